"""Small images whose answers are known in closed form. Lengths are in arcsec."""

import numpy as np
from astropy.io import fits

from spaghettilens._imaging.observation import centred_affine
from spaghettilens._imaging.sky import SkyFrame

PIXEL, SIZE, RADIUS, SHEAR = 0.15, 36, 1.3, 0.1
# An isothermal sphere with shear, and a source right behind it: minima, then saddles.
CROSS = [
    *((sign * RADIUS / (1 - SHEAR), 0) for sign in (1, -1)),
    *((0, sign * RADIUS / (1 + SHEAR)) for sign in (1, -1)),
]


def spots(*lights, seed=0, size=SIZE):
    """Gaussians, each (x, y, width, peak), on noise of 1."""
    y, x = PIXEL * (np.indices((size, size)) - (size - 1) / 2)
    image = np.random.default_rng(seed).standard_normal(x.shape)
    for at_x, at_y, width, peak in lights:
        image += peak * np.exp(-((x - at_x) ** 2 + (y - at_y) ** 2) / (2 * width**2))
    return image


def lone_galaxy(*others, **options):
    return spots((0, 0, 0.25, 40), (0, 0, 0.6, 15), *others, **options)


def cross(**options):
    return lone_galaxy(*((x, y, 0.16, 60 if x else 50) for x, y in CROSS), **options)


def write_image(path, pixels, position=(150.0, 2.0)):
    """With no WCS where there is no position."""
    path.parent.mkdir(parents=True, exist_ok=True)
    wcs = position and SkyFrame(*position).wcs_for(centred_affine(pixels.shape, PIXEL))
    fits.writeto(path, pixels.astype(np.float32), wcs and wcs.to_header(), overwrite=True)
    return path
