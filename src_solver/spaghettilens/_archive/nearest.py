"""The power law plus shear that bends light most nearly as a free-form model does."""

import math

import numpy as np

from spaghettilens._markup.diagram import image_radii, positions
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._smooth.lens import Galaxy, Mass, SmoothLens
from spaghettilens._types import Array

# The marks are what the data fix, so each counts as much as this many times the whole annulus.
_MARK_WEIGHT = 10.0
_SLOPES = (0.2, 1.8)
_MAX_ELLIPTICITY = 0.5


def nearest_smooth_lens(ensemble: Ensemble) -> SmoothLens:
    """Fit the mean model's deflections at the marks, and over the annulus that holds them."""
    from scipy.optimize import least_squares

    mean, diagram = ensemble.mean, ensemble.diagram
    size = ensemble.einstein_radius.median
    x, y, weights = _sample_points(ensemble)
    wanted = np.subtract(mean.field.trace(x, y), np.reshape(mean.source, (2, 1)))
    companions = len(diagram.maxima)

    def lens(values: Array) -> SmoothLens:
        radius, slope, e1, e2, plus, cross, source_x, source_y, *others = values.tolist()
        main = Galaxy(*diagram.centre, radius * size, slope, e1, e2)
        sizes = [other * size for other in others]
        return SmoothLens(
            (main, *(Galaxy(*at, r) for at, r in zip(diagram.maxima, sizes, strict=False))),
            (plus, cross),
            tuple(
                Mass(mass.x, mass.y, r)
                for mass, r in zip(diagram.point_masses, sizes[companions:], strict=True)
            ),
            (mean.source[0] + source_x * size, mean.source[1] + source_y * size),
        )

    def misses(values: Array) -> Array:
        trial = lens(values)
        traced = np.subtract(trial.trace(x, y), np.reshape(trial.source, (2, 1)))
        # A shallow profile shrinks every miss in the source plane, and must not gain by that.
        return ((traced - wanted) * weights / (size * trial.galaxies[0].slope)).ravel()

    masses = np.sqrt(np.maximum(mean.weights[ensemble.basis.mass_slice], 0)) / size
    others = np.maximum([*[0.3] * companions, *masses], 1e-3)
    flat = _MAX_ELLIPTICITY
    start = [1 / (1 + companions), 1, 0, 0, *np.clip(mean.shear, -0.6, 0.6), 0, 0, *others]
    low = [1e-3, _SLOPES[0], -flat, -flat, -0.7, -0.7, -np.inf, -np.inf, *[0] * len(others)]
    high = [np.inf, _SLOPES[1], flat, flat, 0.7, 0.7, *[np.inf] * (2 + len(others))]
    return lens(least_squares(misses, start, bounds=(low, high)).x)


def _sample_points(ensemble: Ensemble) -> tuple[Array, Array, Array]:
    diagram = ensemble.diagram
    radii = image_radii(diagram)
    rings = np.linspace(0.9 * radii.min(), 1.1 * radii.max(), 6)
    annulus = np.outer(rings, np.exp(2j * np.pi * (np.arange(48) + 0.5) / 48)).ravel()
    points = np.vstack(
        [np.column_stack([annulus.real, annulus.imag]) + diagram.centre, positions(diagram.images)]
    )
    weights = np.full(len(points), math.sqrt(_MARK_WEIGHT))
    weights[: len(annulus)] = 1 / math.sqrt(len(annulus))
    return points[:, 0], points[:, 1], weights
