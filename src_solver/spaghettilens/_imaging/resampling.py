"""Bands from different pixel grids, brought onto one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spaghettilens._imaging.observation import Band
from spaghettilens._types import Array

# Pixels. Of a larger image, only this much around the origin is combined with others.
LARGEST_GRID = 800


def common_grid(bands: Sequence[Band], side: int = LARGEST_GRID) -> Band:
    """The band with the finest pixels, cut down to `side` pixels around the origin."""
    finest = min(bands, key=lambda band: round(math.log(band.step), 2))
    if max(finest.shape) <= side:
        return finest
    centre = (0.0, 0.0) if finest.covers(0, 0) else finest.middle
    return replace(finest, noise=None).cutout(*centre, finest.step * side / 2) or finest


def resampled(band: Band, grid: Band) -> Array:
    """The band's values on the pixels of `grid`, NaN where it has none."""
    from scipy.ndimage import affine_transform

    onto = np.linalg.inv(band.affine) @ grid.affine
    left, bottom = corner = onto[:2, 2].round().astype(int)
    onto[:2, 2] -= corner
    rows, columns = grid.shape
    fits = min(corner) >= 0 and bottom + rows <= band.shape[0] and left + columns <= band.shape[1]
    if fits and np.allclose(onto, np.eye(3), atol=1e-5):
        return np.array(band.data[bottom : bottom + rows, left : left + columns], float)
    reach = grid.step * math.hypot(*grid.shape) / 2 + band.step
    near = replace(band, noise=None).cutout(*grid.middle, reach)
    if near is None:
        return np.full(grid.shape, np.nan)
    # The affines act on (column, row), and so on the transposed arrays.
    to_near = np.linalg.inv(near.affine) @ grid.affine
    pixels, shape = np.asarray(near.data).T, grid.shape[::-1]
    values = affine_transform(pixels, to_near, output_shape=shape, order=1, mode="nearest").T
    column, row = near.to_pixel(*grid.grid())
    inside = (np.minimum(column, row) >= -0.5) & (column <= near.shape[1] - 0.5)
    return np.where(inside & (row <= near.shape[0] - 0.5), values, np.nan)
