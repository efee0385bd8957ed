from dataclasses import replace

import numpy as np
import pytest

from spaghettilens._markup.diagram import Diagram, Image
from spaghettilens._mass.solver import solve
from spaghettilens._optics.verdict import judge
from spaghettilens._settings import Settings
from tests.lenses import PG1115, KnownLens, diagram_of, shear, sie
from tests.shared_data import shared_lenses


def swapped(diagram):
    first, second, third, fourth = diagram.images
    images = [replace(i, kind="minimum") for i in (third, fourth)]
    return replace(diagram, images=images + [replace(i, kind="saddle") for i in (first, second)])


@pytest.mark.parametrize("prior", ["default", "paper"])
def test_the_papers_example_is_flagged_and_its_right_diagram_passes(prior):
    entries = {entry["name"]: entry for entry in shared_lenses("challenge.json")}
    right, settings = diagram_of(entries["ASW0000h2m"]), Settings(prior=prior)
    assert judge(solve(right, settings)).sound
    wrong = judge(solve(swapped(right), settings))
    assert not wrong.sound
    assert "not marked" in wrong.sentence


def test_a_sound_quad_lists_its_five_images():
    verdict = judge(solve(PG1115))
    assert verdict.sound
    assert [image.kind[:3] for image in verdict.images] == ["min", "min", "sad", "sad", "max"]
    assert not verdict.extra_images


def test_extreme_shear_is_named():
    diagram = KnownLens(sie(1.0, 0, 0), shear(0.42, 0)).diagram((0.1, 0.05))
    assert "extreme shear" in judge(solve(diagram)).sentence


def test_a_chequered_map_is_jagged():
    ensemble = solve(PG1115, Settings(models=8))
    x, y, side = ensemble.basis.tiles
    chequers = np.r_[1 + 0.2 * np.cos(np.pi * (x - y) / side), 1, 1]
    assert "jagged" in judge(replace(ensemble, weights=ensemble.weights * chequers)).sentence


def test_three_marks_may_lack_one_image():
    *seen, missed = KnownLens(sie(e1=0.12, e2=0)).images((0.11, 0.01))
    verdict = judge(solve(Diagram((0, 0), seen)))
    assert verdict.sound
    [extra] = verdict.extra_images
    assert (extra.x, extra.y) == pytest.approx((missed.x, missed.y), abs=0.2)


def test_published_labels_stand_where_an_unmarked_neighbour_leaves_none_likely():
    marks = [(2.27, 0.28, "minimum"), (-0.96, -0.11, "minimum")]
    marks += [(-0.7, -0.51, "saddle"), (-0.68, 0.45, "saddle")]
    rxj0911 = Diagram((0, 0), [Image(*mark) for mark in marks])
    assert "other kinds" not in judge(solve(rxj0911)).sentence
    assert "other kinds" in judge(solve(swapped(PG1115))).sentence
