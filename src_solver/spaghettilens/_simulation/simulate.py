"""The three kinds of simulated lens of Küng et al. (2015, section 4.1), as a survey sees them.

Each is an isothermal ellipsoid with shear; a group adds members and an NFW halo. The source is a
quasar or a de Vaucouleurs galaxy.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from spaghettilens._imaging.observation import Observation
from spaghettilens._imaging.sky import SkyFrame
from spaghettilens._markup.diagram import Diagram
from spaghettilens._simulation.camera import FILTERS, Camera, de_vaucouleurs
from spaghettilens._simulation.system import System, draw_system
from spaghettilens._types import Array

# The paper's kinds, and the configurations that stand for them.
_KINDS = {"quasar": "fold", "galaxy": "arc"}
_EXTENDED = ("arc", "group")
_GALAXY_CAMERA = Camera(pixel=0.1, size=80, seeing=0.35)
_GROUP_CAMERA = Camera(pixel=0.186, size=88, seeing=0.7)
# Peaks, in units of the sky noise.
_LENS_PEAK, _ARC_PEAK, _QUASAR_PEAK = 100.0, 50.0, 250.0


@dataclass(frozen=True)
class SimulatedLens:
    """An observation, and the truth behind it."""

    observation: Observation
    system: System

    @property
    def diagram(self) -> Diagram:
        """The true marks, in arrival order."""
        return self.system.diagram

    @property
    def einstein_radius(self) -> float:
        """The radius in arcsec within which the mean κ is 1."""
        return self.system.einstein_radius


def simulate(kind: str, seed: int = 0) -> SimulatedLens:
    """A random "quasar", "galaxy" or "group", or a "double", "fold", "cusp", "cross" or "arc"."""
    rng, configuration = np.random.default_rng(seed), _KINDS.get(kind, kind)
    system = draw_system(configuration, rng)
    camera = _GROUP_CAMERA if configuration == "group" else _GALAXY_CAMERA
    extended = configuration in _EXTENDED
    galaxies, arcs = _lens_light(system, camera), _source_light(system, camera, rng)
    galaxies *= _LENS_PEAK / camera.blur(galaxies, FILTERS[1]).max()
    arcs *= extended * _ARC_PEAK / camera.blur(arcs, FILTERS[1]).max()
    peaks = np.abs(system.magnifications)
    peaks *= (not extended) * _QUASAR_PEAK / peaks.max()
    points = [(image.x, image.y) for image in system.diagram.images]
    bands = []
    for band in FILTERS:
        image = camera.blur(band.red * galaxies + band.blue * arcs, band)
        image += camera.stars(points, (band.blue * peaks).tolist(), band)
        bands.append(camera.record(image, band, rng))
    frame = SkyFrame(round(rng.uniform(0, 360), 3), round(rng.uniform(-50, 50), 3))
    diagram = replace(system.diagram, name=kind, z_lens=0.5, z_source=2.0)
    return SimulatedLens(Observation(tuple(bands), frame, kind), replace(system, diagram=diagram))


def _lens_light(system: System, camera: Camera) -> Array:
    # Light follows mass, but is rounder; a heavier galaxy is larger.
    rays = camera.rays()
    profiles = [
        de_vaucouleurs(*rays, (g.x, g.y), 0.3 + 0.5 * g.radius, 0.7 * complex(g.e1, g.e2))
        * g.radius**0.3
        for g in system.galaxies
    ]
    return np.sum(profiles, axis=0)


def _source_light(system: System, camera: Camera, rng: np.random.Generator) -> Array:
    ellipticity = cmath.rect(rng.uniform(0.05, 0.3), rng.uniform(0, math.tau))
    size = rng.uniform(0.07, 0.13)
    return de_vaucouleurs(*system.lens.trace(*camera.rays()), system.source, size, ellipticity)
