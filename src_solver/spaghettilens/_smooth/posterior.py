"""The best smooth lens for a diagram, and draws from the posterior around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spaghettilens._markup.diagram import Diagram
from spaghettilens._sampling.mixing import effective_sizes
from spaghettilens._settings import Settings
from spaghettilens._smooth import problem as p
from spaghettilens._smooth.lens import Galaxy, Mass, SmoothLens
from spaghettilens._smooth.likelihood import log_density, work_for
from spaghettilens._smooth.problem import Problem, Units, problem_for
from spaghettilens._smooth.search import PROPOSAL_FREEDOM, climb, walk, weigh
from spaghettilens._threads import map_threads
from spaghettilens._types import Array

# Steps in each round of warm-up, after which the proposal is fitted to all chains again.
_WARM_UP = (300, 500, 1000)
_WARM_UP_THINNING = 4
# The least and the most steps between draws, and how many draws it takes to choose.
_THINNING, _LEAST_JUDGED = (80, 640), 25
_TARGET_ACCEPTANCE = 0.3
_IMPORTANCE_DRAWS = (600, 800, 1600)


@dataclass(frozen=True)
class Peak:
    """A best fit, its sum of squared residuals, and the free parameters' covariance there."""

    theta: Array
    cost: float
    free: Array
    covariance: Array


@dataclass(frozen=True)
class Proposal:
    """A Student distribution over the free parameters, fitted to the posterior."""

    mean: Array
    free: Array
    covariance: Array

    @property
    def shape(self) -> Array:
        """Takes unit draws to parameters."""
        shape = np.zeros((len(self.mean), len(self.free)))
        shape[self.free] = np.linalg.cholesky(self.covariance)
        return shape

    def refitted(self, thetas: Array, weights: Array, effective: float) -> "Proposal":
        """Blend in the moments of draws that are worth `effective` independent ones."""
        weights = weights / weights.sum()
        mean = self.mean.copy()
        mean[self.free] = weights @ thetas[:, self.free]
        spread = (thetas - mean)[:, self.free]
        trust = effective / (effective + len(self.free))
        covariance = trust * (spread.T * weights) @ spread + (1 - trust) * self.covariance
        return Proposal(mean, self.free, covariance)


def best_smooth_lens(diagram: Diagram, settings: Settings) -> SmoothLens:
    """The likeliest power law with shear for a labelled diagram."""
    problem = problem_for(diagram, settings)
    return lens_at(problem, find_peak(problem).theta, Units.of(diagram))


def lens_at(problem: Problem, theta: Array, units: Units) -> SmoothLens:
    """The lens with these parameters, in arcsec."""
    work = work_for(problem)
    log_density(problem, theta, work)
    for table in (work.galaxies, work.masses):
        table[:, :2] = units.arcsec(table[:, :2])
        table[:, 2] *= units.length
    source_x, source_y = units.arcsec(work.sources[0]).tolist()
    return SmoothLens(
        tuple(Galaxy(*row) for row in work.galaxies.tolist()),
        (float(theta[p.SHEAR1]), float(theta[p.SHEAR2])),
        tuple(Mass(*row) for row in work.masses.tolist()),
        (source_x, source_y),
    )


def find_peak(problem: Problem) -> Peak:
    priors, images = problem.priors, problem.images
    free = np.flatnonzero(priors["width"] > 0)
    # Minima lie along the shear and across the galaxy's long axis.
    axis = np.mean(images["parity"] * np.exp(2j * np.arctan2(images["y"], images["x"])))
    peaks = []
    for ellipticity, shear in ((-0.08, 0.03), (-0.05, 0.2), (-0.3, 0.0)):
        theta = priors["mean"].copy()
        theta[[p.E1, p.E2]] = ellipticity * axis.real, ellipticity * axis.imag
        theta[[p.SHEAR1, p.SHEAR2]] = shear * axis.real, shear * axis.imag
        theta = np.clip(theta, priors["low"], priors["high"])
        curvature = np.zeros((len(free), len(free)))
        peaks.append((climb(problem, free, theta, curvature), theta, curvature))
    cost, theta, curvature = min(peaks, key=lambda peak: peak[0])
    # A parameter's bounds confine it where the data and its prior's width do not.
    widths, spans = priors["width"][free], (priors["high"] - priors["low"])[free]
    curvature += np.diag(0.1 + 12 * (widths / spans) ** 2)
    return Peak(theta, cost, free, np.linalg.inv(curvature) * np.outer(widths, widths))


class Chains:
    """Metropolis chains, one for each generator, that share a proposal fitted during warm-up."""

    def __init__(self, problem: Problem, generators: Sequence[np.random.Generator]) -> None:
        self._problem, self._generators = problem, generators
        peak = find_peak(problem)
        self._proposal = Proposal(peak.theta, peak.free, peak.covariance)
        self._thetas = [peak.theta] * len(generators)
        self._stride = 0.4
        self._thinning = _THINNING[0]
        for steps in _WARM_UP:
            draws, acceptance = self._run_all(steps // _WARM_UP_THINNING, _WARM_UP_THINNING)
            thetas = draws[:, draws.shape[1] // 4 :].reshape(-1, len(peak.theta))
            effective = len(thetas) * acceptance * self._stride**2
            self._proposal = self._proposal.refitted(thetas, np.ones(len(thetas)), effective)
            gain = np.clip(acceptance / _TARGET_ACCEPTANCE, 0.4, 1.6)
            self._stride = min(self._stride * float(gain), 1.0)

    def draw(self, count: int) -> Array:
        """The next draws as [chain, draw, parameter], far enough apart to be nearly independent.

        While they are not, the chains run as far again and every other draw is kept.
        """
        judged = max(count, _LEAST_JUDGED)
        draws = self._run_all(judged, self._thinning)[0]
        while self._thinning < _THINNING[1] and not self._independent(draws):
            longer = np.concatenate([draws, self._run_all(judged, self._thinning)[0]], axis=1)
            draws, self._thinning = longer[:, 1::2], 2 * self._thinning
        return draws[:, :count]

    def _independent(self, draws: Array) -> bool:
        shares = effective_sizes(draws[:, :, self._proposal.free]) / draws[:, :, 0].size
        # The first four parameters shape every tile. Among the rest, chance alone dips far.
        return bool(shares[:4].min() > 0.72 and shares.min() > 0.3)

    def _run_all(self, count: int, thinning: int) -> tuple[Array, float]:
        runs = map_threads(
            lambda chain: self._run(chain, count, thinning), range(len(self._thetas))
        )
        return np.array([kept for kept, _ in runs]), float(np.mean([rate for _, rate in runs]))

    def _run(self, chain: int, count: int, thinning: int) -> tuple[Array, float]:
        proposal, generator = self._proposal, self._generators[chain]
        shape, size, steps = proposal.shape, len(proposal.free), count * thinning
        offset = (self._thetas[chain] - proposal.mean)[proposal.free]
        white = np.linalg.solve(shape[proposal.free], offset)
        noise = generator.standard_normal((steps, size + 1))
        noise[:, size] = generator.chisquare(PROPOSAL_FREEDOM + size, steps)
        kept = np.empty((count, len(proposal.mean)))
        uniform = generator.random((steps, 2))
        acceptance = walk(
            self._problem, proposal.mean, shape, white, self._stride, noise, uniform, thinning, kept
        )
        # Rounding must not carry a chain that sits on a bound beyond it.
        kept = np.clip(kept, self._problem.priors["low"], self._problem.priors["high"])
        self._thetas[chain] = kept[-1]
        return kept, acceptance


def importance_sample(
    problem: Problem, peak: Peak, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Log weights whose sum is the evidence, and each draw's arrival times."""
    proposal = Proposal(peak.theta, peak.free, peak.covariance)
    size = len(peak.free)
    for draws in _IMPORTANCE_DRAWS:
        white = generator.standard_normal((draws, size))
        white /= np.sqrt(generator.chisquare(PROPOSAL_FREEDOM, (draws, 1)) / PROPOSAL_FREEDOM)
        shape = proposal.shape
        thetas = proposal.mean + white @ shape.T
        densities, times = weigh(problem, thetas)
        log_weights = (
            densities
            + (PROPOSAL_FREEDOM + size) / 2 * np.log1p((white**2).sum(axis=1) / PROPOSAL_FREEDOM)
            + np.log(np.diag(shape[peak.free])).sum()
            - np.log(draws)
        )
        # Capping the largest weights keeps a few lucky draws from collapsing the next proposal.
        cap = np.partition(log_weights, -20)[-20]
        if np.isfinite(cap):
            weights = np.exp(np.minimum(log_weights - cap, 0))
            proposal = proposal.refitted(thetas, weights, weights.sum() ** 2 / (weights**2).sum())
    return log_weights, times
