"""A first grey scale, in which faint arcs show and bright images stay apart."""

import math
from typing import NamedTuple

import numpy as np

from spaghettilens._imaging.background import patches, sky_of
from spaghettilens._imaging.lazy import Pixels
from spaghettilens._types import Array

# White lies between these multiples of the sky's scatter.
_WHITE = (8.0, 2000.0)
_MOSAIC_WHITE = 100.0
# Faint light, of at least this many times the scatter, is shown at this shade of grey.
_FAINT, _FAINT_SHADE = 4.0, 0.25
_LEAST_GAMMA = 0.35


class Stretch(NamedTuple):
    """Black at `low`, white at `high`, and a power law between them: napari's own controls."""

    low: float
    high: float
    gamma: float

    def apply(self, values: Array) -> Array:
        """Shades from 0 to 1. Blank pixels are black."""
        return np.nan_to_num((values - self.low) / (self.high - self.low)).clip(0, 1) ** self.gamma


def display_stretch(image: Pixels) -> Stretch:
    """For any image, even a constant or a blank one, `low` is below `high`."""
    values = np.concatenate([patch[np.isfinite(patch)] for patch in patches(image)])
    level, scatter = sky_of(image)
    peak = float(np.quantile(values, 0.9985)) - level if values.size else 0.0
    if not scatter:
        peak = float(values.max(initial=level)) - level
        return Stretch(level, level + (peak or max(abs(level), 1.0)), 0.5)
    # A few patches of a mosaic may well miss everything bright.
    peak = max(peak, _MOSAIC_WHITE * scatter) if values.size < image.size / 4 else peak
    low, high = level - scatter / 2, level + float(np.clip(peak / scatter, *_WHITE)) * scatter
    faint = (_FAINT + 0.5) * scatter / (high - low)
    return Stretch(low, high, min(max(math.log(_FAINT_SHADE, faint), _LEAST_GAMMA), 1.0))
