"""Fit a scene to a stamp: fluxes by non-negative least squares, the rest by damped steps."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spaghettilens._triage.search import kernels
from spaghettilens._triage.search.scene import MEAN, SPREAD, STRIDE, Scene
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._types import Array

# Residuals beyond this many errors count ever less. Light that a scene leaves unexplained may be
# a neighbour or a cosmic ray, so it is forgiven sooner than light that it predicts in vain.
_EXCESS, _DEFICIT = np.float32(3), np.float32(6)
# Differences are taken over this share of a stride, but no finer than single precision allows.
_NUDGE, _LEAST_NUDGE = 2e-3, 4e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """Images are flattened. `residual` is in errors, and `loss` is like a χ²."""

    stamp: Stamp
    scene: Scene
    templates: Array  # ending with the sky's
    fluxes: Array
    residual: Array
    loss: float

    @cached_property
    def lights(self) -> Array:
        """Each part's image."""
        fluxes = self.fluxes.astype(np.float32)
        return np.array([fluxes[a:b] @ self.templates[a:b] for a, b in self.scene.layout[:, 3:]])

    def part_fluxes(self, part: int) -> Array:
        return self.fluxes[slice(*self.scene.layout[part, 3:])]

    def without(self, parts: Iterable[int]) -> "Fit":
        """The fit with some parts dark, and the others' fluxes free to make up for them."""
        templates = self.templates.copy()
        for part in parts:
            templates[slice(*self.scene.layout[part, 3:])] = 0
        return fit_fluxes(self.stamp, self.scene, templates, trust(self.residual), rounds=3)


def fit_scene(stamp: Stamp, scene: Scene, steps: int, strictness: float = 1) -> Fit:
    """At most this many steps from `scene`. `strictness` multiplies the priors' weight."""
    free = np.flatnonzero(scene.table[:, SPREAD])
    mean, stride = scene.table[free, MEAN], scene.table[free, STRIDE]
    precision = strictness / scene.table[free, SPREAD] ** 2

    def cost(fit: Fit) -> float:
        return fit.loss + precision @ (fit.scene.values[free] - mean) ** 2

    fit = fit_fluxes(stamp, scene, draw_templates(stamp, scene), np.ones_like(stamp.weights), 2)
    damping, equations = 1e-2, None
    for _ in range(steps):
        matrix, vector = equations = equations or _step_equations(fit, free)
        # Each parameter is held back in proportion to how far it is safe to move it.
        brake = damping * (np.diag(matrix) + 1e-3 * fit.loss / stride**2)
        pull = precision * (mean - fit.scene.values[free])
        step = np.linalg.solve(matrix + np.diag(precision + brake), vector + pull)
        values = fit.scene.values.copy()
        values[free] += np.clip(step, -stride, stride)
        moved = scene.with_values(values)
        trial = fit_fluxes(stamp, moved, draw_templates(stamp, moved), trust(fit.residual), 1)
        gain = cost(fit) - cost(trial)
        if gain <= 0:
            damping *= 10
            continue
        fit, damping, equations = trial, damping / 4, None
        if gain < 0.5 + 3e-4 * fit.loss:
            break
    return fit


def draw_templates(stamp: Stamp, scene: Scene, values: Array | None = None) -> Array:
    """Each flux's image, and the sky's last. `values` stand in for the scene's, without limits."""
    templates = np.zeros((scene.layout[-1, -1] + 1, *stamp.data.shape), np.float32)
    kernels.add_templates(templates, scene.layout, scene.values if values is None else values)
    templates[-1] = 1
    return templates.reshape(len(templates), -1)


def fit_fluxes(stamp: Stamp, scene: Scene, templates: Array, trusted: Array, rounds: int) -> Fit:
    from scipy.optimize import nnls

    data = stamp.data.ravel().astype(np.float32)
    # The sky may be negative. Lifting the data keeps its flux above zero like the others.
    lift = np.float32(10 + 0.2 * abs(data).mean())
    for _ in range(rounds):
        design = (np.vstack([templates, data + lift]) * (stamp.weights * trusted)).astype(float)
        gram = design @ design.T
        scale = np.sqrt(np.diag(gram)) + 1e-9
        upper = np.linalg.cholesky(gram / np.outer(scale, scale) + 1e-8 * np.eye(len(gram))).T
        fluxes = nnls(upper[:-1, :-1], upper[:-1, -1], maxiter=50 * len(gram))[0]
        fluxes *= scale[-1] / scale[:-1]
        fluxes[-1] -= lift
        residual = (data - fluxes.astype(np.float32) @ templates) * stamp.weights
        trusted = trust(residual)
    return Fit(stamp, scene, templates, fluxes, residual, float(losses(residual).sum()))


def losses(residual: Array) -> Array:
    knee = np.where(residual > 0, _EXCESS, _DEFICIT)
    return knee**2 * np.log1p((residual / knee) ** 2)


def trust(residual: Array) -> Array:
    """The factor on each pixel's weight that makes least squares minimise `losses`."""
    return 1 / np.sqrt(1 + (residual / np.where(residual > 0, _EXCESS, _DEFICIT)) ** 2)


def _step_equations(fit: Fit, free: Array) -> tuple[Array, Array]:
    """The Gauss-Newton matrix and gradient, with the fluxes free to follow."""
    scene, count, trusted = fit.scene, len(free), trust(fit.residual)
    slopes = np.zeros((count, *fit.stamp.data.shape), np.float32)
    nudges = np.maximum(_NUDGE * scene.table[free, STRIDE], _LEAST_NUDGE)
    kernels.add_slopes(slopes, scene.layout, scene.values, fit.fluxes, free, nudges, fit.lights)
    design = np.vstack([slopes.reshape(count, -1), fit.templates[fit.fluxes != 0]])
    design = np.vstack([design * fit.stamp.weights, fit.residual]) * trusted
    design = design.astype(float)
    gram = design @ design.T
    linear = gram[count:-1, count:-1]
    linear = linear + np.diag(1e-7 * np.diag(linear) + 1e-30)
    reduced = gram[:count] - gram[:count, count:-1] @ np.linalg.solve(linear, gram[count:-1])
    return reduced[:, :count], reduced[:, -1]
