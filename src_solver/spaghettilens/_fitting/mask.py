"""The choice of the pixels to fit. Positions are (column, row), and lengths are in pixels."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from spaghettilens._imaging.observation import Band
from spaghettilens._types import Array

# Takes arrays of x and y in arcsec, and is true where they are to be fitted.
Mask = Callable[[Array, Array], Array]


def automatic_mask(
    significance: Array, galaxies: Array, marks: Array, others: Array, fwhm: float
) -> Array:
    """A ring through the marked images, widened to hold the arcs that they lie on.

    The ring's blank sky matters too: it rules out models that put images there. The galaxies'
    cores are left out, and so are the images of `others`, which belong to other sources.
    """
    shape = significance.shape
    radii = np.hypot(*(marks - galaxies[0]).T)
    inner, outer = 0.6 * radii.min() - fwhm, 1.15 * radii.max() + 1.5 * fwhm
    ring = near(shape, galaxies[:1], outer) & ~near(shape, galaxies[:1], inner)
    at_marks = near(shape, marks, 1.5 * fwhm)
    cores = near(shape, galaxies, 1.5 * fwhm) & ~at_marks
    islands = ndimage.label((significance > 4) & ~cores)[0]

    def islands_at(places: Array) -> Array:
        return np.isin(islands, islands[places]) & (islands > 0)

    def grown(pixels: Array) -> Array:
        return ndimage.binary_dilation(pixels, iterations=max(round(fwhm), 2))

    arcs = islands_at(at_marks)
    at_others = near(shape, others, 2 * fwhm)
    foreign = (grown(islands_at(at_others) & ~arcs) | at_others) & ~at_marks
    within_reach = near(shape, galaxies[:1], 1.6 * radii.max() + 2 * fwhm)
    return (ring | grown(arcs) & within_reach) & ~cores & ~foreign


def painted_mask(painted: Array, affine: Array) -> Mask:
    """The mask that a boolean image stands for, on any band's pixels."""

    def mask(x: Array, y: Array) -> Array:
        columns, rows = Band("mask", painted, affine).to_pixel(x, y)
        return ndimage.map_coordinates(painted, [rows, columns], order=0, mode="grid-constant")

    return mask


def near(shape: tuple[int, ...], points: Array, distance: float) -> Array:
    """The pixels within `distance` of any of the points."""
    rows, columns = np.indices(shape)
    gaps = np.hypot(columns - points[:, :1, None], rows - points[:, 1:, None])
    return (gaps < distance).any(axis=0)
