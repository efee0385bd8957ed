"""What kind of lens a fit has found, and how usual such lenses are."""

import math
from dataclasses import dataclass

import numpy as np

from spaghettilens._triage.search.fit import Fit
from spaghettilens._triage.search.kernels import SOURCE_ENVELOPES
from spaghettilens._triage.search.objects import extent, size_of
from spaghettilens._triage.search.scene import (
    ANOMALY,
    ELLIPTICITY,
    LENS,
    RADIUS,
    SHEAR,
    SIZE,
    SOURCE,
    SPREAD,
    Scene,
    lensed_source,
)

# Arcsec. Larger lenses are rare, while any two neighbours can pass for one.
_LARGE_RADIUS = 3.5
# A galaxy with this share of the light is plainly there.
_PLAIN_SHARE = 0.15


@dataclass(frozen=True)
class Traits:
    radius: float  # arcsec
    oddness: float  # the χ² of the ellipticity, shear and flux anomalies among real lenses
    offset: float  # the source's, in Einstein radii
    source_size: float  # in Einstein radii
    point_share: float  # how much of the source is unresolved
    seen: float  # from 0 for a galaxy that is lost in the images' light, to 1
    extent: float  # from 0 for a galaxy that looks like a star, to 1

    @property
    def deflector(self) -> float:
        """From 0 to 1. A star lenses nothing, and only a quasar outshines its lens galaxy."""
        galaxy, unseen = min(0.1 + 2 * self.extent, 1), 0.05 + 0.65 * self.point_share**2
        return self.seen * galaxy + (1 - self.seen) * unseen

    @property
    def usualness(self) -> float:
        """A gentle prior, from 0 to 1."""
        rarities = (
            (self.radius / _LARGE_RADIUS) ** 2,
            (self.offset / 0.75) ** 6,
            (self.oddness / 14) ** 2,
        )
        return self.deflector / math.prod(1 + rarity for rarity in rarities)


def traits_of(fit: Fit) -> Traits:
    scene, own = fit.scene, fit.scene.own(LENS)
    shape = np.r_[ELLIPTICITY, SHEAR, ANOMALY]
    spreads = lensed_source(own, anomalies=True)[shape, SPREAD]
    rows, columns = np.indices(fit.stamp.data.shape).reshape(2, -1)
    inside = np.hypot(columns - scene.centre[0], rows - scene.centre[1]) < own[RADIUS]
    galaxy = fit.lights[0][inside].sum()
    sizes = math.exp(own[SIZE]) * SOURCE_ENVELOPES
    templates = fit.templates[slice(*scene.layout[LENS, 3:])]
    signals = fit.part_fluxes(LENS) * np.linalg.norm(templates, axis=1) + 1e-9
    return Traits(
        radius=own[RADIUS] * fit.stamp.step,
        oddness=float(((own[shape] / spreads) ** 2).sum()),
        offset=math.hypot(*own[SOURCE]) / own[RADIUS],
        source_size=float(np.average(sizes, weights=signals) / own[RADIUS]),
        # Lensing stretches a source about threefold.
        point_share=float(1 - np.average(extent(3 * sizes, scene.core), weights=signals)),
        seen=min(float(galaxy / (galaxy + fit.lights[LENS].sum() + 1e-9)) / _PLAIN_SHARE, 1),
        extent=float(extent(size_of(fit, [0]), scene.core)),
    )


def reach_of(scene: Scene) -> float:
    """How far from the centre a lens's images may lie, in pixels."""
    own = scene.own(LENS)
    return 1.3 * own[RADIUS] + math.hypot(*own[SOURCE]) + 2 * scene.core
