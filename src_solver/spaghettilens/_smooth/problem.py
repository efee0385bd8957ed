"""A diagram as a fitting problem for a smooth lens, with the priors on that lens.

Lengths are measured from the marked centre, in units of the mean image radius.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spaghettilens._cosmology import REFERENCE_HUBBLE, days_per_square_arcsec, source_strengths
from spaghettilens._markup.diagram import Diagram, Point, positions
from spaghettilens._settings import Settings, limits_of
from spaghettilens._types import Array

# The parameters. After these come three for each further galaxy (log radius, e₁, e₂), one for each
# point mass (log radius), and two for each source (its offset from the mean of its traced images).
LOG_RADIUS, SLOPE, E1, E2, SHEAR1, SHEAR2, CENTRE_X, CENTRE_Y, LOG_SCATTER, LOG_HUBBLE = range(10)
FIXED_PARAMETERS = 10

# Early-type lenses are close to isothermal, and groups, with their wider rings, are shallower.
_GALAXY_SLOPE, _GROUP_SLOPE, _SLOPE_WIDTH = 1.03, 0.65, 0.17
_GALAXY_RADIUS, _GROUP_RADIUS = 2.0, 4.0
_SLOPE_RANGE = (0.25, 1.8)
# These three have Student tails: shear can reach 0.3, and some lenses are far from smooth.
_ELLIPTICITY_WIDTH, _SHEAR_WIDTH, _LOG_SCATTER_WIDTH = 0.08, 0.03, 0.35
_MAX_ELLIPTICITY = 0.45
# Known quads are flatter and more sheared than doubles, by about this factor.
_QUAD_WIDENING = 1.6
# The median and log width of a neighbour's isothermal Einstein radius, relative to the lens's.
_COMPANION_SIZE, _SATELLITE_SIZE = (0.35, 0.7), (0.08, 0.7)
_SATELLITE_SCATTER, _SATELLITE_REACH = 2.5, 1.5
HUBBLE_RANGE = (30.0, 140.0)

IMAGE = np.dtype(
    [
        ("x", float),
        ("y", float),
        ("source", int),
        # +1 for a minimum and -1 for a saddle.
        ("parity", float),
        # NaN where the flux is unknown or unused.
        ("log_flux", float),
        # Of the image's source: its deflections relative to the main source's, and its images.
        ("strength", float),
        ("first", int),
        ("count", int),
    ],
    align=True,
)
# The arrival-time difference and its error are for the reference Hubble constant.
DELAY = np.dtype([("first", int), ("second", int), ("time", float), ("error", float)], align=True)
PRIOR = np.dtype([("mean", float), ("width", float), ("low", float), ("high", float)], align=True)


class Problem(NamedTuple):
    images: Array
    delays: Array
    # The positions of further galaxies and of point masses.
    companions: Array
    satellites: Array
    # A width of zero fixes a parameter at its mean.
    priors: Array
    # How a real lens's departures from smoothness move the traced images (x and y of each) and
    # then the delays: their covariance at unit scatter.
    roughness: Array
    position_error: float
    # Whether the images stand in arrival order.
    ordered: bool


@dataclass(frozen=True)
class Units:
    """The problem's origin and unit length, in arcsec."""

    origin: Point
    length: float

    @classmethod
    def of(cls, diagram: Diagram) -> "Units":
        radii = np.hypot(*(positions(diagram.images) - diagram.centre).T)
        return cls(diagram.centre, float(radii.mean()))

    def scaled(self, points: Array) -> Array:
        return (np.reshape(points, (-1, 2)) - self.origin) / self.length

    def arcsec(self, points: Array) -> Array:
        return points * self.length + self.origin


def problem_for(diagram: Diagram, settings: Settings, roughness: Array | None = None) -> Problem:
    """The problem with the diagram's own kinds and order. Unknown kinds have parity zero."""
    units = Units.of(diagram)
    images = image_table(diagram, settings)
    delays = delay_table(diagram, settings)
    images["x"], images["y"] = units.scaled(positions(diagram.all_images)).T
    for column in ("time", "error"):
        delays[column] /= units.length**2
    return Problem(
        images,
        delays,
        units.scaled(np.array(diagram.maxima)),
        units.scaled(positions(diagram.point_masses)),
        _priors(diagram, settings, units),
        _typical_roughness(images, len(delays)) if roughness is None else roughness,
        diagram.position_error / units.length,
        True,
    )


def image_table(diagram: Diagram, settings: Settings) -> Array:
    """Every image as an `IMAGE` record, in arcsec."""
    parity = {"minimum": 1.0, "saddle": -1.0, None: 0.0}
    strengths = source_strengths(diagram, settings.omega_matter)
    records: list[tuple] = []
    for n, source in enumerate(diagram.sources):
        shared = math.nan, strengths[n], len(records), len(source.images)
        records += [(image.x, image.y, n, parity[image.kind], *shared) for image in source.images]
    return np.array(records, dtype=IMAGE)


def delay_table(diagram: Diagram, settings: Settings) -> Array:
    """Every delay as a `DELAY` record, in arcsec²."""
    index = {image.label: n for n, image in enumerate(diagram.all_images)}
    owner = {image.label: n for n, source in enumerate(diagram.sources) for image in source.images}
    records = []
    for delay in diagram.delays:
        days = days_per_square_arcsec(diagram, owner[delay.first], settings.omega_matter)
        pair = index[delay.first], index[delay.second]
        records.append((*pair, delay.days / days, delay.error / days))
    return np.array(records, dtype=DELAY)


def hubble_bounds(diagram: Diagram, settings: Settings) -> tuple[float, float]:
    """The Hubble constant's range, relative to the reference."""
    inferred = settings.infer_hubble and diagram.delays
    low, high = HUBBLE_RANGE if inferred else (settings.hubble_constant,) * 2
    return low / REFERENCE_HUBBLE, high / REFERENCE_HUBBLE


def _priors(diagram: Diagram, settings: Settings, units: Units) -> Array:
    limits = limits_of(settings)
    slope = np.interp(units.length, (_GALAXY_RADIUS, _GROUP_RADIUS), (_GALAXY_SLOPE, _GROUP_SLOPE))
    steepest = min(limits.max_slope, max(_SLOPE_RANGE[1], limits.min_slope + 0.05))
    shallowest = max(limits.min_slope, min(_SLOPE_RANGE[0], steepest - 0.05))
    widening = _QUAD_WIDENING if len(diagram.images) > 2 else 1
    ellipticity = (0, widening * _ELLIPTICITY_WIDTH, -_MAX_ELLIPTICITY, _MAX_ELLIPTICITY)
    shear = (0, min(widening * _SHEAR_WIDTH, limits.max_shear), -limits.max_shear, limits.max_shear)
    centre = (0, diagram.position_error / units.length, -np.inf, np.inf)
    low, high = np.log(hubble_bounds(diagram, settings))
    rows = [
        (0, 1, -3, 1.5),
        (slope, _SLOPE_WIDTH, shallowest, steepest),
        *[ellipticity] * 2,
        *[shear] * 2,
        *[centre] * 2,
        (math.log(_expected_scatter(diagram, units)), _LOG_SCATTER_WIDTH, -1.5, 4),
        ((low + high) / 2, high - low, low, high),
    ]
    for _ in diagram.maxima:
        rows += [(math.log(_COMPANION_SIZE[0]), _COMPANION_SIZE[1], -6, 1), *[ellipticity] * 2]
    images = units.scaled(positions(diagram.images))
    for mass in diagram.point_masses:
        # The point mass that deflects the nearer images as the isothermal satellite would.
        distances = np.hypot(*(images - units.scaled(np.array([mass.x, mass.y]))).T)
        typical = math.log(_SATELLITE_SIZE[0] / np.mean(1 / distances)) / 2
        largest = 1.0 if mass.max_radius is None else math.log(mass.max_radius / units.length)
        rows.append((min(typical, largest - 0.2), _SATELLITE_SIZE[1] / 2, -np.inf, largest))
    rows += [(0, 30, -np.inf, np.inf)] * (2 * len(diagram.sources))
    return np.array(rows, dtype=PRIOR)


def _expected_scatter(diagram: Diagram, units: Units) -> float:
    """A minor galaxy is no point: the nearer it lies, the more its halo roughens the lens."""
    distances = np.hypot(*units.scaled(positions(diagram.point_masses)).T)
    nearness = np.minimum(_SATELLITE_REACH / distances, 1).max(initial=0)
    return math.hypot(1, _SATELLITE_SCATTER * nearness**2)


def _typical_roughness(images: Array, delays: int) -> Array:
    """Deflections off by under 1% of the lens's size, and alike for images that lie close."""
    squares = sum((images[axis][:, None] - images[axis]) ** 2 for axis in "xy")
    alike = 0.006**2 * np.exp(-squares / (2 * 0.6**2)) + 0.002**2 * np.eye(len(images))
    roughness = np.diag(np.full(2 * len(images) + delays, 0.006**2))
    roughness[: 2 * len(images), : 2 * len(images)] = np.kron(alike, np.eye(2))
    return roughness
