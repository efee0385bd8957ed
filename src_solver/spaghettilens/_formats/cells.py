"""Any table file as rows of text cells, with the header found wherever people put it."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spaghettilens._errors import InputError
from spaghettilens._formats.tables import unguard_text
from spaghettilens._formats.text import read_text, unreadable

TEXT_ENDINGS = (".csv", ".ecsv", ".tsv", ".txt", ".dat", ".cat")

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 500  # lines


@dataclass(frozen=True)
class Cells:
    """A table's text. A column's unit, where the format has one, follows its title in brackets."""

    header: list[str]
    rows: list[tuple[str, list[str]]]  # Each with its place, such as "line 7".


def read_cells(path: Path, is_header: Callable[[list[str]], bool]) -> Cells | None:
    """The table under the first row that `is_header` accepts, or None if there is no such row."""
    if path.suffix.lower() not in TEXT_ENDINGS:
        return next((cells for cells in _fits_tables(path) if is_header(cells.header)), None)
    text = read_text(path)
    if text.startswith("# %ECSV") and (cells := _ecsv(text)):
        return cells if is_header(cells.header) else None
    try:
        return _delimited(text, is_header)
    except csv.Error as error:
        raise InputError(f"{path.name} is not a table: {error}. Is a quote left open?") from None


def _delimited(text: str, is_header: Callable[[list[str]], bool]) -> Cells | None:
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN], start=1):
        for separator in _SEPARATORS:
            _, header = next(_split(line.lstrip("# "), separator), (0, []))
            if is_header(header):
                rows = _split("\n".join(lines[number:]), separator)
                return Cells(
                    header,
                    [
                        (f"line {number + offset}", [unguard_text(cell) for cell in row])
                        for offset, row in rows
                        if row != header and not _is_filler(row, len(header))
                    ],
                )
    return None


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [cell.strip() for cell in row]


def _is_filler(row: list[str], columns: int) -> bool:
    """Whether a row is blank, a rule or a comment. A full row may have a name such as #12."""
    if all(set(cell) <= set("-=+:") for cell in row):
        return True
    return row[0].startswith("#") and (len(row) < columns or not row[0][1:2].isalnum())


def _ecsv(text: str) -> Cells | None:
    from astropy.table import Table

    try:
        with warnings.catch_warnings(action="ignore"):
            table = Table.read(text.split("\n"), format="ascii.ecsv")
    except Exception:  # A spreadsheet has been at it, and it may still read as plain text.
        return None
    return _cells_of(table, unguard_text)


def _fits_tables(path: Path) -> list[Cells]:
    from astropy.io import fits
    from astropy.table import Table

    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as hdus:
            tables = (hdu for hdu in hdus if type(hdu) in (fits.BinTableHDU, fits.TableHDU))
            return [_cells_of(Table.read(hdu), str) for hdu in tables]
    except (FileNotFoundError, PermissionError) as error:
        raise unreadable(path, error) from None
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path.name} is not a readable FITS table: {error}") from None


def _cells_of(table: Any, clean: Callable[[str], str]) -> Cells:
    from astropy.coordinates import SkyCoord

    def text(value: Any) -> str:
        value = value.decode(errors="replace") if isinstance(value, bytes) else value
        return "" if value is None else clean(str(value).strip())

    columns: dict[str, Any] = {}
    for name, column in table.columns.items():
        if isinstance(column, SkyCoord):
            columns |= {"ra": column.icrs.ra.deg, "dec": column.icrs.dec.deg}
        elif getattr(column, "ndim", 0) == 1 and hasattr(column, "tolist"):
            unit = getattr(column, "unit", None)
            columns[f"{name} [{unit}]" if unit else name] = column
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return Cells(
        list(columns), [(f"row {n}", list(map(text, row))) for n, row in enumerate(rows, start=1)]
    )
