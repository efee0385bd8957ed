"""The stamp as a set of unrelated objects, which is also where the search for a lens starts."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from spaghettilens._triage.search.fit import Fit, fit_scene, trust
from spaghettilens._triage.search.kernels import BLOB, ENVELOPES, GALAXY_WIDTHS
from spaghettilens._triage.search.scene import blob, galaxy_scene
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._types import Array

_MOST_BLOBS = 7
_FAINTEST = 4.0  # standard errors


@dataclass(frozen=True, eq=False)
class Object:
    """Parts of a fit. `gain` is the loss that they alone remove, and `size` is without the PSF."""

    parts: tuple[int, ...]
    position: Array
    light: Array
    size: float
    gain: float


def fit_objects(stamp: Stamp, centre: Array, core: float) -> Fit:
    """A galaxy near `centre`, and one blob after another while any is left."""
    fit = fit_scene(stamp, galaxy_scene(stamp, centre, core, stamp.core), 4)
    for _ in range(_MOST_BLOBS):
        height, position, size = _leftover_peak(fit)
        if height < _FAINTEST:
            break
        fit = fit_scene(stamp, fit.scene.plus(BLOB, blob(position, size)), 4)
    return fit


def less_objects(stamp: Stamp, objects: list[Object]) -> Stamp:
    return stamp.less(np.sum([o.light for o in objects], axis=0)) if objects else stamp


def _leftover_peak(fit: Fit) -> tuple[float, Array, float]:
    """The signal-to-noise ratio, position and size of the clearest light that is not fitted."""
    residual = (fit.residual * np.sqrt(trust(fit.residual))).reshape(fit.stamp.data.shape)
    peaks = []
    for size in (0.6 * fit.scene.core, 1.8 * fit.scene.core):
        width = math.hypot(size, fit.scene.core)
        height = ndimage.gaussian_filter(residual, width, mode="constant")
        row, column = np.unravel_index(height.argmax(), height.shape)
        ratio = height[row, column] * 2 * math.sqrt(math.pi) * width
        peaks.append((float(ratio), np.array([column, row], float), size))
    return max(peaks, key=lambda peak: peak[0])


def objects_of(fit: Fit) -> list[Object]:
    """The objects in a fit of a galaxy and blobs. Parts that lie on top of each other are one."""
    groups: list[list[int]] = []
    place, heights = fit.scene.position, fit.lights.max(axis=1)
    for part in (int(part) for part in np.argsort(-heights) if heights[part] > 0):
        near = (
            g for g in groups if math.dist(place(g[0]), place(part)) < 1.5 * fit.scene.core + 0.5
        )
        if group := next(near, None):
            group.append(part)
        else:
            groups.append([part])
    return [
        Object(
            tuple(group),
            place(group[0]),
            fit.lights[group].sum(axis=0),
            size_of(fit, group),
            max(fit.without(group).loss - fit.loss, 0),
        )
        for group in groups
    ]


def size_of(fit: Fit, parts: list[int]) -> float:
    """The typical width of a galaxy or of blobs, by the light that stands out from the noise."""
    rows = np.concatenate([np.arange(*fit.scene.layout[part, 3:]) for part in parts])
    widths = [math.exp(fit.scene.own(n)[2]) * ENVELOPES if n else GALAXY_WIDTHS for n in parts]
    signal = fit.fluxes[rows] * np.linalg.norm(fit.templates[rows], axis=1) + 1e-9
    return math.exp(np.average(np.log(np.concatenate(widths)), weights=signal))


def extent(size: Array | float, core: float) -> Array | float:
    """From 0 for a point to 1 for something much wider than the PSF."""
    return size**2 / (size**2 + (0.8 * core) ** 2)
