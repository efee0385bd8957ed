"""The level and the scatter of the blank sky, in images that a lens may nearly fill."""

from itertools import product
from typing import NamedTuple

import numpy as np

from spaghettilens._imaging.lazy import Pixels
from spaghettilens._types import Array

_PATCH = 160
_MAD_TO_SIGMA = 1.4826
# Pixels. Resampling ties neighbours together, but hardly those this far apart.
_LAG = 3
_BLOCK = 8


class Sky(NamedTuple):
    """In the units of the data. The scatter is zero for an image with no noise."""

    level: float
    scatter: float


def patches(image: Pixels) -> list[Array]:
    """The whole of a small image, or nine pieces spread over a large one."""
    if max(image.shape) <= 3 * _PATCH:
        return [np.asarray(image)]
    starts = [
        sorted({max(length * sixths // 6 - _PATCH // 2, 0) for sixths in (1, 3, 5)})
        for length in image.shape
    ]
    return [image[row : row + _PATCH, col : col + _PATCH] for row, col in product(*starts)]


def robust_scatter(values: Array) -> float:
    """The standard deviation of the Gaussian core of some finite values."""
    if not values.size:
        return 0.0
    deviations = np.abs(values - np.median(values))
    first = _MAD_TO_SIGMA * np.median(deviations)
    # The median alone is coarse for integer data, so it only sets the clipping.
    return float(np.sqrt(np.mean(deviations[deviations <= 4 * first] ** 2)))


def sky_of(image: Pixels) -> Sky:
    """Measured in the darkest blocks. Differences of pixels cancel a galaxy's outskirts."""
    pieces = [without_padding(np.array(patch, float)) for patch in patches(image)]
    blocks = np.concatenate([_blocks(piece) for piece in pieces])
    whole = np.isfinite(blocks).mean(axis=(1, 2)) > 0.6
    if whole.sum() < 4:
        values = np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
        return Sky(float(np.median(values)) if values.size else 0.0, robust_scatter(values))
    blocks = blocks[whole]
    levels = np.nanmean(blocks, axis=(1, 2))
    dark = blocks[levels <= np.median(levels)]
    steps = np.concatenate(
        [dark[:, _LAG:] - dark[:, :-_LAG], (dark[..., _LAG:] - dark[..., :-_LAG]).mT]
    )
    scatter = robust_scatter(steps[np.isfinite(steps)]) / np.sqrt(2)
    # Blocks as bright as noise alone makes them count too, or the level would come out low.
    blank = levels[levels <= np.quantile(levels, 0.15) + 4 * scatter / _BLOCK]
    return Sky(float(np.median(blank)), float(scatter))


def without_padding(pixels: Array) -> Array:
    """NaN in place of the runs of exact zeros with which cutouts and mosaics are padded."""
    zero = pixels == 0
    if min(pixels.shape) < 3 or not zero.any():
        return pixels
    from scipy.ndimage import binary_opening

    padding = binary_opening(zero, np.ones((3, 3)))
    # In a noiseless or clipped picture, zero is the sky itself.
    clipped = not (pixels < 0).any() and (padding.mean() > 0.9 or (zero & ~padding).mean() > 0.01)
    return pixels if clipped else np.where(padding, np.nan, pixels)


def _blocks(pixels: Array) -> Array:
    rows, columns = (length // _BLOCK for length in pixels.shape)
    tiles = pixels[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
    return tiles.swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK)
