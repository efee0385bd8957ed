"""A new ensemble from what the pixels allow, in which every member reproduces its marks."""

from dataclasses import replace

import numpy as np

from spaghettilens._cosmology import REFERENCE_HUBBLE
from spaghettilens._fitting.ascent import Summit
from spaghettilens._fitting.free_form import FreeFormFamily
from spaghettilens._fitting.smooth_fit import SmoothFamily
from spaghettilens._markup.diagram import Diagram, positions
from spaghettilens._mass.constraints import Constraints, sparse_rows
from spaghettilens._mass.draws import CHAINS, chain_lengths
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._mass.mark_rules import mark_rules
from spaghettilens._mass.model import LensModel
from spaghettilens._mass.scatter import metric_about, unit_metric
from spaghettilens._sampling.projection import project
from spaghettilens._types import Array, Progress

_PARITY_MARGIN = 0.003
# In pixels: the furthest that a member's image strays from the mark, and the least error claimed.
_FURTHEST, _LEAST_ERROR = 1.5, 0.1
_MOST_TRIES_EACH = 3


def draw_ensemble(
    tiled: FreeFormFamily, summit: Summit, diagram: Diagram, pixel: float, progress: Progress
) -> Ensemble | None:
    """Draws about the summit, each nudged to obey the prior's limits. None if too few can."""
    settings, family = tiled.smooth.settings, tiled.family
    maker = _Maker(tiled, tiled.lens(summit.parameters), diagram, pixel)
    rng, spread = np.random.default_rng(settings.seed), np.linalg.cholesky(summit.covariance)
    errors = _pinned_errors(tiled.smooth, diagram)
    members: list[tuple[LensModel, Array, float]] = []
    for number in range(_MOST_TRIES_EACH * settings.models + 10):
        # Draws come in opposite pairs, which keeps the mean model on the summit.
        if number % 2 == 0:
            step = spread @ rng.standard_normal(len(spread))
            slips = errors * rng.standard_normal((len(errors), 2))
        parameters = np.clip(summit.parameters + (-1) ** number * step, family.low, family.high)
        if member := maker.member(
            tiled.lens(parameters), tiled.hubble(parameters), (-1) ** number * slips
        ):
            members.append(member)
        if len(members) == settings.models:
            break
        progress(len(members) / settings.models)
    else:
        return None
    models, marks, hubble = zip(*(members[n] for n in rng.permutation(len(members))), strict=True)
    error = np.sqrt(np.mean((np.array(marks) - positions(diagram.all_images)) ** 2))
    return Ensemble(
        replace(diagram, position_error=float(f"{max(error, _LEAST_ERROR * pixel):.2g}")),
        settings,
        tiled.basis,
        weights=np.array([model.weights for model in models]),
        sources=np.array([model.sources for model in models]),
        scales=np.array([model.scales for model in models]),
        offsets=np.array([model.offset for model in models]),
        marks=np.array(marks),
        hubble=REFERENCE_HUBBLE * np.array(hubble),
        chains=np.repeat(np.arange(CHAINS), chain_lengths(settings.models)),
    )


def _pinned_errors(smooth: SmoothFamily, diagram: Diagram) -> Array:
    """The summit passes right through the pinned marks, but they too have their errors."""
    labels = [image.label for image in smooth.diagram.all_images]
    order = [labels.index(image.label) for image in diagram.all_images]
    return (smooth.errors * smooth.pinned)[order, None]


class _Maker:
    """Finds where a draw's images lie, and makes it reproduce them exactly."""

    def __init__(
        self, tiled: FreeFormFamily, best: LensModel, diagram: Diagram, pixel: float
    ) -> None:
        self._constraints = constraints = Constraints.of(
            diagram, tiled.smooth.settings, tiled.basis
        )
        self._anchors = replace(tiled.anchors, images=positions(diagram.all_images))
        self._furthest = _FURTHEST * pixel
        self._metric = unit_metric(constraints.variables, constraints.box)
        self._rules = sparse_rows(constraints.prior_groups())
        # The smooth lens's Jacobians are free of the ripples that the tiles' edges make.
        jacobians = self._anchors.jacobians(tiled.smooth.lens(tiled.best_smooth))
        self._axes = np.arctan2(2 * jacobians[:, 0, 1], jacobians[:, 0, 0] - jacobians[:, 1, 1]) / 2
        self._magnifiers = np.linalg.inv(jacobians)
        self._traced = self._anchors.traced(best)

    def member(
        self, draw: LensModel, hubble: float, slips: Array
    ) -> tuple[LensModel, Array, float] | None:
        constraints, variables = self._constraints, self._constraints.variables
        marks = self._anchors.images + self._displacements(draw) + slips
        images = constraints.images.copy()
        images["x"], images["y"] = (marks - draw.offset).T
        margins = np.full(len(images), _PARITY_MARGIN)
        # The draw already fits any delays, within their errors.
        geometry, delays = variables.basis.geometry, constraints.delays[:0]
        rules = mark_rules(geometry, variables.column, images, delays, self._axes, margins)
        start = variables.from_weights(draw.weights)
        start[variables.sources] = (self._anchors.sources(draw) - draw.centre).ravel()
        start[variables.hubble] = hubble
        start = np.clip(start, *constraints.box)
        values = np.empty_like(start)
        if not project(start, metric_about(self._metric, start), *rules, self._rules, values):
            return None
        sources = variables.source_positions(values) + draw.offset
        return replace(draw, weights=values[variables.column], sources=sources), marks, hubble

    def _displacements(self, draw: LensModel) -> Array:
        """How the images move from the best model's, for the source that moves them least."""
        gaps = self._magnifiers @ (self._traced - self._anchors.traced(draw))[..., None]
        moves = np.empty((len(gaps), 2))
        for source in np.unique(self._anchors.owners):
            own = self._anchors.owners == source
            shift = np.linalg.lstsq(self._magnifiers[own].reshape(-1, 2), gaps[own].ravel())[0]
            moves[own] = gaps[own, :, 0] - self._magnifiers[own] @ shift
        return moves / np.maximum(1, np.hypot(*moves.T) / self._furthest)[:, None]
