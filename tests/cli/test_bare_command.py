import sys
from types import SimpleNamespace

import pytest

from spaghettilens._cli import main, window


@pytest.fixture
def no_display(monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.chdir(tmp_path)


def test_with_no_display_the_sample_is_solved_and_its_figure_named(no_display, tmp_path, capsys):
    assert main([]) == 0
    (figure,) = tmp_path.iterdir()
    printed = capsys.readouterr().out
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert str(figure) in printed
    assert "Einstein radius 1." in printed


def test_with_no_display_files_point_to_the_other_commands(no_display, tmp_path, capsys):
    assert main([str(tmp_path)]) == 1
    assert "solve" in capsys.readouterr().err


def test_with_a_display_the_files_go_to_the_window(monkeypatch, tmp_path):
    opened = []
    launch = SimpleNamespace(open_window=opened.extend)
    monkeypatch.setitem(sys.modules, "napari_spaghettilens._launch", launch)
    monkeypatch.setattr(window, "_why_no_window", lambda: None)
    assert (main([str(tmp_path)]), opened) == (0, [tmp_path])


def test_a_qt_that_cannot_start_is_reported(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("WAYLAND_DISPLAY", "none")
    monkeypatch.setenv("QT_QPA_PLATFORM", "missing")
    assert main([str(tmp_path)]) == 1
    assert "Qt could not open a window" in capsys.readouterr().err


def test_a_misspelt_command_is_recognised(capsys):
    assert main(["solv", "lens.json"]) == 2
    assert "Did you mean 'solve'?" in capsys.readouterr().err
