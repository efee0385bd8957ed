"""Quasar images: point sources in the image plane, each with a flux of its own.

Their fluxes are not tied to the model's magnifications, which microlensing, dust and variability
all upset.
"""

import numpy as np
from scipy import ndimage

from spaghettilens._fitting.light_fit import LightFit, arc_fractions, point_peaks
from spaghettilens._fitting.light_model import Pixels
from spaghettilens._types import Array

# No PSF is known better than this fraction of its own brightness.
_PSF_ERROR = 0.04
# Nor are its wings known better than this fraction of its peak, falling with distance.
_WING_ERROR = 0.006
_GALAXY_ERROR = 0.1
# In pixels: what an imperfect PSF and the host galaxy do to the brightest image's position.
_LEAST_POSITION_ERROR = 0.15
# Arcs leave more than this fraction of a point's peak beside it.
_MOST_LEFT_OVER = 0.13


def looks_like_quasar(pixels: Pixels, light: LightFit) -> bool:
    """Whether the brighter of the marked images, if clearly seen, are shaped like the PSF."""
    peaks = point_peaks(pixels, light)
    brightest = np.argsort(-peaks)[: max((len(peaks) + 1) // 2, 2)]
    clear = brightest[peaks[brightest] > 15 * pixels.sky_noise]
    return bool(len(clear) and arc_fractions(pixels, light)[clear].mean() < _MOST_LEFT_OVER)


def position_errors(pixels: Pixels, light: LightFit, marks: Array, galaxies: Array) -> Array:
    """How well each point is placed, in pixels: infinite where the seeing blends it."""
    # A galaxy's light under a point is not known exactly, and so counts as noise.
    noise = np.hypot(pixels.sky_noise, _GALAXY_ERROR * (light.galaxies - light.amplitudes[0]))
    beneath = ndimage.map_coordinates(noise, light.layout.points.T[::-1], order=1, mode="nearest")
    # For a Gaussian, the error is 0.8 pixels over the peak's signal-to-noise ratio.
    errors = 0.8 * beneath / np.maximum(point_peaks(pixels, light), beneath / 2)
    gaps = np.linalg.norm(marks[:, None] - np.vstack([marks, galaxies]), axis=2)
    blended = (gaps < pixels.fwhm).sum(axis=1) > 1
    return np.where(blended, np.inf, np.hypot(_LEAST_POSITION_ERROR, errors))


def psf_error(pixels: Pixels, light: LightFit) -> Array:
    """The error in the image of the point sources that comes from not knowing the PSF exactly."""
    error = _PSF_ERROR * ndimage.maximum_filter(np.abs(light.points), 3)
    rows, columns = np.indices(error.shape)
    for (column, row), peak in zip(light.layout.points, point_peaks(pixels, light), strict=True):
        # Rings, spikes and scattered light fall as the cube of the distance.
        squares = ((columns - column) ** 2 + (rows - row) ** 2) / pixels.fwhm**2
        error += _WING_ERROR * peak * (1 + squares) ** -1.5
    return error


def point_columns(light: LightFit, fwhm: float) -> Array:
    """Changes of each image's flux, position, shape and wings, each of about the size expected."""
    first, columns = light.layout.galaxy_components, []
    for flux, point in zip(light.amplitudes[first:], light.drawing.components[first:], strict=True):
        image = flux * point
        down, across = np.gradient(image)
        bends = [*np.gradient(down), np.gradient(across, axis=1)]
        wings = [ndimage.gaussian_filter(image, width * fwhm) for width in (0.5, 1, 2, 4)]
        columns += [0.3 * image, 0.3 * down, 0.3 * across]
        columns += [0.02 * fwhm**2 * bend for bend in bends] + [0.2 * wing for wing in wings]
    return np.array(columns)
