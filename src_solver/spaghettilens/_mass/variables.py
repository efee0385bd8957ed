"""The unknowns that a prior ranges over, and how they become a model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spaghettilens._mass.basis import Basis
from spaghettilens._mass.tiles import TileGrid
from spaghettilens._types import Array


@dataclass(frozen=True)
class Variables:
    """In order: tiles, shear, point masses, each source's offset from the centre, and H0 relative
    to the reference. With symmetry, opposite tiles share a variable.
    """

    basis: Basis
    symmetric: bool
    source_count: int

    @cached_property
    def column(self) -> Array:
        """The variable behind each of the basis's weights."""
        columns, used = [], 0
        for part in self.basis.concentrations:
            columns.append(used + tile_columns(part.grid, self.symmetric))
            used = columns[-1].max() + 1
        columns.append(used + np.arange(self.basis.size - self.basis.tile_count))
        return np.concatenate(columns).astype(np.uint32)

    @property
    def tiles(self) -> slice:
        return slice(0, int(self.column[self.basis.tile_count]))

    @property
    def shear(self) -> slice:
        return slice(self.tiles.stop, self.tiles.stop + 2)

    @property
    def masses(self) -> slice:
        return slice(self.shear.stop, self.shear.stop + len(self.basis.point_masses))

    @property
    def sources(self) -> slice:
        return slice(self.masses.stop, self.masses.stop + 2 * self.source_count)

    @property
    def hubble(self) -> int:
        return self.sources.stop

    @property
    def size(self) -> int:
        return self.hubble + 1

    def from_weights(self, weights: Array) -> Array:
        """The variables for these weights, with the sources and H0 left at zero."""
        values = np.zeros((*weights.shape[:-1], self.size))
        values[..., self.column] = weights
        return values

    def source_positions(self, values: Array) -> Array:
        """As [..., source, xy], for the basis where it stands."""
        return values[..., self.sources].reshape(*values.shape[:-1], -1, 2) + self.basis.centre


def tile_columns(grid: TileGrid, symmetric: bool) -> Array:
    """Numbers the distinct tiles of one grid."""
    own = np.arange(len(grid))
    return np.unique(np.minimum(own, grid.opposite), return_inverse=True)[1] if symmetric else own
