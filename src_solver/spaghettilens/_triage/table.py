"""The ranked table, which is also a catalogue that the queue and the command open."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spaghettilens._formats.catalogue import FILE_SEPARATOR
from spaghettilens._formats.tables import write_table
from spaghettilens._triage.candidates import Candidate
from spaghettilens._triage.grades import Opinion
from spaghettilens._triage.outcome import Outcome
from spaghettilens._triage.workspace import Workspace

# A number's unit, or None for text.
COLUMNS = {
    "name": None,
    "ra": "deg",
    "dec": "deg",
    "score": "",
    "grade": None,
    "grader": None,
    "note": None,
    "all_grades": None,
    "einstein_radius": "arcsec",
    "einstein_radius_low68": "arcsec",
    "einstein_radius_high68": "arcsec",
    "mass": "solMass",
    "z_lens": "",
    "z_source": "",
    "reduced_chi2": "",
    "model_id": None,
    "model": None,
    "revised_by": None,
    "status": None,
    "message": None,
    "reasons": None,
    "files": None,
    "pixel_scale": "arcsec",
    "cutout_size": "arcsec",
}
# Our own symbols would cost a CSV file its plain ASCII, which every reader takes.
_SPELT_OUT = str.maketrans({"″": " arcsec", "°": " deg"})


def ranked(candidates: Sequence[Candidate], workspace: Workspace) -> list[Candidate]:
    """The best score first, and those without one last."""

    def rank(candidate: Candidate) -> float:
        outcome = workspace.outcomes.get(candidate.name)
        return 1 if outcome is None or outcome.score is None else -outcome.score

    return sorted(candidates, key=rank)


def write_ranking(candidates: Sequence[Candidate], workspace: Workspace, path: Path) -> None:
    """One row a candidate, the best first. Files are named relative to the table."""
    from astropy.table import MaskedColumn, Table

    folder = path.absolute().parent
    rows = [_row(candidate, workspace, folder) for candidate in ranked(candidates, workspace)]
    table = Table()
    for (name, unit), cells in zip(COLUMNS.items(), zip(*rows, strict=True), strict=True):
        blank, kind = ("", str) if unit is None else (float("nan"), float)
        table[name] = MaskedColumn(
            [blank if cell is None else cell for cell in cells],
            mask=[cell in (None, "") for cell in cells],
            dtype=kind,
            unit=unit or None,
            fill_value=blank,
        )
    write_table(table, path)


def _row(candidate: Candidate, workspace: Workspace, folder: Path) -> tuple[Any, ...]:
    outcome = workspace.outcomes.get(candidate.name)
    status = "waiting" if outcome is None else "error" if outcome.message else "ok"
    outcome = outcome or Outcome(candidate.name)
    opinions = workspace.grades.opinions(candidate.name)
    latest = opinions[0] if opinions else Opinion(candidate.name)
    # A position in a mosaic stays as it was given, so that the table cuts the same pixels again.
    ra, dec = (None if candidate.size else outcome.position) or candidate.position or (None, None)
    radius = outcome.einstein_radius or {}
    cells = {
        **vars(outcome),
        "ra": ra,
        "dec": dec,
        "grade": latest.grade,
        "grader": latest.grader,
        "note": latest.note,
        "all_grades": "; ".join(f"{o.grader}: {o.grade}" for o in opinions if o.grade),
        "einstein_radius": radius.get("median"),
        "einstein_radius_low68": radius.get("low68"),
        "einstein_radius_high68": radius.get("high68"),
        "z_lens": outcome.z_lens or candidate.z_lens,
        "z_source": outcome.z_source or candidate.z_source,
        "reduced_chi2": (outcome.fit or {}).get("reduced_chi2"),
        "model": outcome.model and _relative(workspace.models / outcome.model, folder),
        "status": status,
        "message": outcome.message.translate(_SPELT_OUT),
        "reasons": " ".join(outcome.reasons),
        "files": FILE_SEPARATOR.join(_relative(file, folder) for file in candidate.files),
        "pixel_scale": candidate.pixel_scale,
        "cutout_size": candidate.size,
    }
    return tuple(cells[name] for name in COLUMNS)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows, another drive.
        return path.as_posix()
