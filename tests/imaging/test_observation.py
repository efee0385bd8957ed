from dataclasses import replace

import numpy as np
import pytest
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st

from spaghettilens._errors import InputError
from spaghettilens._imaging.lazy import LazyImage, as_slice, thinned
from spaghettilens._imaging.observation import Band, observation_from_array
from spaghettilens._imaging.registration import register
from spaghettilens._imaging.sky import SkyFrame
from tests.fits_samples import gaussian_psf, tan_header

SIDE = 20_000


def mosaic(reads):
    """Each pixel's value is its column."""

    def read(rows, columns):
        reads.append(len(rows) * len(columns))
        return np.tile(columns, (len(rows), 1))

    wcs = WCS(tan_header(25, shape=(SIDE, SIDE), dec=80.0))
    return register([Band("g", LazyImage(read, (SIDE, SIDE)), np.eye(3), wcs=wcs)], "mosaic")


@given(st.integers(0, SIDE - 1), st.integers(0, SIDE - 1))
def test_anywhere_in_a_mosaic_has_its_own_north(column, row):
    reads = []
    whole = mosaic(reads)
    wcs = whole.bands[0].wcs
    lens, image = wcs.pixel_to_world([column, column + 12], [row, row - 9])
    (band,) = whole.in_frame(SkyFrame(lens.ra.deg, lens.dec.deg)).cutout(0, 0, 4).bands
    here = np.array(band.to_pixel(0, 0))
    east, north = (offset.arcsec for offset in lens.spherical_offsets_to(image))
    assert band.to_frame(*here + np.array([12, -9])) == pytest.approx((-east, north), abs=1e-4)
    assert band.data[0, round(here[0])] == column
    assert band.wcs.pixel_to_world(*here).separation(lens).arcsec < 1e-4
    assert sum(reads) < 45**2


def test_a_cutout_off_the_image_is_refused():
    with pytest.raises(InputError, match="outside"):
        mosaic([]).cutout(9000, 0, 5)


@given(st.slices(23), st.slices(17) | st.integers(-8, 8))
def test_a_lazy_image_slices_as_an_array_does(rows, columns):
    array = np.arange(23.0 * 17).reshape(23, 17)
    lazy = LazyImage(lambda r, c: array[as_slice(r), as_slice(c)], array.shape)
    np.testing.assert_array_equal(lazy[rows, columns], array[rows, columns])
    np.testing.assert_array_equal(thinned(lazy, 2)[rows, columns], array[::2, ::2][rows, columns])


def test_scaling_twice_keeps_the_origin_and_the_last_scale():
    observation = observation_from_array(np.zeros((5, 7, 3)))
    assert not observation.scale_known
    band = observation.with_pixel_scale(2).with_pixel_scale(0.5).bands[2]
    assert band.pixel_scale == pytest.approx(0.5)
    assert band.to_frame(5, 0) == pytest.approx((1, 1))


def test_the_band_to_model_in_is_sharp_first_and_blue_second():
    observation = observation_from_array(np.zeros((5, 7, 3)), 0.1)
    red, green, blue = (replace(band, psf=gaussian_psf(2)) for band in observation.bands)
    assert replace(observation, bands=(red, green, blue)).sharpest is blue
    red = replace(red, psf=gaussian_psf(1))
    assert replace(observation, bands=(red, green, blue)).sharpest is red
