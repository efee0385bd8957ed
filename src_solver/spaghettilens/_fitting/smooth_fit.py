"""The smooth lens that best explains the pixels, starting from rough marks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spaghettilens._deflector import Deflector
from spaghettilens._fitting.anchors import Anchors
from spaghettilens._fitting.ascent import Family, Summit, ascend, part
from spaghettilens._fitting.scene import Scene
from spaghettilens._markup.diagram import Diagram, positions
from spaghettilens._settings import Settings
from spaghettilens._smooth import problem as p
from spaghettilens._smooth.lens import SmoothLens
from spaghettilens._smooth.posterior import find_peak, lens_at
from spaghettilens._types import Array, Progress

# In pixels: how well a person marks an arc, and the least error of a mark that is to stay.
_ARC_ERROR, _PINNED_ERROR = 1.5, 0.15
# As fractions of the lens's size: how far mass lies from light, and what a smooth lens misses.
_CENTRE_ERROR, _ROUGHNESS = 0.015, 0.01
# The share of those errors that is left to a mark which is held firm.
_FIRMNESS = 0.02
# The prior on shear has long tails, and a Gaussian must be this much wider to cover them.
_SHEAR_TAILS = 2.0
_COARSE_NODES = 11
_TRIAL_SHAPES, _TRIAL_ELLIPTICITY = 3, 0.13


@dataclass(frozen=True, eq=False)
class SmoothFamily:
    """Power laws with shear for a diagram. `theta` is the best for its marks alone."""

    diagram: Diagram
    settings: Settings
    problem: p.Problem
    theta: Array
    free: Array
    # For each image: its error in arcsec, and whether its mark is to stay where it now is.
    errors: Array
    pinned: Array

    @classmethod
    def of(
        cls, diagram: Diagram, settings: Settings, scenes: Sequence[Scene], *, pin: bool = False
    ) -> "SmoothFamily":
        """The galaxy, and a quasar's images, are first moved to where they were measured.

        They then stay, as do further sources' marks, and with `pin` those on arcs.
        """
        sharpest = min(scenes, key=lambda scene: scene.fwhm)
        pixel = sharpest.band.step
        main = np.arange(len(diagram.all_images)) < len(diagram.images)
        errors = np.where(main & (not pin), _ARC_ERROR, _PINNED_ERROR) * pixel
        errors = np.maximum(errors, diagram.position_error)
        if len(sharpest.points) == len(diagram.images):
            diagram, measured = _snapped(diagram, sharpest)
            as_marked = max(diagram.position_error, _PINNED_ERROR * pixel)
            errors[main], pin = np.where(np.isfinite(measured), measured, as_marked), True
        pinned = pin | ~main
        units = p.Units.of(diagram := replace(diagram, centre=sharpest.centre))
        problem = p.problem_for(replace(diagram, position_error=float(errors.mean())), settings)
        widths = problem.priors["width"]
        widths[[p.CENTRE_X, p.CENTRE_Y]] = math.hypot(
            _CENTRE_ERROR, max(diagram.position_error, pixel / 2) / units.length
        )
        theta = find_peak(problem).theta
        widths[[p.SHEAR1, p.SHEAR2]] *= _SHEAR_TAILS
        # The pixels say where the source is, and the roughness is modelled rather than allowed for.
        of_lens = np.flatnonzero(widths[: -2 * len(diagram.sources)] > 0)
        return cls(
            diagram, settings, problem, theta, of_lens[of_lens != p.LOG_SCATTER], errors, pinned
        )

    @property
    def start(self) -> Array:
        return self.theta[self.free]

    def lens(self, parameters: Array) -> SmoothLens:
        return lens_at(self.problem, self._theta(parameters), p.Units.of(self.diagram))

    def hubble(self, parameters: Array) -> float:
        """The Hubble constant, relative to the reference."""
        return math.exp(self._theta(parameters)[p.LOG_HUBBLE])

    def anchors(self, parameters: Array, *, firm: bool = False) -> Anchors:
        """Only a free-form lens can be held `firm`, right through the pinned marks."""
        tight = np.where(self.pinned & firm, _FIRMNESS, 1.0)
        slack = np.maximum(_ROUGHNESS * p.Units.of(self.diagram).length, 0.3 * self.errors)
        lens = self.lens(parameters)
        return Anchors.of(self.diagram, self.settings, lens, tight * self.errors, tight * slack)

    def family(self) -> Family:
        anchors, priors = self.anchors(self.start), self.problem.priors[self.free]

        def misfits(parameters: Array, lens: Deflector) -> Array:
            return anchors.misfits(lens, self.hubble(parameters))

        limits = (priors[column] for column in ("mean", "width", "low", "high"))
        return Family(self.lens, misfits, positions(self.diagram.images), *limits)

    def _theta(self, parameters: Array) -> Array:
        theta = self.theta.copy()
        theta[self.free] = parameters
        return theta


def best_smooth_fit(smooth: SmoothFamily, scenes: Sequence[Scene], progress: Progress) -> Summit:
    """Search with a coarse source, which cannot hide a wrong lens, and finish with the fine one."""
    family, sharpest = smooth.family(), min(scenes, key=lambda scene: scene.fwhm)
    coarse, starts = [replace(sharpest, nodes=_COARSE_NODES)], [smooth.start]
    if len(smooth.diagram.images) < 4:
        # So few marks leave the galaxy's shape open.
        shape = np.isin(smooth.free, (p.E1, p.E2))
        for turn in np.arange(_TRIAL_SHAPES) * math.tau / _TRIAL_SHAPES:
            starts.append(smooth.start.copy())
            starts[-1][shape] += _TRIAL_ELLIPTICITY * np.array([math.cos(turn), math.sin(turn)])
    summits = [
        ascend(
            family, start, coarse, 6, part(progress, n / len(starts) / 2, (n + 1) / len(starts) / 2)
        )
        for n, start in enumerate(starts)
    ]
    best = max(summits, key=lambda summit: summit.log_posterior)
    return ascend(family, best.parameters, scenes, 6, part(progress, 0.5, 1))


def _snapped(diagram: Diagram, scene: Scene) -> tuple[Diagram, Array]:
    """The marks moved onto the points that could be measured, and those points' errors."""
    from scipy.optimize import linear_sum_assignment

    marks = positions(diagram.images)
    matches = linear_sum_assignment(((marks[:, None] - scene.points) ** 2).sum(axis=2))[1]
    errors = scene.point_errors[matches]
    places = np.where(np.isfinite(errors)[:, None], scene.points[matches], marks).tolist()
    moved = (replace(i, x=x, y=y) for i, (x, y) in zip(diagram.images, places, strict=True))
    return replace(diagram, images=tuple(moved)), errors
