"""The arrival-time surface of a simple lens: Figure 1 of Küng et al. (2015), for any values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from spaghettilens._deflector import fermat_potential
from spaghettilens._markup.diagram import Point
from spaghettilens._optics.images import PredictedImage, find_images
from spaghettilens._smooth.lens import Galaxy, SmoothLens
from spaghettilens._types import Array

# The half-width of the surface, in arcsec.
REACH = 2.5
SOURCE_REACH = 1.5
# A little shallower than isothermal, so that the surface is smooth at its maximum.
_SLOPE = 0.85
_NODES = 181
_LEVELS = 22


@dataclass(frozen=True)
class Setup:
    """The source's position and the Einstein radius in arcsec, and 1 less the axis ratio."""

    source: Point = (0.12, 0.07)
    mass: float = 1.2
    elongation: float = 0.35


PRESETS = {
    "No lens": Setup((0.3, 0.15), 0.0, 0.0),
    "Double": Setup((0.3, 0.15), 1.2, 0.0),
    "Cross": Setup((0.02, 0.02)),
    "Fold": Setup((0.11, 0.11)),
    "Cusp": Setup((0.27, 0.01)),
}


class Surface(NamedTuple):
    """Arrival times, in arcsec² after the first image. A contour is its time and its lines."""

    axis: Array
    times: Array
    images: list[PredictedImage]
    contours: list[tuple[float, list[Array]]]
    saddle_contours: list[tuple[float, list[Array]]]


def surface_of(setup: Setup) -> Surface:
    flattening = setup.elongation / (2 - setup.elongation)
    # The kernel has no power law of zero mass, and one this light bends nothing visibly.
    lens = SmoothLens((Galaxy(0, 0, max(setup.mass, 1e-9), _SLOPE, flattening, 0),))
    unlensed = PredictedImage(*setup.source, "minimum", 1.0, 0.0)
    images = (find_images(lens, setup.source) if setup.mass > 0 else []) or [unlensed]
    axis = np.linspace(-REACH, REACH, _NODES)
    times = fermat_potential(lens, *np.meshgrid(axis, axis), setup.source)
    times -= fermat_potential(lens, images[0].x, images[0].y, setup.source)
    tracer = contour_generator(axis, axis, times, line_type="Separate")
    # Closer together low down, where the images are.
    levels = times[_NODES // 2].max() * 1.2 * (np.arange(1, _LEVELS + 1) / _LEVELS) ** 2
    saddles = [image.arrival_time for image in images if image.kind == "saddle"]
    ordinary, crossing = ([(t, list(tracer.lines(t))) for t in ts] for ts in (levels, saddles))
    return Surface(axis, times, images, ordinary, crossing)


def describe(surface: Surface) -> str:
    listed = ", ".join(f"{i.kind} ×{abs(i.magnification):.2g}" for i in surface.images)
    return f"Images in arrival order: {listed}."
