from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mocks import SURVEYS, draw_points, observe, with_signal
from benchmarks.pixel_fit import rough_marks
from spaghettilens._errors import CancelledError
from spaghettilens._fitting.refine import refine
from spaghettilens._imaging.observation import Observation
from spaghettilens._imaging.sky import map_marks
from spaghettilens._markup.diagram import Delay, Image, Source, positions
from spaghettilens._optics.images import find_images
from spaghettilens._optics.physical import physical_results
from spaghettilens._simulation.simulate import simulate


def rough(lens):
    pixel = lens.observation.sharpest.step
    return rough_marks(lens.diagram, pixel, np.random.default_rng(3))


def by_label(diagram):
    return positions(sorted(diagram.all_images, key=lambda image: image.label))


def assert_reproduces_its_marks(ensemble):
    owners = [n for n, source in enumerate(ensemble.diagram.sources) for _ in source.images]
    saddles = [image.kind == "saddle" for image in ensemble.diagram.all_images]
    marked = positions(ensemble.diagram.all_images)
    for model, marks in [*zip(ensemble, ensemble.marks, strict=True), (ensemble.mean, marked)]:
        scales = model.scales[owners]
        traced = marks - scales[:, None] * np.transpose(model.deflection(*marks.T))
        assert np.abs(traced - model.sources[owners]).max() < 1e-8
        xx, yy, xy = scales * model.hessian(*marks.T)
        assert list((1 - xx) * (1 - yy) < xy**2) == saddles
        assert model.weights[: model.basis.tile_count].min() >= 0


@pytest.mark.parametrize(
    ("survey", "options"),
    [*((survey, {}) for survey in SURVEYS), ("euclid", {"quasar": True}), ("hst", {"images": 2})],
)
def test_marks_a_pixel_off_are_put_right(mock, solved, survey, options):
    lens = mock(1, survey, brightness=2, **options)
    refined = refine(solved(rough(lens)), lens.observation)
    assert refined.fit.reduced_chi2 < 1.15
    assert refined.fit.log_evidence > refined.before.log_evidence
    # Along an arc the least shift of the source moves an image far, so only its radius is sharp.
    found, true = (
        by_label(d) - lens.diagram.centre for d in (refined.ensemble.diagram, lens.diagram)
    )
    astray = np.hypot(*(found - true).T) if options else np.hypot(*found.T) - np.hypot(*true.T)
    assert np.abs(astray).mean() < 0.5 * SURVEYS[survey].pixel
    assert refined.ensemble.einstein_radius.median == pytest.approx(lens.einstein_radius, rel=0.04)
    assert_reproduces_its_marks(refined.ensemble)


def test_the_marks_on_a_quasar_that_the_seeing_blends_stay(mock, solved):
    diagram = map_marks(mock(1, "ground").diagram, lambda x, y: (x / 5, y / 5))
    camera = SURVEYS["ground"]
    image = with_signal(draw_points(camera, *positions(diagram.images).T, np.ones(4)), 500)
    blend = Observation((observe(camera, "i", 0.8, image, np.random.default_rng(0)),))
    refined = refine(solved(diagram), blend).ensemble.diagram
    assert refined.centre == pytest.approx(diagram.centre)
    assert by_label(refined) == pytest.approx(by_label(diagram))


def test_a_group_with_members_is_refined_in_several_bands(solved):
    lens = simulate("group", 2)
    refined = refine(solved(rough(lens)), lens.observation, bands=["g", "r"])
    assert [band.reduced_chi2 < 1.3 for band in refined.fit.bands] == [True, True]
    assert refined.ensemble.einstein_radius.median == pytest.approx(lens.einstein_radius, rel=0.02)
    assert_reproduces_its_marks(refined.ensemble)


def test_delays_and_further_sources_still_hold(solved):
    lens = simulate("arc", 2)
    true = solved(lens.diagram)
    first, *_, last = (image.label for image in lens.diagram.images)
    days = physical_results(true).delays[last].median
    pair = [i for i in find_images(true.mean, (0.55, 0.1)) if i.kind != "maximum"]
    further = Source([Image(image.x, image.y, image.kind) for image in pair])
    diagram = replace(
        lens.diagram,
        position_error=0.02,
        delays=[Delay(first, last, days, 0.02 * days)],
        extra_sources=[further],
    )
    refined = refine(solved(diagram), lens.observation).ensemble
    assert refined is not solved(diagram)
    assert refined.diagram.extra_sources == diagram.extra_sources
    delays = physical_results(refined).delays
    assert delays[last].median - delays[first].median == pytest.approx(days, rel=0.06)
    assert_reproduces_its_marks(refined)


def test_three_marks_and_the_papers_prior_are_refined(solved):
    lens = simulate("arc", 2)
    three = replace(lens.diagram, images=lens.diagram.images[:3], position_error=0.05)
    refined = refine(solved(three, prior="paper", models=1), lens.observation)
    assert refined.fit.reduced_chi2 < 1.3
    assert (len(refined.ensemble), refined.ensemble.settings.prior) == (1, "default")


def test_it_repeats_exactly_reports_progress_and_can_be_cancelled(mock, solved):
    lens = mock(1, "ground", brightness=2)
    ensemble, reports = solved(rough(lens)), []
    first = refine(ensemble, lens.observation, progress=reports.append)
    again = refine(ensemble, lens.observation)
    assert np.array_equal(first.ensemble.weights, again.ensemble.weights)
    assert reports == sorted(reports)
    assert (reports[0], reports[-1]) == (0, 1)
    assert np.diff(reports).max() < 0.3

    def cancel(fraction):
        if fraction > 0.1:
            raise CancelledError("Cancelled.")

    with pytest.raises(CancelledError):
        refine(ensemble, lens.observation, progress=cancel)
