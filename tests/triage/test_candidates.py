import numpy as np
import pytest
from astropy.table import Table

from spaghettilens._errors import InputError
from spaghettilens._imaging.sky import SkyFrame
from spaghettilens._triage.candidates import (
    are_many,
    find_candidates,
    fingerprint,
    load_candidate,
    sort_inputs,
)
from tests.triage.pictures import cross, spots, write_image


def candidates_of(*paths, **options):
    return {c.name: c for c in find_candidates(sort_inputs(paths), **options)}


def test_folders_give_one_candidate_a_field(tmp_path):
    for name in (
        "x1_g",
        "x1_r",
        "x1_r_rms",
        "one/g",
        "one/i",
        "two/c1",
        "two/image_2",
        "old.triage/z1",
    ):
        write_image(tmp_path / f"{name}.fits", cross(), None)
    found = candidates_of(tmp_path, tmp_path / "one", tmp_path / "gone.fits")
    assert {name: len(c.files) for name, c in found.items()} == {
        "x1": 2,
        "one": 2,
        "c1": 1,
        "image_2": 1,
        "gone.fits": 0,
    }
    with pytest.raises(InputError, match="does not exist"):
        load_candidate(found["gone.fits"])
    assert are_many([tmp_path / "two"])
    assert not are_many([tmp_path / "one"])


def test_namesakes_stay_apart(tmp_path):
    for name in ("north/c1", "north/c2", "south/c1", "south/c2"):
        write_image(tmp_path / f"{name}.fits", cross(), None)
    assert sorted(candidates_of(tmp_path)) == ["north/c1", "north/c2", "south/c1", "south/c2"]
    (tmp_path / "list.csv").write_text("name,file\na,north/c1.fits\na,north/c2.fits\na (2),x.fits")
    assert list(candidates_of(tmp_path / "list.csv")) == ["a", "a (3)", "a (2)"]


@pytest.mark.parametrize("ending", ["csv", "ecsv", "fits"])
def test_positions_are_cut_from_the_tile_that_holds_them(tmp_path, ending):
    tiles = {(30, 70): (4.5, -3), (31, 70): (-6, 1.5)}
    for number, (middle, spot) in enumerate(tiles.items()):
        write_image(
            tmp_path / "tiles" / f"t{number}.fits", spots((*spot, 0.2, 99), size=161), middle
        )
    places = [SkyFrame(*middle).to_sky(*spot) for middle, spot in tiles.items()]
    rows = [("p", *places[0]), ("q", *places[1]), ("away", 200.0, -70.0)]
    Table(rows=rows, names=("Name", "RA", "Dec")).write(tmp_path / f"list.{ending}")
    found = candidates_of(tmp_path / f"list.{ending}", tmp_path / "tiles", size=3)
    assert list(found) == ["p", "q", "away"]
    for name in "pq":
        (band,) = load_candidate(found[name]).bands
        row, column = np.unravel_index(band.data.argmax(), band.shape)
        assert band.to_frame(column, row) == pytest.approx((0, 0), abs=0.01)
        assert band.shape == (21, 21)
    with pytest.raises(InputError, match="outside the images"):
        load_candidate(found["away"])
    with pytest.raises(InputError, match="Give the mosaic"):
        candidates_of(tmp_path / f"list.{ending}")


def test_a_fingerprint_follows_the_content_and_not_the_place(tmp_path):
    def print_of(folder, pixels):
        path = write_image(tmp_path / folder / "c1.fits", pixels)
        return fingerprint(candidates_of(path)["c1"])

    original = print_of("here", cross())
    assert print_of("moved", cross()) == original
    assert print_of("here", cross(seed=1)) != original
