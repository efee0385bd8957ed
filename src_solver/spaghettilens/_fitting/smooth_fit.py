"""The smooth lens that best explains the pixels, starting from rough marks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spaghettilens._deflector import Deflector
from spaghettilens._fitting.anchors import Anchors
from spaghettilens._fitting.ascent import Family, ascend
from spaghettilens._fitting.scene import Scene
from spaghettilens._markup.diagram import Diagram, positions
from spaghettilens._mass.settings import Settings
from spaghettilens._smooth import problem as p
from spaghettilens._smooth.lens import SmoothLens
from spaghettilens._smooth.posterior import find_peak, lens_at
from spaghettilens._types import Array, Progress, no_progress

# In pixels: how well a person marks an arc, and how well a quasar's image is measured.
_ARC_ERROR, _POINT_ERROR = 1.5, 0.15
# As fractions of the lens's size: how far mass lies from light, and what a smooth lens misses.
_CENTRE_ERROR, _ROUGHNESS = 0.015, 0.01
# The share of those errors that is left to a mark which is held firm.
_FIRMNESS = 0.02
# The prior on shear has long tails, and a Gaussian must be this much wider to cover them.
_SHEAR_TAILS = 2.0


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
        if len(sharpest.points) == len(diagram.images):
            diagram, pin = _snapped(diagram, sharpest.points), True
        pinned = pin | ~main
        errors = np.where(pinned, _POINT_ERROR, _ARC_ERROR) * pixel
        errors = np.where(pinned & main, errors, np.maximum(errors, diagram.position_error))
        units = p.Units.of(diagram := replace(diagram, centre=sharpest.centre))
        problem = p.problem_for(replace(diagram, position_error=float(errors[0])), settings)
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


def fit_smooth_lens(
    diagram: Diagram,
    settings: Settings,
    scenes: Sequence[Scene],
    steps: int = 6,
    progress: Progress = no_progress,
) -> SmoothLens:
    """The power law with shear that the pixels prefer, near the one that the marks suggest."""
    smooth = SmoothFamily.of(diagram, settings, scenes)
    return smooth.lens(ascend(smooth.family(), smooth.start, scenes, steps, progress).parameters)


def _snapped(diagram: Diagram, points: Array) -> Diagram:
    from scipy.optimize import linear_sum_assignment

    gaps = np.linalg.norm(positions(diagram.images)[:, None] - points, axis=2)
    matched = points[linear_sum_assignment(gaps**2)[1]].tolist()
    moved = (replace(i, x=x, y=y) for i, (x, y) in zip(diagram.images, matched, strict=True))
    return replace(diagram, images=tuple(moved))
