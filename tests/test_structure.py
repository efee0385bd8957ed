"""Data flows one way, and the library stands without a window."""

import ast
import subprocess
import sys
from pathlib import Path

LIBRARY = Path(__file__).parents[1] / "src_solver" / "spaghettilens"
# A part imports only from those before it. docs/code-map.md gives the same order.
ORDER = """
    _types _errors _failures _threads _deflector _settings _markup _cosmology _sampling _smooth
    _mass _optics _warm_up _imaging _simulation _fitting _formats _figures _practice _archive
    _triage _cli __main__ __init__
""".split()  # noqa: SIM905


def imports():
    for path in LIBRARY.rglob("*.py"):
        part = path.relative_to(LIBRARY).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield part, node.module.split(".")


def test_parts_import_only_from_earlier_parts():
    own = [(part, name[1]) for part, name in imports() if name[0] == "spaghettilens" and name[1:]]
    assert own
    assert {(part, used) for part, used in own if ORDER.index(used) > ORDER.index(part)} == set()


def test_the_library_needs_no_window_and_no_test_package():
    barred = {"napari", "napari_spaghettilens", "qtpy", "PyQt6", "PySide6", "magicgui"}
    barred |= {"lenstronomy", "hopsy", "coolest"}
    assert {name[0] for _, name in imports()} & barred == set()


def test_what_napari_imports_at_its_start_is_light():
    script = "import sys, napari_spaghettilens, spaghettilens; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "astropy", "scipy", "matplotlib"} & set(loaded)
