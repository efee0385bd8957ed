"""The source's pixels: smooth splines on a grid that is fine in the middle and coarse outside."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from spaghettilens._types import Array

# The prior's correlation length is one over the root of this, in nodes.
_LOOSENESS = 0.1
# Seeing spreads the rays of a source well beyond its cusp, which the grid must still resolve.
_EVEN_PART = 0.35


@dataclass(frozen=True, eq=False)
class SourceGrid:
    """`size` by `size` nodes around `origin`, ever wider apart out to `reach`.

    `extent` is how far from the origin a bright ray typically lands. All are in arcsec.
    """

    origin: Array
    extent: float
    reach: float
    size: int

    @classmethod
    def around(cls, origin: Array, rays: Array, brightness: Array, size: int) -> "SourceGrid":
        """The grid for rays of shape (2, n). It follows them smoothly as the lens changes."""
        distances = np.hypot(*(rays - origin[:, None]))
        reach = float(np.quantile(distances, 0.98))
        logs = np.log(np.clip(distances, 0.01 * reach, reach))
        return cls(origin, float(np.exp(np.average(logs, weights=brightness))), reach, size)

    def matrix(self, rays: Array) -> sparse.csr_array:
        """From node values to pixels, for rays of shape (2, pixels, rays in a pixel)."""
        nodes, offsets = self._locate(rays)
        across, down = np.moveaxis(_splines(offsets), 0, -1)
        weights = (down[..., :, None] * across[..., None, :]).astype(np.float32) / rays.shape[2]
        starts = np.arange(rays.shape[1] + 1) * (9 * rays.shape[2])
        return sparse.csr_array(
            (weights.ravel(), nodes.ravel(), starts), shape=(rays.shape[1], self.size**2)
        )

    def brightness(self, values: Array, points: Array) -> Array:
        """The source at points of shape (2, ...). It is zero beyond the grid."""
        inside = (np.abs(self._relative(points)) <= self.reach).all(axis=0)
        image = self.matrix(points.reshape(2, -1, 1)) @ values
        return np.where(inside, image.reshape(points.shape[1:]), 0)

    def gradient(self, values: Array, points: Array) -> Array:
        """The source's derivatives by x and y at points of shape (2, ...)."""
        nodes, offsets = self._locate(points)
        slopes = np.array([offsets - 0.5, -2 * offsets, offsets + 0.5])
        splines, near = _splines(offsets), values[nodes]
        by_x = np.einsum("...ji,j...,i...->...", near, splines[:, 1], slopes[:, 0])
        by_y = np.einsum("...ji,j...,i...->...", near, slopes[:, 1], splines[:, 0])
        relative = self._relative(points)
        rate = self._density / np.hypot(relative, self._core) * (np.abs(relative) < self.reach)
        return np.array([by_x, by_y]) * rate

    @property
    def _core(self) -> float:
        return _EVEN_PART * self.extent

    @property
    def _density(self) -> float:
        return (self.size - 2.001) / 2 / np.arcsinh(self.reach / self._core)

    def _relative(self, points: Array) -> Array:
        return (points.T - self.origin).T

    def _locate(self, points: Array) -> tuple[Array, Array]:
        # The 3 x 3 nodes around each point, and its offset from the middle one.
        relative = np.clip(self._relative(points), -self.reach, self.reach)
        place = (self.size - 1) / 2 + self._density * np.arcsinh(relative / self._core)
        nearest = np.rint(place).astype(np.int32)
        steps = np.arange(-1, 2, dtype=np.int32)
        middle = nearest[1] * self.size + nearest[0]
        return middle[..., None, None] + (steps[:, None] * self.size + steps), place - nearest


@cache
def smoothness_prior(size: int) -> tuple[sparse.coo_array, float]:
    """The precision matrix of a smooth random field on the nodes, and its log determinant."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    root = sparse.kronsum(line, line) + _LOOSENESS * sparse.eye_array(size**2)
    modes = 2 - 2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1))
    return (root @ root).tocoo(), 2 * float(np.log(modes + modes[:, None] + _LOOSENESS).sum())


def _splines(offset: Array) -> Array:
    return np.array([(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2])
