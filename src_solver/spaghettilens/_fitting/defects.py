"""Pixels that no model of the sky should be asked to explain."""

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


def cosmic_rays(residual: Array, noise: Array, fwhm: float, spared: Array) -> Array:
    """Spots and tracks that are sharper than a star, or as small as one and stand alone.

    `residual` has had the galaxies taken out. Stars are found too, and are no more wanted.
    What touches the `spared` pixels stays, unless no PSF could have made it.
    """
    width = 2 * round(1.2 * fwhm) + 3
    floor = ndimage.median_filter(ndimage.median_filter(residual, (1, width)), (width, 1))
    excess = residual - floor
    labels, count = ndimage.label((excess > 3 * noise) & (excess > 2 * floor), _TOUCHING)
    smooth = ndimage.gaussian_filter(residual, 1.0)
    rays = np.zeros(count + 1, bool)
    boxes = ndimage.find_objects(labels)
    for label in np.unique(labels[(excess > 6 * noise) & (labels > 0)]):
        box = tuple(slice(max(s.start - width, 0), s.stop + width) for s in boxes[label - 1])
        spot = np.where(labels[box] == label, excess[box], 0)
        rays[label] = _has_cliff(spot, residual[box], noise[box], fwhm) or (
            not spared[box][spot > 0].any() and _stands_alone(spot, smooth[box], noise[box], fwhm)
        )
    return ndimage.binary_dilation(rays[labels], _TOUCHING)


def _has_cliff(spot: Array, residual: Array, noise: Array, fwhm: float) -> bool:
    # Light that came through the PSF keeps at least this share from its peak to the next pixel.
    least = 0.5 * 2 ** (-((3 / fwhm) ** 2))
    peak = spot == spot.max()
    lowest = residual[ndimage.binary_dilation(peak)].min()
    return bool(lowest + 3 * noise[peak][0] < least * residual[peak][0])


def _stands_alone(spot: Array, smooth: Array, noise: Array, fwhm: float) -> bool:
    """Thin, short and alone. A knot in an arc is not, because the arc goes on beside it."""
    core = spot > spot.max() / 5
    gaps = ndimage.distance_transform_edt(~core)
    around = smooth[(gaps > fwhm + 1) & (gaps <= fwhm + 2.5)].max(initial=0)
    # The core's area over its length is how thick it is.
    length = np.hypot(*np.ptp(np.argwhere(core), axis=0)) + 1
    alone = around < 0.3 * smooth[core].max() + 0.7 * np.median(noise)
    return bool(alone and core.sum() / length < max(1.3 * fwhm, 3) and length < 20)
