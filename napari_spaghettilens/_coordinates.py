"""The one conversion between the library's (x, y) and napari's world, which is (y, x)."""

import numpy as np
from numpy.typing import ArrayLike

from spaghettilens._types import Array

UNITS = "arcsec"
# With y up, north is up and east is left.
ORIENTATION = ("up", "right")


def to_world(xy: ArrayLike) -> Array:
    """napari's coordinates of positions with the shape (..., 2)."""
    return np.asarray(xy, float)[..., ::-1].copy()


def from_world(position: ArrayLike) -> Array:
    """The (x, y) of napari's positions, which have more axes if another layer has."""
    return to_world(np.asarray(position, float)[..., -2:])


def to_world_affine(affine: Array) -> Array:
    """A layer's `affine`, from one that takes (column, row, 1) to (x, y, 1). Also its inverse."""
    return np.asarray(affine, float)[np.ix_((1, 0, 2), (1, 0, 2))]
