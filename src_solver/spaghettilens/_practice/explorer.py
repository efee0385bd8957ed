"""The arrival-time surface of a simple lens: Figure 1 of Küng et al. (2015), for any values."""

import math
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
_SLOPE = 0.95
_NODES = 181
_LEVELS = 22
_ALIGNED = 0.01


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
    "Fold": Setup((0.105, 0.105)),
    "Cusp": Setup((0.33, 0.005)),
}


class Surface(NamedTuple):
    """Arrival times, in arcsec² after the first image. A contour is its time and its lines.

    With a source right behind a round lens the images are one `ring`, and none are listed.
    """

    axis: Array
    times: Array
    images: list[PredictedImage]
    contours: list[tuple[float, list[Array]]]
    saddle_contours: list[tuple[float, list[Array]]]
    ring: bool


def surface_of(setup: Setup) -> Surface:
    flattening = setup.elongation / (2 - setup.elongation)
    # The kernel has no power law of zero mass, and one this light bends nothing visibly.
    lens = SmoothLens((Galaxy(0, 0, max(setup.mass, 1e-9), _SLOPE, flattening, 0),))
    ring = setup.mass > 0 and setup.elongation == 0 and math.hypot(*setup.source) < _ALIGNED
    images = [] if ring else _images(lens, setup)
    axis = np.linspace(-REACH, REACH, _NODES)
    times = fermat_potential(lens, *np.meshgrid(axis, axis), setup.source)
    x, y = (images[0].x, images[0].y) if images else (setup.mass, 0)
    times -= fermat_potential(lens, x, y, setup.source)
    tracer = contour_generator(axis, axis, times, line_type="Separate")
    # Closer together low down, where the images are.
    levels = times[_NODES // 2].max() * 1.2 * (np.arange(1, _LEVELS + 1) / _LEVELS) ** 2
    saddles = [image.arrival_time for image in images if image.kind == "saddle"]
    ordinary, crossing = (
        [(t, list(map(np.asarray, tracer.lines(t)))) for t in ts] for ts in (levels, saddles)
    )
    return Surface(axis, times, images, ordinary, crossing, ring)


def _images(lens: SmoothLens, setup: Setup) -> list[PredictedImage]:
    if setup.mass == 0:
        return [PredictedImage(*setup.source, "minimum", 1.0, 0.0)]
    images = find_images(lens, setup.source)
    kinds = [image.kind for image in images]
    if kinds.count("minimum") == kinds.count("saddle") and "maximum" not in kinds:
        # The maximum is so deep in the cusp that it cannot be told from the centre.
        first, centre = (
            float(fermat_potential(lens, x, y, setup.source))
            for x, y in ((images[0].x, images[0].y), lens.centre)
        )
        images.append(PredictedImage(*lens.centre, "maximum", 0.0, centre - first))
    return images


def describe(surface: Surface) -> str:
    if surface.ring:
        return "The source is right behind a round lens, so its images merge into an Einstein ring."
    listed = ", ".join(f"{i.kind} ×{abs(i.magnification):.1f}" for i in surface.images)
    return f"Images in arrival order: {listed}."
