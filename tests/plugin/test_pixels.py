from dataclasses import replace

import numpy as np
import pytest

from napari_spaghettilens import _samples
from napari_spaghettilens._models.keeper import watch
from napari_spaghettilens._pixels.section import PixelsSection
from napari_spaghettilens._session import session_of
from spaghettilens._imaging.sky import map_marks
from spaghettilens._settings import Settings
from spaghettilens._simulation.simulate import simulate

LENS = simulate("arc", 2)
VIEWS = ["Fit: synthetic image", "Fit: arcs in the data", "Fit: residuals", "Fit: source"]


@pytest.fixture
def section(live_session, settle, qtbot):
    section = PixelsSection(live_session)
    qtbot.addWidget(section.native)
    live_session.load(LENS.observation, LENS.diagram, Settings(models=12))
    settle(live_session)
    return section


@pytest.fixture
def press(live_session, settle):
    def press(button):
        button.native.click()
        settle(live_session)

    return press


def value_at(layer, x, y):
    row, column = np.rint(layer.world_to_data((y, x))).astype(int)
    return layer.data[row, column]


def test_subtracting_leaves_the_arcs_under_the_models_maps(section, live_session, press):
    layers, arc = live_session.layers, LENS.diagram.images[0]
    section.bands.value = "i"
    press(section.subtract)
    layer = layers.get("pixels/arcs")
    assert abs(value_at(layer, 0.1, 0.1)) < 8 < value_at(layer, arc.x, arc.y)
    order = live_session.viewer.layers.index
    assert order(layers.get("data/3")) < order(layer) < order(layers.get("kappa"))
    press(section.restore)
    assert layers.get("pixels/arcs") is None


def test_a_fit_is_shown_in_colour_and_goes_when_the_marks_change(section, live_session, press):
    layers, arc = live_session.layers, LENS.diagram.images[0]
    press(section.fit)
    fit = watch(live_session).fit
    assert [band.band.name for band in fit.bands] == ["i", "r", "g"]
    assert f"χ² {fit.reduced_chi2:.2f}" in section.result.value
    assert layers.view == VIEWS[0]
    red, _, blue = value_at(layers.get(f"pixels/{VIEWS[0]}"), arc.x, arc.y)
    assert blue > red > value_at(layers.get(f"pixels/{VIEWS[0]}"), 3.0, 0.0).max()
    assert set(VIEWS) < set(layers.views)

    live_session.load(LENS.observation, map_marks(LENS.diagram, lambda x, y: (x + 0.1, y)))
    assert not layers.keys("pixels/")
    assert section.result.value == ""


def test_the_mask_can_be_painted_and_reset(section, live_session, press):
    def is_fitted(x, y):
        press(section.fit)
        (band,) = watch(live_session).fit.bands
        return band.mask[tuple(np.rint(band.band.to_pixel(x, y)[::-1]).astype(int))]

    arc = LENS.diagram.images[0]
    section.bands.value = "g"
    press(section.erase)
    layer = live_session.viewer.layers.selection.active
    assert (layer.name, layer.mode) == ("fit mask", "erase")
    layer.paint(layer.world_to_data((arc.y, arc.x)), 0)
    assert not is_fitted(arc.x, arc.y)
    assert layer.mode == "pan_zoom"
    press(section.reset)
    assert is_fitted(arc.x, arc.y)


def test_refining_is_one_edit_and_can_be_cancelled(section, live_session, press, settle):
    session = live_session
    section.bands.value = "g"
    first, *others = LENS.diagram.images
    session.load(
        LENS.observation, replace(LENS.diagram, images=(replace(first, y=first.y + 0.1), *others))
    )
    settle(session)
    rough, ensemble = session.diagram, session.ensemble
    section.refine.native.click()
    assert session.jobs.progress[0] == "Refining"
    session.jobs.cancel_shown()
    settle(session)
    assert session.ensemble is ensemble

    press(section.refine)
    moved = next(image for image in session.diagram.images if image.label == first.label)
    assert (moved.x, moved.y) == pytest.approx((first.x, first.y), abs=0.05)
    assert watch(session).fit.reduced_chi2 < 1.2
    assert "Refined from" in section.result.value
    session.undo()
    assert session.diagram == rough


def test_what_is_missing_is_said(live_session, press, qtbot):
    section = PixelsSection(live_session)
    qtbot.addWidget(section.native)
    press(section.fit)
    assert "Open an image" in live_session.message
    live_session.load(LENS.observation)
    for button, advice in (
        (section.subtract, "Click the lens galaxy"),
        (section.paint, "Mark the lens"),
        (section.refine, "no model yet"),
    ):
        press(button)
        assert advice in live_session.message


def test_a_sample_is_only_images_where_there_is_no_window():
    *bands, colour = _samples.galaxy()
    assert [data.shape for data, *_ in bands] == [(80, 80)] * 3
    assert colour[1]["rgb"]


def test_samples_open_from_the_menu_marked_and_solved(window, settle):
    for name in ("quasar", "group"):
        opened = window.open_sample("napari-spaghettilens", name)
        settle(session := session_of(window))
        assert session.ensemble.diagram.name == session.observation.name == name
        assert list(window.layers[: len(opened)]) == opened
    assert len(session.layers.keys("data/")) == 4
