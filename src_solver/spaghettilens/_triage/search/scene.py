"""A scene is a main galaxy and further parts, with the priors on their parameters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spaghettilens._triage.search import kernels
from spaghettilens._triage.search.kernels import BLOB, DISC, GALAXY, LENSED, SHARED
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._types import Array

# A part is an array with a row for each parameter, and these columns. A spread of 0 fixes it.
VALUE, MEAN, SPREAD, STRIDE, LOW, HIGH = range(6)

LENS = 1  # the lensed source's place among a scene's parts
# Rows of a lensed source's parameters.
RADIUS, ELLIPTICITY, SHEAR, SOURCE, SIZE = 0, slice(1, 3), slice(3, 5), slice(5, 7), 7
ANOMALY = slice(10, 14)
LENS_PARAMETERS = 14
ELLIPTICITY_SPREAD, SHEAR_SPREAD = 0.14, 0.06

_FLUXES = {
    GALAXY: len(kernels.GALAXY_WIDTHS),
    BLOB: len(kernels.ENVELOPES),
    LENSED: len(kernels.SOURCE_ENVELOPES),
    DISC: 2,
}
_FREE = 1e3


@dataclass(frozen=True, eq=False)
class Scene:
    """`table` stacks the shared parameters and each part's. The first part is the main galaxy."""

    kinds: tuple[int, ...]
    table: Array
    ends: tuple[int, ...]

    @cached_property
    def values(self) -> Array:
        return self.table[:, VALUE].copy()

    @cached_property
    def layout(self) -> Array:
        counts = [_FLUXES[kind] for kind in self.kinds]
        ends = np.cumsum(counts)
        starts = (SHARED, *self.ends[:-1])
        return np.column_stack([self.kinds, starts, self.ends, ends - counts, ends]).astype(
            np.int64
        )

    @property
    def centre(self) -> Array:
        return self.values[2:SHARED]

    @property
    def core(self) -> float:
        return math.exp(self.values[0])

    def own(self, part: int) -> Array:
        return self.values[slice(*self.layout[part, 1:3])]

    def position(self, part: int) -> Array:
        return self.own(part)[:2] if self.kinds[part] == BLOB else self.centre

    def plus(self, kind: int, rows: Array) -> "Scene":
        table = np.vstack([self.table, rows])
        return Scene((*self.kinds, kind), table, (*self.ends, len(table)))

    def galaxy_alone(self) -> "Scene":
        return Scene(self.kinds[:1], self.table[: self.ends[0]], self.ends[:1])

    def with_values(self, values: Array) -> Self:
        table = self.table.copy()
        table[:, VALUE] = np.clip(values, table[:, LOW], table[:, HIGH])
        return replace(self, table=table)


def galaxy_scene(stamp: Stamp, centre: Array, core: float, slack: float) -> Scene:
    """A galaxy within about `slack` of `centre`, seen through a PSF whose width is near `core`."""
    width = math.log(stamp.core)
    table = [
        (math.log(core), width, 0.25, 0.2, max(width - 0.8, math.log(0.5)), width + 0.7),
        (0.3, 0.3, 0.1, 0.1, 0, 0.6),
        *((at, at, slack, stamp.core, at - 3 * slack, at + 3 * slack) for at in centre),
        *_small(2, 0.2, 0.6),  # ellipticity
        *_small(2, 0.06, 0.15),  # its change outwards
    ]
    return Scene((GALAXY,), np.array(table, float), (len(table),))


def blob(position: Array, size: float) -> Array:
    """A star or a small galaxy: position, log size and ellipticity."""
    stride = max(size, 1)
    return np.array(
        [
            *((at, at, _FREE, stride, at - 5 * stride, at + 5 * stride) for at in position),
            (math.log(size), math.log(size), 2, 0.6, math.log(0.1), math.log(8)),
            *_small(2, 0.2, 0.6),
        ]
    )


def lensed_source(start: Array, *, anomalies: bool) -> Array:
    """A lens (radius, ellipticity, shear), its source (position, log size, shape) and anomalies."""
    radius = start[RADIUS]
    size = math.log(0.1 * radius)
    rows = np.array(
        [
            (0, radius, _FREE, 0.1 * radius, 0.5 * radius, 2 * radius),
            *_small(2, ELLIPTICITY_SPREAD, 0.45),
            *_small(2, SHEAR_SPREAD, 0.35),
            *[(0, 0, _FREE, 0.12 * radius, -radius, radius)] * 2,
            (0, size, 1.2, 0.5, size - 2.5, size + 1.5),
            *_small(2, 0.2, 0.5),
            *_small(4, 0.15 * anomalies, 0.4),
        ]
    )
    rows[:, VALUE] = np.clip(start, rows[:, LOW], rows[:, HIGH])
    return rows


def disc(radius: float, width: float, shape: Array, phase: float, winding: float) -> Array:
    """A ring with arms: radius, log width, ellipticity, offset, lopsidedness, phase and winding."""
    return np.array(
        [
            (radius, radius, _FREE, 0.15 * radius, 0.2 * radius, 2 * radius),
            (math.log(width), math.log(width), 2, 0.4, math.log(0.05 * radius), math.log(radius)),
            *((e, 0, 0.2, 0.1, -0.5, 0.5) for e in shape),
            *[(0, 0, 0.04 * radius, 0.05 * radius, -0.12 * radius, 0.12 * radius)] * 2,
            *_small(2, 0.15, 0.35),
            (phase, 0, _FREE, 0.7, -10, 10),
            (winding, 0, _FREE, 1, -7, 7),
        ]
    )


def _small(count: int, spread: float, limit: float) -> list[tuple[float, ...]]:
    return [(0, 0, spread, limit / 3, -limit, limit)] * count
