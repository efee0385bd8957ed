"""Images too large for memory, of which only the parts asked for are read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from spaghettilens._types import Array


@dataclass(frozen=True, eq=False)
class LazyImage:
    """A 2-D array of floats that can be sliced. `read` takes ascending rows and columns."""

    read: Callable[[range, range], Array]
    shape: tuple[int, int]

    ndim = 2
    dtype = np.dtype(np.float32)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __getitem__(self, key: Any) -> Array:
        given = [part for part in (key if isinstance(key, tuple) else (key,)) if part is not ...]
        keys = (*given, slice(None), slice(None))[:2]
        picks = [range(length)[part] for length, part in zip(self.shape, keys, strict=True)]
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        if not all(spans):
            block = np.empty([len(span) for span in spans], self.dtype)
        else:
            order = [slice(None, None, 1 if span.step > 0 else -1) for span in spans]
            block = self.read(spans[0][order[0]], spans[1][order[1]])[tuple(order)]
        kept = tuple(slice(None) if isinstance(pick, range) else 0 for pick in picks)
        return block.astype(self.dtype, copy=False)[kept]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:, :], dtype)


Pixels: TypeAlias = Array | LazyImage


def as_slice(span: range) -> slice:
    return slice(span.start, span.stop, span.step)


def pixelwise(function: Callable[..., Array], *images: Pixels) -> Pixels:
    """`function(*images)`, put off until it is sliced if any of the images is lazy."""
    if any(isinstance(image, LazyImage) for image in images):
        rows, columns = images[0].shape
        return LazyImage(partial(_apply, function, images), (rows, columns))
    return function(*images)


def thinned(image: Pixels, step: int) -> LazyImage:
    """Every `step`-th pixel each way, without reading any yet."""
    rows, columns = (len(range(0, length, step)) for length in image.shape)
    return LazyImage(partial(_read_thinned, image, step), (rows, columns))


def _apply(
    function: Callable[..., Array], images: tuple[Pixels, ...], rows: range, columns: range
) -> Array:
    return function(*(image[as_slice(rows), as_slice(columns)] for image in images))


def _read_thinned(image: Pixels, step: int, rows: range, columns: range) -> Array:
    return image[
        tuple(slice(s.start * step, s.stop * step, s.step * step) for s in (rows, columns))
    ]
