"""Where the lens may be: on an extended object, or unseen among point-like ones."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from spaghettilens._triage.search.fit import Fit
from spaghettilens._triage.search.geometry import Through, lens_through
from spaghettilens._triage.search.objects import Object, extent
from spaghettilens._triage.search.scene import Scene, galaxy_scene
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._types import Array


@dataclass(frozen=True)
class Aim:
    """A cutout is centred on its candidate, but only to within about `reach`. In pixels."""

    middle: Array
    reach: float

    def nearness(self, points: Array) -> Array:
        """How likely a lens is to lie at these points, at most 1."""
        return (1 + (np.linalg.norm(points - self.middle, axis=-1) / self.reach) ** 2) ** -1.5


def brightest_near(stamp: Stamp, aim: Aim) -> Array:
    """The peak that is most likely to be the object on which the cutout was centred."""
    smooth = ndimage.gaussian_filter(np.sqrt(np.abs(stamp.data)) * np.sign(stamp.data), 1.5)
    rows, columns = np.nonzero(smooth == ndimage.maximum_filter(smooth, 3))
    peaks = np.column_stack([columns, rows]).astype(float)
    return peaks[np.argmax(smooth[rows, columns] * aim.nearness(peaks) ** 0.5)]


def likely_galaxies(fit: Fit, objects: list[Object], aim: Aim) -> list[Scene]:
    """A scene of the galaxy alone for each likely place, the likeliest first."""
    if not objects:
        return []
    core = fit.scene.core
    positions = np.array([o.position for o in objects])
    fluxes, sizes = np.array([(o.light.sum(), o.size) for o in objects]).T
    extents = np.asarray(extent(sizes, core))
    claims = fluxes ** (1 / 3) * extents * aim.nearness(positions)
    order = np.argsort(-claims)
    places = [(positions[n], core) for n in order[:2] if claims[n] > 0.4 * claims.max()]
    # A galaxy that is extended and holds most of the light needs no unseen rival.
    if fluxes[order[0]] * extents[order[0]] < 0.5 * fluxes.sum():
        points = np.array([complex(*o.position) for o in sharpest_first(objects, core)])
        places += [_among(points[:count]) for count in (4, 2) if len(points) >= max(count - 1, 2)]
    scenes: list[Scene] = []
    for place, slack in places:
        if math.dist(place, fit.scene.centre) < 0.5 * core:
            scenes.append(fit.scene.galaxy_alone())
        elif all(math.dist(place, scene.centre) > core for scene in scenes):
            scenes.append(galaxy_scene(fit.stamp, place, core, max(slack, core)))
    return scenes


def sharpest_first(objects: list[Object], core: float) -> list[Object]:
    """Bright points, as a quasar's images are, before the rest."""
    return sorted(objects, key=lambda o: -o.light.max() * (1.1 - extent(o.size, core)))


def best_quad(images: list[Object], galaxy: Scene) -> Through | None:
    """Of the sharpest objects, the four that lie most nearly as a quad's images do."""
    points = [complex(*o.position) for o in sharpest_first(images, galaxy.core)[:6]]
    fits = (
        lens_through(np.array(four), complex(*galaxy.centre)) for four in combinations(points, 4)
    )
    return min(fits, key=lambda fit: fit.chi2, default=None)


def _among(points: Array) -> tuple[Array, float]:
    """The likely centre of images, brightest first, and how far off it may be."""
    a, b = max(combinations(points, 2), key=lambda pair: abs(pair[0] - pair[1]))
    span = abs(a - b)
    if len(points) == 2:
        centre = 0.35 * a + 0.65 * b
    else:
        starts = [a + (b - a) * share for share in (0.3, 0.5, 0.7)]
        fits = (lens_through(points, start, 0.3 * span) for start in starts)
        centre = min(fits, key=lambda fit: fit.chi2).centre
    return np.array([centre.real, centre.imag]), 0.15 * span
