from dataclasses import replace

from matplotlib.backend_bases import MouseEvent

from napari_spaghettilens._learn.section import LearnSection
from tests.archive.examples import field


def test_practice_names_the_mistake_and_shows_the_truth(session, settle):
    section = LearnSection(session)
    section.difficulty.value = "cross"
    section.begin(seed=1)
    settle(session)
    assert session.diagram is None
    truth = section.exercise.truth.diagram
    first, second, early, late = truth.images
    session.load(session.observation, replace(truth, images=(first, second, late, early)))
    section.reveal.native.click()
    assert "Swapped early and late saddles in a quad" in section.report.value
    assert len(session.viewer.layers["true images"].data) == 4

    session.load(field())
    assert "true images" not in session.viewer.layers
    assert not section.reveal.enabled


def test_the_explorer_follows_the_mouse_and_the_sliders(session, settle, qtbot):
    section = LearnSection(session)
    section.explore.native.click()
    qtbot.addWidget(explorer := section.explorer)
    settle(session)
    assert explorer.summary.value.count("saddle") == 2
    x, y = explorer.views.map.transData.transform((0.6, 0.4))
    explorer.canvas.callbacks.process(
        "button_press_event", MouseEvent("button_press_event", explorer.canvas, x, y, button=1)
    )
    settle(session)
    assert explorer.summary.value.count("saddle") == 1
    explorer.mass.value = 0
    settle(session)
    assert explorer.summary.value.endswith(": minimum ×1.0.")
