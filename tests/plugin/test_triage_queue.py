import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from astropy.table import Table
from qtpy.QtCore import Qt

from napari_spaghettilens._data.layers import layers_of
from napari_spaghettilens._launch import show_panel
from napari_spaghettilens._panel.panel import Panel
from napari_spaghettilens._triage.inspector import inspector_of
from napari_spaghettilens._triage.section import TriageSection, first_model
from spaghettilens import sample_path
from spaghettilens._archive.files import load_model
from spaghettilens._formats.images import read_observation
from spaghettilens._markup.sketch import Sketch, with_positions
from spaghettilens._triage.grades import GradeBook
from tests.plugin.gestures import child
from tests.triage.pictures import RADIUS, cross, lone_galaxy, write_image


@pytest.fixture
def folder(tmp_path):
    for number, pixels in enumerate([cross(), lone_galaxy(), cross(seed=1)]):
        write_image(tmp_path / "cutouts" / f"c{number}.fits", pixels, (10 * number, 5))
    (tmp_path / "cutouts" / "c3.fits").write_text("broken")
    return tmp_path / "cutouts"


def press(session, key):
    from napari.utils.key_bindings import coerce_keybinding

    session.viewer.keymap[coerce_keybinding(key)](session.viewer)


def test_one_key_gives_a_model_that_can_be_undone(live_session, settle, folder):
    session = live_session
    session.load(read_observation(folder / "c0.fits"))
    press(session, "F")
    settle(session)
    assert session.ensemble.einstein_radius.median == pytest.approx(RADIUS, rel=0.05)
    assert len(session.diagram.images) == 4
    assert "looks like a lens" in session.message
    session.undo()
    assert session.diagram is None

    session.load(read_observation(folder / "c1.fits"))
    first_model(session)
    settle(session)
    assert "No lens model fits" in session.message
    assert session.diagram is None


def test_grading_revising_resuming_and_exporting(live_session, settle, folder, tmp_path, qtbot):
    session = live_session
    section = TriageSection(session)
    qtbot.addWidget(section)
    inspector, queue = inspector_of(session), section.queue
    inspector.set_grader("ada")
    inspector.open([folder])
    settle(session)
    assert queue.title.value.startswith("1 of 4: c0\nScore")
    first = inspector.shown.model

    # Moved marks and a note that is still being typed both go to the disk with the grade.
    bigger = with_positions(session.sketch, lambda x, y: (1.1 * x, 1.1 * y))
    session.edit(replace(bigger, z_lens=0.5, redshifts=(2.0,)))
    qtbot.keyClicks(queue.note.native, "=ring?")
    press(session, "A")
    kept = GradeBook(folder / "queue.triage" / "grades").opinion("c0", "ada")
    assert (kept.grade, kept.note) == ("A", "=ring?")
    # The next one was ready, so it is in the window without any waiting.
    assert (session.observation.name, session.diagram, queue.note.value) == ("c1", None, "")
    assert "No lens model fits" in queue.reasons.value

    press(session, "N")
    press(session, "Right")
    assert "c3.fits" in queue.reasons.value
    press(session, "Left")
    settle(session)
    queue.filter.value = "A"
    settle(session)
    assert (queue.title.value[:10], session.diagram.z_lens) == ("1 of 1: c0", 0.5)
    queue.filter.value = "ungraded"
    inspector.close()
    settle(session)
    with pytest.raises(KeyError):
        press(session, "A")

    inspector.open([folder])
    settle(session)
    assert (session.observation.name, queue.filter.value) == ("c2", "ungraded")
    inspector.export(tmp_path / "graded.ecsv")
    settle(session)
    table = Table.read(tmp_path / "graded.ecsv")
    (row,) = table[table["name"] == "c0"]
    assert (row["grade"], row["grader"], row["note"]) == ("A", "ada", "'=ring?")
    assert row["einstein_radius"] == pytest.approx(1.1 * RADIUS, rel=0.05)
    assert 1e11 < row["mass"] < 2e12
    revised = load_model(tmp_path / row["model"])
    assert (revised.id, revised.parent, revised.author) == (row["model_id"], first.id, "ada")

    # Marks that cannot be solved hold the queue back once.
    session.edit(Sketch(session.sketch.marks[:2]))
    press(session, "Right")
    assert (session.observation.name, "not saved" in session.message) == ("c2", True)

    # A key never grades a candidate that is not the one in the window.
    session.load(read_observation(folder / "c1.fits"))
    press(session, "B")
    assert inspector.inspection.opinion(inspector.inspection.current).grade == ""
    assert session.observation.name == "c2"


def test_enter_ends_a_note_without_solving_and_bands_come_on_request(
    window, settle, qtbot, tmp_path
):
    session = show_panel(window)
    panel = child(window, lambda widget: isinstance(widget, Panel))
    panel.unfold("Triage")
    queue = panel.sections["Triage"].content.queue
    inspector = inspector_of(session)
    inspector.open([Path(shutil.copy(sample_path().with_suffix(".fits"), tmp_path))])
    settle(session)
    shown = session.ensemble
    press(session, "D")
    qtbot.keyClicks(queue.note.native, "arc")
    qtbot.keyClick(queue.note.native, Qt.Key.Key_Return)
    assert session.ensemble is shown is not None
    assert inspector.inspection.opinion(inspector.inspection.current).note == "arc"

    for wanted, count in ((False, 1), (True, 4), (False, 1)):
        queue.bands.value = wanted
        settle(session)
        layers = layers_of(window, session.observation)
        assert [layer.rgb for layer in layers if layer.visible] == [True]
        assert (len(layers), session.ensemble) == (count, shown)
