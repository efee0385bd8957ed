"""Tiled lenses about a smooth one, as a family that the pixels can be fitted over."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spaghettilens._deflector import Deflector
from spaghettilens._fitting.anchors import Anchors
from spaghettilens._fitting.ascent import Family
from spaghettilens._fitting.smooth_fit import SmoothFamily
from spaghettilens._mass.basis import Basis, basis_for
from spaghettilens._mass.model import LensModel
from spaghettilens._mass.scatter import scatter_modes
from spaghettilens._mass.tiling import tile_smooth_lens
from spaghettilens._types import Array

# No mode may go beyond this many of its prior's widths.
_MOST_SCATTER = 5.0


@dataclass(frozen=True, eq=False)
class FreeFormFamily:
    """The parameters are the smooth family's, and then the amplitudes of the prior's modes."""

    smooth: SmoothFamily
    best_smooth: Array

    @cached_property
    def basis(self) -> Basis:
        return basis_for(self.smooth.diagram, self.smooth.settings)

    @cached_property
    def anchors(self) -> Anchors:
        return self.smooth.anchors(self.best_smooth, firm=True)

    @cached_property
    def _modes(self) -> Array:
        return scatter_modes(self.basis, self.smooth.settings.symmetric)

    @property
    def start(self) -> Array:
        return np.r_[self.best_smooth, np.zeros(len(self._modes))]

    def lens(self, parameters: Array) -> LensModel:
        """The model. Its sources are left at zero, for they follow from the marks."""
        own, amplitudes = np.split(parameters, [len(self.best_smooth)])
        smooth = self.smooth.lens(own)
        weights = tile_smooth_lens(self.basis, smooth) * np.exp(amplitudes @ self._modes)
        scales = self.anchors.strengths[np.unique(self.anchors.owners, return_index=True)[1]]
        x, y = np.subtract(smooth.centre, self.basis.centre).tolist()
        return LensModel(self.basis, weights, np.zeros((len(scales), 2)), scales, (x, y))

    def hubble(self, parameters: Array) -> float:
        """The Hubble constant, relative to the reference."""
        return self.smooth.hubble(parameters[: len(self.best_smooth)])

    @cached_property
    def family(self) -> Family:
        own, ones = self.smooth.family(), np.ones(len(self._modes))

        def misfits(parameters: Array, lens: Deflector) -> Array:
            return self.anchors.misfits(lens, self.hubble(parameters))

        return Family(
            lambda parameters: self.lens(parameters).field,
            misfits,
            own.images,
            np.r_[own.mean, 0 * ones],
            np.r_[own.width, ones],
            np.r_[own.low, -_MOST_SCATTER * ones],
            np.r_[own.high, _MOST_SCATTER * ones],
        )
