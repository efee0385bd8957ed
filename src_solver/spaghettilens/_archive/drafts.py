"""Marks that are not yet saved, kept on disk so that they outlive a crash."""

import os
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_state_path

from spaghettilens._archive.model import cutout_around
from spaghettilens._errors import InputError
from spaghettilens._formats.container import open_container, write_container
from spaghettilens._formats.cutout import pack_cutout, unpack_cutout
from spaghettilens._formats.lens_json import settings_from_json, settings_to_json
from spaghettilens._imaging.observation import Observation
from spaghettilens._markup.diagram import Delay
from spaghettilens._markup.sketch import Mark, Sketch
from spaghettilens._settings import Settings

_ENDING = ".draft"


class Draft(NamedTuple):
    """The sketch has at least one mark. `parent` is the id of the model that it revises."""

    sketch: Sketch
    settings: Settings
    observation: Observation | None
    parent: str | None


def draft_path(name: str) -> Path:
    state = os.environ.get("SPAGHETTILENS_STATE") or user_state_path("spaghettilens", False)
    return Path(state, "drafts", name + _ENDING)


def draft_paths() -> list[Path]:
    """Newest first, given that their names begin with the time."""
    return sorted(draft_path("").parent.glob(f"*{_ENDING}"), reverse=True)


def write_draft(draft: Draft, path: Path) -> None:
    sketch = draft.sketch
    marks = [mark.point for mark in (*sketch.having("maximum"), *sketch.marks)]
    cutout = draft.observation and cutout_around(draft.observation, marks)
    header, arrays = pack_cutout(cutout, cutout.frame if cutout else None)
    header |= {
        "sketch": asdict(sketch),
        "settings": settings_to_json(draft.settings),
        "parent": draft.parent,
    }
    write_container(path, "draft", header, arrays, replace=True)


def read_draft(path: Path) -> Draft:
    with open_container(path, "draft") as container:
        header = container.header
        settings = settings_from_json(header["settings"])
        return Draft(
            _sketch(header["sketch"]), settings, unpack_cutout(container), header["parent"]
        )


def draft_title(path: Path) -> str:
    """What a draft holds, in a few words."""
    try:
        with open_container(path, "draft") as container:
            sketch, cutout = container.header["sketch"], container.header["cutout"]
            name = sketch["name"] or (cutout["name"] if cutout else "a lens")
            when = datetime.fromtimestamp(path.stat().st_mtime)
            return f"Unsaved: {name}, {when:%d %b %H:%M:%S}"
    except InputError:
        return f"Unreadable: {path.stem}"


def _sketch(values: dict[str, Any]) -> Sketch:
    parts: dict[str, Any] = {
        "marks": tuple(Mark(**mark) for mark in values["marks"]),
        "delays": tuple(Delay(**delay) for delay in values["delays"]),
        "redshifts": tuple(values["redshifts"]),
    }
    return Sketch(**values | parts)
