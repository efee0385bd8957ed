import csv

import pytest
from astropy.table import MaskedColumn, Table
from hypothesis import example, given
from hypothesis import strategies as st

from spaghettilens._errors import InputError
from spaghettilens._formats.atomic import safe_file_name
from spaghettilens._formats.tables import guard_text, unguard_text, write_table

TEXTS = ["=1+1", " @x", "#3", "-12", "+faint; =2", 'a,"b"', "Küng"]


@pytest.fixture
def table():
    radii = MaskedColumn([1.5] * len(TEXTS), mask=[text == "#3" for text in TEXTS], unit="arcsec")
    return Table({"name": TEXTS, "radius": radii})


@given(st.text("'=-+@# \t1a.", max_size=5))
def test_guarding_can_be_undone(text):
    assert unguard_text(guard_text(text)) == text
    assert not guard_text(text).lstrip().startswith(("=", "@", "#"))


def test_a_spreadsheet_finds_no_formula(table, tmp_path):
    write_table(table, path := tmp_path / "table.CSV")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows[:5]] == ["'=1+1", "' @x", "'#3", "-12", "'+faint; =2"]
    assert [row["name"] for row in rows[5:]] == TEXTS[5:]
    assert [row["radius"] for row in rows[1:3]] == ["1.5", ""]


def test_ecsv_keeps_every_row_and_the_units(table, tmp_path):
    write_table(table, path := tmp_path / "table.ecsv")
    back = Table.read(path, encoding="utf-8")
    assert list(map(unguard_text, back["name"])) == TEXTS
    assert (back["radius"].unit, back["radius"].mask.sum()) == ("arcsec", 1)


def test_fits_gets_ascii(table, tmp_path):
    write_table(table, path := tmp_path / "table.fits")
    assert list(Table.read(path)["name"][[0, -1]]) == ["=1+1", "K\\xfcng"]


def test_an_unknown_ending_is_refused(table, tmp_path):
    with pytest.raises(InputError, match="must end in"):
        write_table(table, tmp_path / "table.xlsx")


@given(st.text(max_size=300))
@example("../../up")
@example("aux.txt")
@example("..")
@example("透" * 200)
def test_any_text_makes_one_visible_file_in_the_folder(tmp_path, text):
    name = safe_file_name(text)
    (path := tmp_path / f"{name}.kappa.fits").touch()
    assert path.resolve().parent == tmp_path.resolve()
    assert not name.startswith((".", "aux."))


def test_ordinary_names_are_kept():
    assert safe_file_name("PG1115+080 é") == "PG1115+080 é"
