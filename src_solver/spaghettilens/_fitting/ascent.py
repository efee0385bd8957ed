"""Climb the pixels' evidence over a family of lenses, solving for the source at every step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spaghettilens._deflector import Deflector
from spaghettilens._fitting.inversion import Inversion, invert
from spaghettilens._fitting.scene import Scene
from spaghettilens._fitting.source import trace_scene
from spaghettilens._types import Array, Progress

# In units of each parameter's prior width.
_NUDGE = 1e-3
_STEP_FRACTIONS, _LONG_STEP = (1.0, 0.4, 0.1), 2.5
# A gain in log evidence below this is not worth another step.
_NEGLIGIBLE = 0.3


@dataclass(frozen=True)
class Family:
    """Lenses as a function of parameters, with a Gaussian prior and bounds on those.

    `misfits` takes the parameters and their lens, and says by how many σ it misses whatever is
    known besides the pixels. `images` are the (x, y) of the main source's marks.
    """

    lens: Callable[[Array], Deflector]
    misfits: Callable[[Array, Deflector], Array]
    images: Array
    mean: Array
    width: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class Summit:
    """The best parameters, their covariance, and each scene's source behind that lens."""

    parameters: Array
    covariance: Array
    inversions: tuple[Inversion, ...]
    log_posterior: float


@dataclass(frozen=True, eq=False)
class _Station:
    parameters: Array
    lens: Deflector
    inversions: tuple[Inversion, ...]
    # The prior's residuals, then the family's misfits.
    residuals: Array

    def height(self, temperatures: Sequence[float]) -> float:
        evidences = [inversion.log_evidence for inversion in self.inversions]
        return float(np.divide(evidences, temperatures).sum() - self.residuals @ self.residuals / 2)


def ascend(
    family: Family, start: Array, scenes: Sequence[Scene], steps: int, progress: Progress
) -> Summit:
    """Gauss-Newton steps from `start`, each shortened until it gains."""
    here = _visit(family, np.clip(start, family.low, family.high), scenes)
    for step in range(steps + 1):
        progress(step / (steps + 1))
        # Where the model cannot reach the noise, the pixels are worth that much less.
        temperatures = [max(1.0, float(np.mean(i.trust * i.residual**2))) for i in here.inversions]
        gradient, curvature = _slope(family, here, temperatures)
        if step == steps:
            break
        move = _bounded_move(family, here.parameters, gradient, curvature)
        promise = float(gradient @ (move / family.width)) / 2
        better = _first_gain(family, here, move, promise, temperatures)
        if better is None:
            break
        gain, here = better.height(temperatures) - here.height(temperatures), better
        if gain < _NEGLIGIBLE:
            break
        if step % 3 == 1:
            # A better lens has a smoother source, and so wants another regularisation.
            here = _visit(family, here.parameters, scenes)
    covariance = np.linalg.inv(curvature) * np.outer(family.width, family.width)
    return Summit(here.parameters, covariance, here.inversions, here.height([1.0] * len(scenes)))


def part(progress: Progress, start: float, end: float) -> Progress:
    """The report of a task that takes up this part of a larger one."""
    return lambda fraction: progress(min(start + fraction * (end - start), end))


def _visit(
    family: Family, parameters: Array, scenes: Sequence[Scene], like: _Station | None = None
) -> _Station:
    lens = family.lens(parameters)
    models = like.inversions if like else [None] * len(scenes)
    inversions = tuple(
        invert(scene, *trace_scene(lens, family.images, scene), model)
        for scene, model in zip(scenes, models, strict=True)
    )
    return _Station(parameters, lens, inversions, _residuals(family, parameters, lens))


def _residuals(family: Family, parameters: Array, lens: Deflector) -> Array:
    return np.r_[(parameters - family.mean) / family.width, family.misfits(parameters, lens)]


def _first_gain(
    family: Family, here: _Station, move: Array, promise: float, temperatures: Sequence[float]
) -> _Station | None:
    scenes = [inversion.scene for inversion in here.inversions]

    def go(fraction: float) -> _Station:
        parameters = np.clip(here.parameters + fraction * move, family.low, family.high)
        return _visit(family, parameters, scenes, here)

    for fraction in _STEP_FRACTIONS:
        there = go(fraction)
        gain = there.height(temperatures) - here.height(temperatures)
        # Noise in the source makes the evidence look more sharply curved than it is.
        if fraction == 1 and gain > 1.3 * promise:
            return max(there, go(_LONG_STEP), key=lambda station: station.height(temperatures))
        if gain > 0:
            return there
    return None


def _bounded_move(family: Family, parameters: Array, gradient: Array, curvature: Array) -> Array:
    stuck = np.where(gradient > 0, parameters >= family.high, parameters <= family.low)
    free, move = np.flatnonzero(~stuck), np.zeros(len(parameters))
    move[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
    return move * family.width / max(1.0, np.abs(move).max() / 1.5)


def _slope(family: Family, here: _Station, temperatures: Sequence[float]) -> tuple[Array, Array]:
    """The height's gradient and curvature, by the parameters in units of their widths."""
    centres = [inversion.scene.rays.mean(axis=2) for inversion in here.inversions]
    points = np.hstack([family.images.T, *centres])
    traced = np.array(here.lens.trace(*points))
    shifts, rates = [], []
    for number, direction in enumerate(np.diag(family.width)):
        room = here.parameters[number] + _NUDGE * direction[number] <= family.high[number]
        nudge = _NUDGE if room else -_NUDGE
        parameters = here.parameters + nudge * direction
        lens = family.lens(parameters)
        shifts.append((np.array(lens.trace(*points)) - traced) / nudge)
        rates.append((_residuals(family, parameters, lens) - here.residuals) / nudge)
    jacobian = np.array(rates)
    gradient, curvature = -jacobian @ here.residuals, jacobian @ jacobian.T

    ends = np.cumsum([len(family.images), *(centre.shape[1] for centre in centres)])[:-1]
    at_marks, *at_pixels = np.split(np.array(shifts), ends, axis=2)
    for inversion, shift, temperature in zip(here.inversions, at_pixels, temperatures, strict=True):
        rays = np.array(here.lens.trace(*inversion.scene.rays))
        changes = _image_changes(inversion, rays, shift - at_marks.mean(axis=2, keepdims=True))
        weighted = changes.T * inversion.weights
        gradient += weighted @ (inversion.residual * inversion.scene.noise) / temperature
        curvature += (weighted @ changes - inversion.absorbed(changes)) / temperature
    return gradient, curvature


def _image_changes(inversion: Inversion, rays: Array, shifts: Array) -> Array:
    """How the model image changes as rays shift, (parameters, 2, halo), about the grid's origin.

    The grid also grows and shrinks with the source, so that part of a shift changes nothing.
    Without this the regularisation would favour whichever lens makes the source smallest.
    """
    grid, scene = inversion.grid, inversion.scene
    offsets = rays.mean(axis=2) - grid.origin[:, None]
    squares = np.maximum((offsets**2).sum(axis=0), (0.2 * grid.extent) ** 2)
    growth = np.average((shifts * offsets).sum(axis=1) / squares, axis=1, weights=scene.prominence)
    shifts = shifts - growth[:, None, None] * offsets
    slopes = grid.gradient(inversion.source, rays).mean(axis=2)
    return scene.blurring.blur(np.einsum("pah,ah->hp", shifts, slopes))
