"""Pixels that no model of the sky should be asked to explain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from spaghettilens._types import Array

_TOUCHING = np.ones((3, 3), bool)


def burnt_out(data: Array, noise: Array) -> Array:
    """Saturated cores, flat-topped or hollow, with the pixels that touch them."""
    good = np.isfinite(noise)
    if not good.any():
        return ~good
    level = data - np.median(data[good])
    bright = 100 * np.median(noise[good])
    plateau = good & (level >= max(0.9995 * level.max(), bright))
    hollow = np.zeros_like(good)
    for width, depth in ((3, 0.3), (5, 0.03)):
        rim = ndimage.grey_closing(level, width)
        hollow |= good & (rim > bright) & (level < depth * rim)
    # A pipeline that has punched a hole in a star has usually spoilt the pixels around it too.
    burnt = ndimage.binary_dilation(hollow) | plateau & (plateau.sum() > 4)
    return ndimage.binary_dilation(burnt, _TOUCHING)


def cosmic_rays(data: Array, noise: Array, fwhm: float) -> Array:
    """Spots and tracks with edges sharper than the PSF allows."""
    # Light keeps this share from its peak to the next pixel, even if the PSF is misjudged.
    least = 0.5 * 2 ** (-((3.5 / fwhm) ** 2))
    rays = np.zeros(data.shape, bool)
    for box, excess, spot in _spots(data, noise, fwhm):
        peak = spot & (excess == excess[spot].max())
        beside = excess[ndimage.binary_dilation(peak) & np.isfinite(noise[box])]
        if beside.min() + 3 * noise[box][peak][0] < least * excess[peak][0]:
            rays[box] |= spot & (excess > least * excess[peak][0])
    return ndimage.binary_dilation(rays, _TOUCHING)


def lone_spots(residual: Array, noise: Array, fwhm: float, spared: Array) -> Array:
    """Stars, and cosmic rays that resampling has softened, away from the `spared` pixels."""
    smooth, lone = ndimage.gaussian_filter(residual, 1.0), np.zeros(residual.shape, bool)
    for box, excess, spot in _spots(residual, noise, fwhm):
        if not spared[box][spot].any() and _stands_alone(
            excess * spot, smooth[box], noise[box], fwhm
        ):
            lone[box] |= spot
    return ndimage.binary_dilation(lone, _TOUCHING)


def _spots(image: Array, noise: Array, fwhm: float) -> Iterator[tuple[Any, Array, Array]]:
    """For each small, clear feature: a box, the light above its surroundings, and its pixels."""
    width = 2 * round(1.2 * fwhm) + 3
    excess = image - ndimage.median_filter(ndimage.median_filter(image, (1, width)), (width, 1))
    labels, _ = ndimage.label(excess > 3 * noise, _TOUCHING)
    boxes = ndimage.find_objects(labels)
    for label in np.unique(labels[excess > 6 * noise]):
        box = tuple(slice(max(s.start - width, 0), s.stop + width) for s in boxes[label - 1])
        yield box, excess[box], labels[box] == label


def _stands_alone(spot: Array, smooth: Array, noise: Array, fwhm: float) -> bool:
    """Thin, short and alone. A knot in an arc is not, because the arc goes on beside it."""
    core = spot > spot.max() / 5
    gaps = ndimage.distance_transform_edt(~core)
    around = smooth[(gaps > fwhm + 1) & (gaps <= fwhm + 2.5)].max(initial=0)
    # The core's area over its length is how thick it is.
    length = np.hypot(*np.ptp(np.argwhere(core), axis=0)) + 1
    alone = around < 0.3 * smooth[core].max() + 0.7 * np.median(noise)
    return bool(alone and core.sum() / length < max(1.3 * fwhm, 3) and length < 20)
