"""The PSF as a linear map onto the masked pixels.

A small block of the image sees only a few of the source's nodes. Working block by block turns
one huge sparse product into many small dense ones, which BLAS does quickly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from spaghettilens._types import Array

_BLOCK = 12
_KEPT_LIGHT = 0.99
_WIDEST = 10


@dataclass(frozen=True, eq=False)
class _Block:
    outputs: Array  # which masked pixels
    inputs: Array  # which pixels of the halo shine on them
    matrix: Array


class Blurring:
    """Takes light on the `halo` pixels, as (row, column), to the masked pixels in row order."""

    def __init__(self, mask: Array, psf: Array) -> None:
        self.kernel = kernel = _trimmed(psf)
        half = len(kernel) // 2
        side = _BLOCK + 2 * half
        padded = np.pad(mask, [(half, half + -n % _BLOCK) for n in mask.shape])
        lit = ndimage.maximum_filter(padded, len(kernel))
        self.halo = np.argwhere(lit) - half
        self.pixels = int(mask.sum())
        output_of, input_of = (np.cumsum(m).reshape(m.shape) - 1 for m in (padded, lit))

        spread = np.zeros((_BLOCK, _BLOCK, side, side), np.float32)
        for row, column in np.ndindex(_BLOCK, _BLOCK):
            spread[row, column, row:, column:][: len(kernel), : len(kernel)] = kernel[::-1, ::-1]
        whole = spread.reshape(_BLOCK**2, side**2)
        self._blocks = []
        for top in range(0, mask.shape[0], _BLOCK):
            for left in range(0, mask.shape[1], _BLOCK):
                outer = np.s_[top : top + side, left : left + side]
                inner = np.s_[top + half : top + half + _BLOCK, left + half : left + half + _BLOCK]
                if padded[inner].any():
                    rows = whole[padded[inner].ravel()]
                    used = rows.any(axis=0)
                    outputs = output_of[inner][padded[inner]]
                    self._blocks.append(
                        _Block(outputs, input_of[outer].ravel()[used], rows[:, used])
                    )

    def blur(self, light: Array) -> Array:
        """Blur columns of shape (halo, n)."""
        light = light.astype(np.float32, copy=False)
        blurred = np.empty((self.pixels, light.shape[1]))
        for block in self._blocks:
            blurred[block.outputs] = block.matrix @ light[block.inputs]
        return blurred

    def response(self, lensing: sparse.csr_array) -> "Response":
        """The blurred image of each column of `lensing`, whose rows are the halo's pixels."""
        parts = []
        for block in self._blocks:
            rows = lensing[block.inputs]
            seen = np.bincount(rows.indices, minlength=lensing.shape[1]) > 0
            packed = (rows.data, (np.cumsum(seen) - 1)[rows.indices], rows.indptr)
            light = sparse.csr_array(packed, shape=(len(block.inputs), seen.sum())).toarray()
            parts.append(
                _Block(block.outputs, np.flatnonzero(seen), (block.matrix @ light).astype(float))
            )
        return Response(tuple(parts), self.pixels, lensing.shape[1])


@dataclass(frozen=True, eq=False)
class Response:
    """The matrix F from the source's nodes to the masked pixels."""

    blocks: tuple[_Block, ...]
    pixels: int
    nodes: int

    def image(self, values: Array) -> Array:
        """F times `values`."""
        image = np.empty(self.pixels)
        for block in self.blocks:
            image[block.outputs] = block.matrix @ values[block.inputs]
        return image

    def gather(self, images: Array) -> Array:
        """F transposed, times columns of shape (pixels, n)."""
        total = np.zeros((self.nodes, images.shape[1]))
        for block in self.blocks:
            total[block.inputs] += block.matrix.T @ images[block.outputs]
        return total

    def curvature(self, weights: Array) -> Array:
        """F transposed, times the pixels' `weights`, times F."""
        total = np.zeros(self.nodes**2)
        for block in self.blocks:
            weighted = block.matrix * np.sqrt(weights[block.outputs])[:, None]
            total[(block.inputs[:, None] * self.nodes + block.inputs)] += weighted.T @ weighted
        return total.reshape(self.nodes, self.nodes)


def _trimmed(psf: Array) -> Array:
    """The square middle of the PSF. The faint wings cost much and blur a smooth source little."""
    reach = np.abs(np.indices(psf.shape).T - np.array(psf.shape) // 2).max(axis=-1).T
    enclosed = np.cumsum(np.bincount(reach.ravel(), psf.ravel()))
    half = min(int(np.argmax(enclosed >= _KEPT_LIGHT * enclosed[-1])), _WIDEST)
    row, column = np.array(psf.shape) // 2
    kernel = np.pad(psf, half)[row : row + 2 * half + 1, column : column + 2 * half + 1]
    return kernel / kernel.sum()
