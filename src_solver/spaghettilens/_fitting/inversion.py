"""Regularised linear inversion for the source, with its Bayesian evidence (Suyu et al. 2006)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, ndimage, sparse

from spaghettilens._fitting.blurring import Response
from spaghettilens._fitting.scene import Scene
from spaghettilens._fitting.source_grid import SourceGrid, smoothness_prior
from spaghettilens._types import Array

# Beyond this many σ a residual costs only logarithmically, so outliers do not drive the fit.
_OUTLIER = 4.0
_ROBUST_ROUNDS = 2
# The source may vary this much where no light is seen, as a fraction of its peak.
_FAINTEST = 0.02
_STRENGTH_STEP = math.log(3)


@dataclass(frozen=True, eq=False)
class Inversion:
    """The best source behind one lens, in one band.

    The unknowns are the source's nodes and then the scene's foreground columns. `factor` is the
    lower Cholesky factor of their posterior precision, and `trust` the weight left to each pixel.
    """

    scene: Scene
    grid: SourceGrid
    response: Response
    prior: sparse.coo_array
    log_strength: float
    factor: Array
    solution: Array
    trust: Array
    residual: Array
    log_evidence: float

    @property
    def source(self) -> Array:
        return self.solution[: self.response.nodes]

    @property
    def foreground(self) -> Array:
        return self.solution[self.response.nodes :]

    @property
    def weights(self) -> Array:
        return self.trust / self.scene.noise**2

    def degrees_of_freedom(self) -> float:
        """The number of pixels, less the number of unknowns that the data determine."""
        covariance = linalg.lapack.dpotri(self.factor, lower=True)[0]
        rows, columns = np.sort([self.prior.row, self.prior.col], axis=0)[::-1]
        by_prior = math.exp(self.log_strength) * (covariance[rows, columns] @ self.prior.data)
        by_prior += np.diag(covariance)[self.response.nodes :].sum()
        return max(len(self.residual) - len(self.solution) + float(by_prior), 1.0)

    def absorbed(self, changes: Array) -> Array:
        """How much of changes to the image (pixels, n) the unknowns can take up, as a matrix."""
        pull = _gather(self.response, self.scene, changes * self.weights[:, None])
        whitened = linalg.solve_triangular(self.factor, pull, lower=True, check_finite=False)
        return whitened.T @ whitened


def invert(scene: Scene, rays: Array, origin: Array, like: Inversion | None = None) -> Inversion:
    """Fit the source, given where `scene.rays` land and about where the source is.

    The regularisation is set by the evidence, unless it is taken from an inversion `like` this.
    """
    grid = SourceGrid.around(origin, rays.mean(axis=2), scene.prominence, scene.nodes)
    lensing = grid.matrix(rays)
    problem = _Problem(scene, grid, scene.blurring.response(lensing), _envelope(scene, lensing))
    if like is not None:
        return problem.weighted(_trust(like.residual))(like.log_strength)
    best = _climb(problem.weighted(np.ones(len(scene.data))), 0.0)
    for _ in range(_ROBUST_ROUNDS):
        trust = _trust(best.residual)
        if np.abs(trust - best.trust).max() < 0.3:
            break
        best = _climb(problem.weighted(trust), best.log_strength)
    return best


class _Problem:
    """The parts of an inversion that do not depend on the weights or on the regularisation."""

    def __init__(self, scene: Scene, grid: SourceGrid, response: Response, envelope: Array) -> None:
        self._scene, self._grid, self._response = scene, grid, response
        smooth, log_determinant = smoothness_prior(grid.size)
        scaled = smooth.data / (envelope[smooth.row] * envelope[smooth.col])
        self._prior = sparse.coo_array((scaled, smooth.coords), shape=smooth.shape)
        self._constant = (
            log_determinant / 2
            - np.log(envelope).sum()
            - np.log(math.sqrt(2 * math.pi) * scene.noise).sum()
        )

    def weighted(self, trust: Array) -> Callable[[float], Inversion]:
        """The inversion as a function of the logarithm of the regularisation's strength."""
        scene, response, prior = self._scene, self._response, self._prior
        nodes, weights = response.nodes, trust / scene.noise**2
        targets = np.column_stack([scene.foreground, scene.data]) * weights[:, None]
        pulls = _gather(response, scene, targets)
        curvature = np.zeros((len(pulls), len(pulls)), order="F")
        curvature[:nodes, :nodes] = response.curvature(weights).T
        curvature[nodes:] = pulls[:, :-1].T
        curvature[nodes:, nodes:] += np.eye(len(pulls) - nodes)
        # Rounding must not make the matrix indefinite when the data are very precise.
        curvature[np.diag_indices_from(curvature)] *= 1 + 1e-11

        def solve(log_strength: float) -> Inversion:
            precision, strength = curvature.copy(order="F"), math.exp(log_strength)
            precision[prior.row, prior.col] += strength * prior.data
            factor = linalg.cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
            solution = linalg.cho_solve((factor, True), pulls[:, -1], check_finite=False)
            source, foreground = solution[:nodes], solution[nodes:]
            model = response.image(source) + scene.foreground @ foreground
            residual = (scene.data - model) / scene.noise
            cost = _cost(residual) + strength * source @ (prior @ source) + foreground @ foreground
            occam = nodes * log_strength / 2 - np.log(np.diag(factor)).sum()
            evidence = float(self._constant + occam - cost / 2)
            return Inversion(
                scene,
                self._grid,
                response,
                prior,
                log_strength,
                factor,
                solution,
                trust,
                residual,
                evidence,
            )

        return solve


def _gather(response: Response, scene: Scene, images: Array) -> Array:
    return np.vstack([response.gather(images), scene.foreground.T @ images])


def _envelope(scene: Scene, lensing: sparse.csr_array) -> Array:
    """How bright each node may be: about as bright as the pixels that it lights."""
    sums = lensing.T @ np.column_stack([scene.glow, scene.in_mask])
    light, area = ndimage.gaussian_filter(sums.T.reshape(2, scene.nodes, -1), (0, 0.7, 0.7))
    seen = (light / (area + 0.05)).ravel()
    envelope = seen + max(_FAINTEST * seen.max(), 0.2 * float(np.median(scene.noise)))
    # The source is more sharply peaked than its blurred images.
    return envelope * np.sqrt(envelope / envelope.max())


def _trust(residual: Array) -> Array:
    return _OUTLIER**2 / np.maximum(residual**2, _OUTLIER**2)


def _cost(residual: Array) -> float:
    """χ², with the tails that `_trust` implies."""
    capped = np.minimum(residual**2, _OUTLIER**2)
    return float(capped.sum() - _OUTLIER**2 * np.log(_trust(residual)).sum())


def _climb(solve: Callable[[float], Inversion], start: float) -> Inversion:
    """The inversion at the peak of the evidence: bracket it in steps, then fit a parabola."""

    @cache
    def height(steps: int) -> float:
        return solve(start + steps * _STRENGTH_STEP).log_evidence

    here, onward = 0, 1 if height(1) > height(0) else -1
    # With no source to be seen, the evidence creeps up for ever.
    while height(here + onward) > height(here) + 0.05 and abs(here) < 12:
        here += onward
    below, top, above = height(here - 1), height(here), height(here + 1)
    bend = 2 * top - below - above
    shift = float(np.clip((above - below) / (2 * bend), -1, 1)) if bend > 0 else 0.0
    return solve(start + (here + shift) * _STRENGTH_STEP)
