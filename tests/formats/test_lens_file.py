import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image as Picture

from spaghettilens._errors import InputError, SpaghettiWarning
from spaghettilens._formats.lens_file import BadLens, LensEntry, read_lens_file
from spaghettilens._formats.lens_json import diagram_from_json, diagram_to_json, settings_to_json
from spaghettilens._imaging.sky import SkyFrame
from spaghettilens._markup.diagram import Delay, Diagram, Image, PointMass, Source, positions
from spaghettilens._settings import Settings
from tests.fits_samples import STAR, flat, star_error, tan_header, write_image
from tests.shared_data import shared

LENS = {
    "name": "Küng",
    "centre": {"x": 0.1, "y": 0},
    "images": [
        {"label": "A", "x": 1.5, "y": -0.25, "kind": "minimum"},
        {"label": "B", "x": -0.5, "y": 0.125, "kind": "saddle"},
    ],
}
DIAGRAM = Diagram(
    (0.1, 0), (Image(1.5, -0.25, "minimum", "A"), Image(-0.5, 0.125, "saddle", "B")), name="Küng"
)
TEXT = json.dumps(LENS, indent=1, ensure_ascii=False)


@pytest.fixture
def read(tmp_path):
    def read(content):
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        path = tmp_path / "lens.json"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_lens_file(path)

    return read


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(read, encoding, ends):
    assert read(TEXT.replace("\n", ends).encode(encoding)) == [LensEntry(DIAGRAM)]


def test_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(SpaghettiWarning, match="Line 2 of lens.json is not UTF-8"):
        assert read(TEXT.encode("cp1252")) == [LensEntry(DIAGRAM)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"minimum"', '"Min"'),
        ('"saddle"', '" sad "'),
        ('"saddle"', '"SADDLE"'),
        ('"images"', '"Images "'),
        ("-0.25", '"−0.25"'),
        ('"name"', '"z_lens": null, "comment": "hi", "truth": {"a": 1}, "version": 1, "name"'),
    ],
)
def test_harmless_ways_of_typing(read, old, new):
    assert read(TEXT.replace(old, new)) == [LensEntry(DIAGRAM)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"z_sorce": 2}, 'unknown key "z_sorce". Did you mean "z_source"?'),
        ({"center": [0, 0]}, 'unknown key "center". Did you mean "centre"?'),
        ({"images": [{"x": 1, "y": 2, "knid": "min"}]}, 'Image 1 has an unknown key "knid"'),
        ({"settings": {"tile": 9}}, 'Did you mean "tiles"?'),
        ({"settings": {"tiles": 8.5}}, "tiles must be a whole number"),
        ({"images": [{"x": 1}]}, 'Image 1 has no "y"'),
        ({"images": [{"x": 1, "y": "1,5"}]}, '"y" of image 1 must be a finite number, not "1,5"'),
        ({"images": [{"x": True, "y": 1}]}, "finite number, not true"),
        ({"images": [{"x": 1, "y": 1, "kind": "mid"}]}, 'not "mid"'),
        ({"images": {"x": 1}}, '"images" of the lens must be a list'),
        ({"centre": None}, 'no "centre"'),
        ({"z_lens": math.nan}, "finite number"),
        ({"frame": "image"}, '"sky" or "pixel"'),
        ({"frame": "pixel"}, 'need "files"'),
        ({"frame": "pixel", "files": ["gone.fits"]}, "There is no file"),
        ({"pixel_scale": 0}, "above zero"),
        ({"origin": {"ra": 10, "dec": 95}}, "not a position on the sky"),
        ({"version": 2, "new_key": 1}, "Update napari-spaghettilens"),
    ],
)
def test_a_bad_lens_is_explained_and_does_not_stop_the_others(read, change, message):
    bad, good = read([LENS | change, LENS])
    assert isinstance(bad, BadLens) and bad.name == "Küng"
    assert message in bad.message
    assert good.diagram == DIAGRAM


def test_a_repeated_key_is_named(read):
    assert 'key "y" 2 times' in read(TEXT.replace('"x": 1.5', '"y": 1.5'))[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[]", "holds no lens"),
        ("3", "holds no lens"),
        (TEXT[:-9], "line 18.*stops short"),
        ('{"a": 1,}', "remove the comma"),
        ("{“a”: 1}", "straight double quotes"),
        (r'{"files": ["C:\data"]}', "backslashes"),
        ("[" * 100_000, "not a lens file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("xyz"), inner),
    max_leaves=5,
)


@pytest.mark.parametrize(
    "key", ["name", "centre", "images", "delays", "files", "origin", "settings", "version"]
)
@given(value=json_values)
def test_any_value_gives_a_lens_or_a_message(read, key, value):
    (lens,) = read(LENS | {key: value})
    assert isinstance(lens, LensEntry) or lens.message.endswith((".", "?"))


def test_a_maximum_is_the_centre_or_a_further_galaxy(read):
    peaks = [{"x": 0.11, "y": 0, "kind": "max"}, {"x": 0.6, "y": 0.7, "kind": "Maximum"}]
    marked = LENS | {"images": LENS["images"] + peaks}
    assert read(marked)[0].diagram == replace(DIAGRAM, maxima=((0.6, 0.7),))
    assert read(marked | {"centre": None})[0].diagram.centre == (0.11, 0)


def test_everything_survives_a_round_trip(tmp_path):
    diagram = replace(
        DIAGRAM,
        point_masses=(PointMass(np.float32(2), 1, 0.3), PointMass(0, 0)),
        maxima=((1, 1),),
        position_error=0.02,
        z_lens=0.3,
        z_source=2,
        delays=(Delay("A", "B", 30, 2),),
        extra_sources=(Source((Image(2, 0, flux=3), Image(-1, 0)), 3.0),),
    )
    settings = Settings(prior="paper", seed=2**63 - 1, symmetric=False, max_shear=0)
    entry = LensEntry(diagram, settings, (tmp_path / "a b/c.fits",), 0.05, SkyFrame(1.5, -2.5))
    full = diagram_to_json(diagram) | {
        "settings": settings_to_json(settings),
        "files": ["a b/c.fits"],
        "pixel_scale": 0.05,
        "origin": {"ra": 1.5, "dec": -2.5},
    }
    (tmp_path / "out.json").write_text(json.dumps([full, diagram_to_json(DIAGRAM)]), "utf-8")
    assert read_lens_file(tmp_path / "out.json") == [entry, LensEntry(DIAGRAM)]
    unfinished = Diagram((0, 0), ())
    assert diagram_from_json(diagram_to_json(unfinished)) == unfinished


def test_a_sky_frame_lens_opens_no_file_and_imports_no_astropy(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(LENS | {"files": ["gone.fits"], "origin": "1 2"}))
    code = (
        "import sys; from spaghettilens._formats.lens_file import read_lens_file as read;"
        "print(len(read(sys.argv[1])[0].files), 'astropy' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.json"], text=True)
    assert output.split() == ["1", "False"]


def test_sky_marks_are_registered_by_their_origin(read, tmp_path):
    (tmp_path / "data").mkdir()
    write_image(tmp_path / "data/a.fits", None, tan_header(40))
    lens = LENS | {"files": ["data\\a.fits"]}
    placed, unplaced, astray = read(
        [lens | {"origin": {"ra": STAR[0], "dec": STAR[1]}}, lens, lens | {"origin": "150 62"}]
    )
    assert placed.observation.frame == SkyFrame(*STAR)
    assert star_error(placed.observation) < 0.01
    assert unplaced.observation.bands[0].middle == pytest.approx((0, 0), abs=1e-6)
    with pytest.raises(InputError, match=r"lies outside a\.fits"):
        astray.observation  # noqa: B018


def pixel_lens(file, **keys):
    images = [{"x": 15, "y": 10}, {"x": 10, "y": 14}]
    return {"frame": "pixel", "files": [file], "centre": [10, 10], "images": images} | keys


def test_pixel_marks_with_no_wcs(read, tmp_path):
    write_image(tmp_path / "a.fits", flat(0), fits.Header())
    Picture.new("RGB", (30, 20)).save(tmp_path / "a.png")
    lenses = [pixel_lens(name, pixel_scale=0.2) for name in ("a.fits", "a.png")]
    *good, unscaled, outside = read(
        [*lenses, pixel_lens("a.fits"), lenses[1] | {"centre": [40, 1]}]
    )
    for entry, north in zip(good, (0.8, -0.8), strict=True):
        offsets = positions(entry.diagram.images) - entry.diagram.centre
        np.testing.assert_allclose(offsets, [(1, 0), (0, north)], atol=1e-12)
        band = entry.observation.bands[0]
        assert band.to_pixel(*entry.diagram.centre) == pytest.approx((10, 10))
    assert '"pixel_scale"' in unscaled.message
    assert "lies outside a.png" in outside.message


def test_pixel_marks_far_from_a_mosaics_reference_point(read, tmp_path):
    header = tan_header(dec=85.0, CRPIX1=-15_000.0, CRPIX2=9_000.0)
    write_image(tmp_path / "a.fits", flat(0), header)
    (entry,) = read(pixel_lens("a.fits"))
    centre, *images = WCS(header).pixel_to_world([10, 15, 10], [10, 10, 14])
    expected = [[o.arcsec for o in centre.spherical_offsets_to(image)] for image in images]
    np.testing.assert_allclose(positions(entry.diagram.images) * (-1, 1), expected, atol=1e-4)


def test_marked_cutouts_give_the_published_positions():
    published = {lens.name: lens.diagram for lens in read_lens_file(shared("real-lenses.json"))}
    for lens in read_lens_file(shared("marked-cutouts.json")):
        offsets = positions(lens.diagram.images) - lens.diagram.centre
        assert np.hypot(*(offsets - positions(published[lens.name].images)).T).max() < 0.06
