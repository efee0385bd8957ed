"""The reference data that lies beside the checkout. Tests that need it skip where it is absent."""

import json
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared(*parts):
    path = DATA.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"needs the reference data in ../shared/data ({'/'.join(parts)})")
    return path


def shared_lenses(name):
    """The raw entries of one of the shared lens files, `truth` included."""
    return json.loads(shared(name).read_text(encoding="utf-8"))
