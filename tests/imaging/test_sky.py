import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from spaghettilens._errors import InputError
from spaghettilens._imaging.sky import SkyFrame, map_marks, parse_position
from spaghettilens._markup.diagram import Diagram, Image, PointMass, Source

frames = st.builds(SkyFrame, st.floats(0, 360), st.floats(-89.9, 89.9))
offsets = st.floats(-60, 60)


@given(frames, offsets, offsets)
def test_x_runs_west_and_y_north(frame, x, y):
    origin = SkyCoord(frame.ra, frame.dec, unit="deg")
    expected = origin.spherical_offsets_by(-x * units.arcsec, y * units.arcsec)
    assert expected.separation(SkyCoord(*frame.to_sky(x, y), unit="deg")).arcsec < 1e-4
    assert frame.from_sky(expected.ra.deg, expected.dec.deg) == pytest.approx((x, y), abs=1e-4)


@given(frames)
def test_the_wcs_of_a_grid_agrees_with_its_affine(frame):
    affine = np.array([[0.1, 0.25, -3], [0.2, -0.1, 40], [0, 0, 1]])
    sky = frame.wcs_for(affine).pixel_to_world_values(7, 11)
    assert frame.from_sky(*sky) == pytest.approx((affine @ (7, 11, 1))[:2], abs=1e-6)


def test_every_mark_keeps_its_place_on_the_sky():
    old = SkyFrame(359.999, 70)
    new = SkyFrame(*old.to_sky(-900, 500))
    mark = Image(-900, 500)
    diagram = Diagram(
        (-900, 500),
        (mark,),
        point_masses=(PointMass(-900, 500, 1),),
        maxima=((-900, 500),),
        extra_sources=(Source((mark,), 3),),
    )
    moved = map_marks(diagram, lambda x, y: new.from_sky(*old.to_sky(x, y)))
    marks = [(m.x, m.y) for m in (*moved.all_images, *moved.point_masses)]
    np.testing.assert_allclose([moved.centre, *moved.maxima, *marks], np.zeros((5, 2)), atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "172.9625 -0.5325",
        "172.9625, −0.5325",
        "172,9625; -0,5325",
        "RA=172.9625 Dec=-0.5325",
        "172.9625deg -0.5325°",
        "11:31:51 -00:31:57",
        "11 31 51.0-00 31 57",
        "11h31m51s -0°31′57″",
        "172d57m45s -0d31m57s",
        "SDSS J113151.00-003157.0",
    ],
)
def test_ways_of_writing_a_position(text):
    assert parse_position(text) == pytest.approx((172.9625, -0.5325))


@pytest.mark.parametrize(
    "text", ["", "M31", "12", "10 95", "400 0", "25:0:0 1:0:0", "1:75:0 1:0:0"]
)
def test_what_is_no_position_is_refused(text):
    with pytest.raises(InputError, match="is not"):
        parse_position(text)
