"""A grid of pixels to draw a map on."""

import math

import numpy as np

from spaghettilens._imaging.observation import Band, centred_affine
from spaghettilens._markup.diagram import Point


def blank_square(centre: Point, step: float, side: int) -> Band:
    """A north-up band with no values, `side` pixels of `step` arcsec across."""
    affine = centred_affine((side, side), step)
    affine[:2, 2] += centre
    return Band("grid", np.broadcast_to(math.nan, (side, side)), affine)
