"""Measure what speaks for the best lens, and what for a disc, a chance group or a lone galaxy."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import ndimage

from spaghettilens._imaging.peaks import local_peaks
from spaghettilens._triage.search.centres import best_quad
from spaghettilens._triage.search.colours import Colours, measure_colours
from spaghettilens._triage.search.fit import Fit, fit_scene
from spaghettilens._triage.search.geometry import Through, lens_through
from spaghettilens._triage.search.kernels import DISC
from spaghettilens._triage.search.objects import Object, less_objects
from spaghettilens._triage.search.scene import ELLIPTICITY, LENS, RADIUS, disc
from spaghettilens._triage.search.traits import Traits, reach_of, traits_of
from spaghettilens._triage.search.zoom import Finding
from spaghettilens._types import Array

# Four peaks overrule the pixels' lens if they fit a quad this well, and it leaves this much over.
# The χ² is lenient, since what spoils that lens's fit is often a second galaxy.
_GOOD_QUAD, _POOR_FIT = 35.0, 0.2
_NO_PHOTOMETRY = 0.3


@dataclass(frozen=True, eq=False)
class Evidence:
    """The first five are differences in loss, which is like a χ². More is more like a lens."""

    signal: float  # over the galaxy alone
    support: float  # over the galaxy and one image
    over_disc: float  # over a ring, or a disc with two arms
    over_objects: float  # over unrelated stars and galaxies
    intruders: float  # the gain of the objects among the images that the lens does not explain
    leftover: float  # the power of the residuals, over that of the lensed light
    lopsided_leftover: float  # the same, in what changes under a half turn
    quad_chi2: float  # of four of the objects as a quad's images, or infinite
    quad: Through | None  # four peaks, where they are a better guide than the pixels' lens
    traits: Traits
    colours: Colours | None


def weigh(finding: Finding) -> Evidence | None:
    """None where no lens was found at all."""
    search = finding.search
    if not search.lenses:
        return None
    best, unrelated = search.lenses[0], search.unrelated
    scene = best.fit.scene
    far = [o for o in best.strangers if math.dist(o.position, scene.centre) > reach_of(scene)]
    near = [o for o in best.strangers if o not in far]
    # All the rivals are fitted to the same light: whatever lies among the images.
    arena = less_objects(unrelated.stamp, far)
    lens = fit_scene(arena, scene, 3, best.strictness)
    signal = max(fit_scene(arena, scene.galaxy_alone(), 6).loss - lens.loss, 0)
    leftover, lopsided_leftover = _leftovers(lens)
    return Evidence(
        signal=signal,
        support=best.support,
        over_disc=_best_disc(lens).loss - lens.loss,
        over_objects=unrelated.loss - lens.loss,
        intruders=sum(o.gain for o in near),
        leftover=leftover,
        lopsided_leftover=lopsided_leftover,
        quad_chi2=_quad_of_objects(best.fit, [*best.images, *near]),
        quad=_quad_of_peaks(lens) if leftover > _POOR_FIT else None,
        traits=traits_of(best.fit),
        # They are measured through the model, and mean nothing where it fits badly.
        colours=measure_colours(best, finding.bands) if leftover < _NO_PHOTOMETRY else None,
    )


def _quad_of_objects(lens: Fit, objects: list[Object]) -> float:
    """The χ² of the four objects that are most like a quad's images."""
    quad = best_quad(objects, lens.scene)
    quad = quad and _recentred(quad, lens, 0.03)
    return quad.chi2 if quad else math.inf


def _quad_of_peaks(lens: Fit) -> Through | None:
    """Four of the highest peaks around the galaxy, if they lie as a quad's images do."""
    stamp, scene = lens.stamp, lens.scene
    columns, rows, heights = local_peaks(stamp.data, 0.7).T
    points, centre = (columns + 1j * rows)[heights > 2], complex(*scene.centre)
    distances = np.abs(points - centre) / scene.own(LENS)[RADIUS]
    points = points[(distances > 0.35) & (distances < 2.3)][:5]
    # The highest four come first, and the fifth stands in only if they make no quad.
    for four in combinations(points, 4):
        quad = _recentred(lens_through(np.array(four), centre), lens, 0.08)
        if quad and quad.chi2 < _GOOD_QUAD:
            # The slack allows for a satellite's pull, but the mark belongs on the galaxy.
            return replace(quad, centre=centre) if traits_of(lens).seen > 0.5 else quad
    return None


def _recentred(quad: Through, lens: Fit, slack: float) -> Through | None:
    """The quad with its centre set free, unless it is of quite another size than the lens."""
    radius = lens.scene.own(LENS)[RADIUS]
    # An unseen galaxy could be anywhere among its images.
    quad = lens_through(
        quad.points, quad.centre, radius * (slack if traits_of(lens).seen > 0.5 else 0.2)
    )
    return quad if abs(quad.lens[RADIUS] / radius - 1) < 0.35 else None


def _best_disc(lens: Fit) -> Fit:
    galaxy, own = lens.scene.galaxy_alone(), lens.scene.own(LENS)
    radius = own[RADIUS]
    ring = disc(radius, 0.2 * radius, -own[ELLIPTICITY] / 2, 0, 0)
    spirals = [
        disc(radius, 0.4 * radius, galaxy.own(0)[:2], phase, winding)
        for winding in (-4, 4)
        for phase in (0, 2, 4)
    ]
    rough = [fit_scene(lens.stamp, galaxy.plus(DISC, rows), 2) for rows in (ring, *spirals)]
    starts = rough[0], min(rough[1:], key=lambda fit: fit.loss)
    return min((fit_scene(lens.stamp, fit.scene, 8) for fit in starts), key=lambda fit: fit.loss)


def _leftovers(lens: Fit) -> tuple[float, float]:
    """Rings, bars and two-armed spirals look the same after a half turn, and lenses seldom do."""
    stamp, scene, (x, y) = lens.stamp, lens.scene, lens.scene.centre
    rows, columns = np.indices(stamp.data.shape)
    inside = np.hypot(columns - x, rows - y) <= reach_of(scene)
    width = max(scene.core, 0.08 * scene.own(LENS)[RADIUS], 0.8)

    def smooth(image: Array) -> Array:
        """Scaled so that noise keeps a power of 1."""
        blurred = ndimage.gaussian_filter(image.reshape(inside.shape), width)
        return blurred * 2 * math.sqrt(math.pi) * width

    def lopsided(image: Array) -> Array:
        turned = ndimage.map_coordinates(image, [2 * y - rows, 2 * x - columns], order=1)
        return (image - turned) / math.sqrt(2)

    def ratio(left: Array, lensed: Array, doubt: float) -> float:
        left_power, power = (
            (image[inside] ** 2).sum() / max(inside.sum(), 1) for image in (left, lensed)
        )
        return float((max(left_power - 1, 0) + doubt) / (power + 0.5))

    left, lensed = smooth(lens.residual), smooth(lens.lights[LENS] * stamp.weights)
    return ratio(left, lensed, 0), ratio(lopsided(left), lopsided(lensed), 0.5)
