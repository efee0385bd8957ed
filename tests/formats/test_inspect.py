import json

import pytest

from spaghettilens._cli import main
from tests.fits_samples import SCALE, SHAPE, flat, write_image


def test_one_json_line_a_file_and_nothing_else(tmp_path, capsys):
    image = write_image(tmp_path / "a_g.fits", A_ORDER=2, B_ORDER=2, A_2_0=1e-3)
    noise = write_image(tmp_path / "a_g_rms.fits", flat(1))
    paths = image, tmp_path / "gone.fits", noise, tmp_path
    assert main(["inspect", "--json", *map(str, paths)]) == 1
    good, bad, sidecar, folder = map(json.loads, capsys.readouterr().out.splitlines())
    expected = {"name": "g", "shape": list(SHAPE), "pixel_scale": pytest.approx(SCALE)}
    expected |= {"has_wcs": True, "has_noise": True, "has_psf": False}
    assert good["bands"] == folder["bands"] == [expected]
    assert (bad["name"], bad["status"]) == ("gone.fits", "error")
    assert (sidecar["status"], sidecar["bands"]) == ("ok", [])
    assert "noise map of a_g.fits" in sidecar["notes"][0]


def test_people_get_a_table(tmp_path, capsys):
    assert main(["inspect", str(write_image(tmp_path / "a.fits", FILTER="F814W"))]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:6] == [
        "a.fits", "F814W", "48", "x", "56", "0.2″"
    ]  # fmt: skip
