"""The default prior: free-form tiles scattered about smooth lenses that fit the marks.

Chains draw a power law, shear, centre and amount of scatter with the tiles integrated out. Each
draw then gets its own marks, within their errors, and its own tiles, which reproduce them.
"""

from dataclasses import replace

import numpy as np

from spaghettilens._mass.constraints import Constraints, sparse_rows
from spaghettilens._mass.draws import CHAINS, Draws, chain_generators, chain_lengths
from spaghettilens._mass.members import Recipe, make_member, noise_size
from spaghettilens._mass.scatter import metric_about, unit_metric
from spaghettilens._mass.tiling import layout_of, tile_smooth_lens
from spaghettilens._sampling.projection import Metric, times_covariance
from spaghettilens._smooth.posterior import Chains, best_smooth_lens, find_peak
from spaghettilens._smooth.problem import Units, problem_for
from spaghettilens._threads import map_threads
from spaghettilens._types import Array, Progress

# Members of each chain between reports of progress, and spare draws for any that have no map.
_ROUND, _SPARE = 100, 2
# A chain gives up once this many of its draws have had no map, if they are also most of them.
_PATIENCE, _LEAST_YIELD = 6, 0.2
# Square tiles imitate a smooth lens's deflections to about this fraction of its size.
_TILING_ERROR = 0.002


def draw_default(constraints: Constraints, progress: Progress) -> Draws | None:
    recipe, settings = _recipe(constraints), constraints.settings
    generators, lengths = chain_generators(settings.seed), chain_lengths(settings.models)
    chains = Chains(recipe.problem, generators)
    members: list[list[tuple[Array, Array, Array]]] = [[] for _ in range(CHAINS)]
    failures = [0] * CHAINS

    def extend(task: tuple[int, Array]) -> bool:
        chain, thetas = task
        made = members[chain]
        for theta in thetas:
            if len(made) == lengths[chain]:
                break
            noise = generators[chain].standard_normal(noise_size(recipe))
            if member := _member(recipe, theta, noise):
                made.append(member)
                continue
            failures[chain] += 1
            if failures[chain] >= _PATIENCE + len(made) / _LEAST_YIELD:
                return False
        return True

    while short := max(length - len(made) for length, made in zip(lengths, members, strict=True)):
        if not all(map_threads(extend, enumerate(chains.draw(min(short, _ROUND) + _SPARE)))):
            return None
        progress(sum(map(len, members)) / settings.models)
    return _stacked([m for made in members for m in made], np.repeat(np.arange(CHAINS), lengths))


def typical_default(constraints: Constraints) -> Draws | None:
    """The map nearest the best smooth lens that passes exactly through the marks."""
    recipe = _recipe(constraints)
    theta = find_peak(recipe.problem).theta
    exact = recipe._replace(problem=recipe.problem._replace(position_error=0.0))
    member = _member(exact, theta, np.zeros(noise_size(recipe)))
    return None if member is None else _stacked([member], np.zeros(1, int))


def _member(recipe: Recipe, theta: Array, noise: Array) -> tuple[Array, Array, Array] | None:
    member = np.empty(len(recipe.low)), np.empty(2), np.empty((len(recipe.images), 2))
    return member if make_member(recipe, theta, noise, *member) else None


def _stacked(members: list[tuple[Array, Array, Array]], chains: Array) -> Draws:
    values, offsets, marks = map(np.array, zip(*members, strict=True))
    return Draws(values, offsets, marks, chains)


def _recipe(constraints: Constraints) -> Recipe:
    diagram, variables = constraints.diagram, constraints.variables
    metric = unit_metric(variables, constraints.box)
    roughness = _roughness(constraints, metric)
    return Recipe(
        problem_for(diagram, constraints.settings, roughness),
        Units.of(diagram).length,
        np.linalg.cholesky(roughness),
        variables.basis.geometry,
        layout_of(variables.basis),
        variables.column,
        constraints.images,
        constraints.delays,
        metric,
        sparse_rows(constraints.prior_groups()),
        *constraints.box,
    )


def _roughness(constraints: Constraints, unit: Metric) -> Array:
    """The covariance that the tiles' scatter gives the traced marks and the delays."""
    diagram, variables = constraints.diagram, constraints.variables
    length = Units.of(diagram).length
    smooth = best_smooth_lens(replace(diagram, delays=()), constraints.settings)
    metric = metric_about(unit, variables.from_weights(tile_smooth_lens(variables.basis, smooth)))
    metric.white[variables.sources] = 0
    rows, marks = constraints.at_marks.equalities.copy(), 2 * len(constraints.images)
    rows[:marks] /= -length
    rows[marks:] /= length**2
    products = np.empty_like(rows)
    for row, product in zip(rows, products, strict=True):
        times_covariance(metric, row, product)
    return rows @ products.T + _TILING_ERROR**2 * np.eye(len(rows))
