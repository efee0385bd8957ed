"""Small FITS files in which one star lies at a known place on the sky."""

import math

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

RA, DEC = 150.1, 62.2
SCALE, SIGMA = 0.2, 0.5
SHAPE = (48, 56)
# 1.7″ east and 2.3″ north of the reference point.
STAR = (RA + 1.7 / 3600 / math.cos(math.radians(DEC)), DEC + 2.3 / 3600)


def tan_header(turn=0.0, scale=SCALE, shape=SHAPE, ra=RA, dec=DEC, mirrored=False, **cards):
    cos, sin = (scale / 3600 * f(math.radians(turn)) for f in (math.cos, math.sin))
    east = 1 if mirrored else -1
    return fits.Header(
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": ra, "CRVAL2": dec}
        | {"CRPIX1": (shape[1] + 1) / 2, "CRPIX2": (shape[0] + 1) / 2}
        | {"CD1_1": east * cos, "CD1_2": -sin, "CD2_1": east * sin, "CD2_2": cos}
        | cards
    )


def star_image(header=None, shape=SHAPE, peak=1000.0, seed=0):
    """Placed with astropy's own reading of a clean header."""
    wcs = WCS(tan_header() if header is None else header)
    column, row = wcs.world_to_pixel_values(*(STAR if wcs.wcs.lng == 0 else STAR[::-1]))
    rows, columns = np.indices(shape)
    light = peak * np.exp(-((columns - column) ** 2 + (rows - row) ** 2) / (2 * 1.6**2))
    return (light + np.random.default_rng(seed).normal(0, SIGMA, shape)).astype(np.float32)


def flat(value, dtype=np.float32):
    return np.full(SHAPE, value, dtype)


def gaussian_psf(sigma=1.6, size=15):
    offsets = np.arange(size) - (size - 1) / 2
    kernel = np.exp(-(offsets[:, None] ** 2 + offsets**2) / (2 * sigma**2))
    return kernel / kernel.sum()


def write_image(path, data=None, header=None, **cards):
    header = tan_header() if header is None else header.copy()
    data = star_image(header) if data is None else data
    header.update(cards)
    fits.PrimaryHDU(data, header).writeto(path, output_verify="ignore")
    return path


def write_extensions(path, extensions, **primary):
    """From (name, data, header) tuples, behind an empty primary HDU."""
    hdus = [fits.ImageHDU(data, fits.Header(header), name) for name, data, header in extensions]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary)), *hdus]).writeto(path)
    return path


def star_error(observation, band=None):
    """Arcsec between the star's centroid, as the observation places it, and its true position."""
    band = observation.bands[0] if band is None else band
    light = np.nan_to_num(np.asarray(band.data, float))
    light = (light - 0.02 * light.max()).clip(min=0)
    x, y = (np.average(axis, weights=light) for axis in band.grid())
    ra, dec = observation.frame.to_sky(x, y)
    return 3600 * math.hypot((ra - STAR[0]) * math.cos(math.radians(DEC)), dec - STAR[1])
