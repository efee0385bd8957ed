"""From image positions to the search's lens, and back. Points are complex: x + iy in pixels."""

from dataclasses import dataclass

import numpy as np

from spaghettilens._triage.search.scene import (
    ELLIPTICITY,
    ELLIPTICITY_SPREAD,
    LENS_PARAMETERS,
    RADIUS,
    SHEAR,
    SHEAR_SPREAD,
    SIZE,
    SOURCE,
)
from spaghettilens._types import Array

# So simple a lens brings real images together to about this fraction of their distance.
_MISMATCH = 0.015
_MOST_STRETCH = 10.0
_AZIMUTHS = np.exp(1j * np.linspace(0.01, 2 * np.pi + 0.01, 1441))


@dataclass(frozen=True, eq=False)
class Through:
    """A lens that sends some points to one source, and the χ² of its misses and its shape."""

    points: Array
    centre: complex
    lens: Array
    chi2: float


def deflections(points: Array) -> Array:
    """The kernels' deflection is linear in five numbers: radius, it times e1 and e2, and shear."""
    unit = points / (np.abs(points) + 1e-9)
    elliptical = [(np.conj(e) * unit**3 - 3 * e * np.conj(unit)) / 6 for e in (1, 1j)]
    return np.stack([unit, *elliptical, np.conj(points), 1j * np.conj(points)], axis=-1)


def lenses_from(terms: Array, source: Array, source_size: float) -> Array:
    """Rows of parameters from rows of the five numbers and their sources."""
    radius = np.maximum(terms[:, 0], 1e-3)
    lenses = np.zeros((len(terms), LENS_PARAMETERS))
    lenses[:, RADIUS], lenses[:, SIZE] = radius, np.log(source_size * radius)
    lenses[:, ELLIPTICITY], lenses[:, SHEAR] = terms[:, 1:3] / radius[:, None], terms[:, 3:]
    lenses[:, SOURCE] = np.column_stack([source.real, source.imag])
    return lenses


def lens_through(points: Array, centre: complex, slack: float = 0) -> Through:
    """The most ordinary lens that has images at `points`, within about `slack` of `centre`."""
    size, middle = np.abs(points - centre).mean(), centre
    stretch = np.ones(len(points))

    def misses(trial: complex) -> tuple[Array, Array]:
        terms, left = _fit_terms(points - trial, size, stretch)
        drift = (trial - centre) / (slack or 1)
        return terms, np.r_[left, drift.real, drift.imag]

    for _ in range(4 if slack else 2):
        terms, here = misses(middle)
        if slack:
            nudge = 1e-3 * size
            slopes = np.array([misses(middle + nudge * way)[1] - here for way in (1, 1j)]) / nudge
            step = complex(*np.linalg.lstsq(slopes.T, -here)[0])
            middle += step / max(abs(step) / (0.2 * size), 1)
            terms, _ = misses(middle)
        # A round lens brings any points on its ring together, yet has its images elsewhere. So a
        # sideways miss counts as much as the lens magnifies it.
        offsets = points - middle
        turned = np.exp(-2j * np.angle(offsets))
        bend = (terms[0] + (complex(*terms[1:3]) * turned).real) / (np.abs(offsets) + 1e-9)
        squeeze = np.abs(1 - bend + (complex(*terms[3:5]) * turned).real)
        stretch = 1 / np.clip(2 * squeeze, 1 / _MOST_STRETCH, 1)
    terms, left = misses(middle)
    lens = lenses_from(terms[None, :5], np.array([complex(*terms[5:])]), 0.04)[0]
    return Through(points, middle, lens, float(left @ left))


def _fit_terms(offsets: Array, size: float, stretch: Array) -> tuple[Array, Array]:
    """The five numbers and the source, and the misses and priors in units of their errors."""
    spreads = np.array([1e3 * size, *[ELLIPTICITY_SPREAD * size] * 2, *[SHEAR_SPREAD] * 2])
    source = np.tile([1, 1j], (len(offsets), 1))
    # Turned so that the real part is radial.
    rows = np.c_[deflections(offsets), source, offsets] * np.exp(-1j * np.angle(offsets))[:, None]
    rows = np.vstack([rows.real, rows.imag * stretch[:, None]]) / (_MISMATCH * size)
    rows = np.vstack([rows, np.eye(5, 8) / spreads[:, None]])
    design, wanted = rows[:, :-1], rows[:, -1]
    solution = np.linalg.solve(design.T @ design, design.T @ wanted)
    return solution, design @ solution - wanted


def images_of(lens: Array) -> list[tuple[complex, bool]]:
    """The images from the lens's centre, in arrival order, each with whether it is a minimum."""
    radius, source, shear = lens[RADIUS], complex(*lens[SOURCE]), complex(*lens[SHEAR])
    # Along a ray the lens equation is linear, so an image is a root in azimuth alone.
    bent = source + deflections(_AZIMUTHS)[:, :3] @ (radius * np.r_[1, lens[ELLIPTICITY]])
    distance = bent / (_AZIMUTHS - shear * np.conj(_AZIMUTHS))
    below = distance.imag < 0
    roots = np.flatnonzero((below[:-1] != below[1:]) & (distance.real[:-1] > 0))
    points = distance.real[roots] * _AZIMUTHS[roots]
    potential = (np.conj(points) * (points - source - shear * np.conj(points) / 2)).real
    order = np.argsort(np.abs(points - source) ** 2 / 2 - potential)
    return [(complex(points[n]), not below[roots[n]]) for n in order]
