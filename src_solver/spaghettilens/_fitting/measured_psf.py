"""A PSF measured on a quasar's own images, for bands that came without one."""

import math
from dataclasses import replace

import numpy as np

from spaghettilens._fitting.light_fit import LightFit
from spaghettilens._fitting.light_model import Pixels
from spaghettilens._fitting.mask import near
from spaghettilens._imaging.kernels import kernel_fwhm
from spaghettilens._types import Array

# The PSF is a Gaussian core and wider Gaussians: their relative widths, and peaks to start from.
_WIDTHS = np.array([1, 2.2, 5, 11])
_WINGS = np.array([0.1, 0.005, 0.0003])
# Fainter images, in units of the sky's noise, say too little about the wings.
_LEAST_PEAK = 40
# A core wider than this, relative to the estimate, is that of a galaxy.
_WIDEST_CORE = 1.15
_SHAPE_ERROR = 0.1


def with_measured_psf(pixels: Pixels, light: LightFit) -> tuple[Pixels, Array] | None:
    """The pixels with a PSF fitted to the points, and the points' new (column, row).

    None where the points are too faint or too wide to be a quasar's images.
    """
    from scipy.optimize import least_squares

    points, lensed = light.layout.points, pixels.data - light.galaxies
    used = near(lensed.shape, points, 4 * pixels.fwhm) & np.isfinite(pixels.noise)
    if lensed[used].max(initial=0) < _LEAST_PEAK * pixels.sky_noise:
        return None
    rows, columns = np.nonzero(used)
    values = lensed[used]
    errors = np.hypot(pixels.noise[used], _SHAPE_ERROR * values)
    distances = np.hypot(columns - points[:, :1], rows - points[:, 1:])
    peaks = [values[gaps < 2 * pixels.fwhm].max(initial=errors.min()) for gaps in distances]
    # Each image may stand on a level of its own: its host galaxy's light.
    levels = (distances == distances.min(axis=0)) * 0.01 * np.array(peaks)[:, None]
    core = pixels.fwhm / 2.355

    def misfits(changes: Array) -> Array:
        x, y, log_peak, level = changes[4:].reshape(4, -1, 1)
        squares = (columns - points[:, :1] - x) ** 2 + (rows - points[:, 1:] - y) ** 2
        images = np.exp(log_peak) * _profile(squares, core, changes[:4])
        model = peaks @ images + (level * levels).sum(axis=0)
        return np.r_[(values - model) / errors, changes]

    start = np.zeros(4 + 4 * len(points))
    best = least_squares(misfits, start, loss="soft_l1", ftol=1e-3, max_nfev=25).x
    if math.exp(0.3 * best[0]) > _WIDEST_CORE:
        return None
    axis = np.arange(-(half := math.ceil(3 * core * _WIDTHS[-1])), half + 1)
    psf = _profile(axis**2 + axis[:, None] ** 2, core, best[:4])
    psf /= psf.sum()
    return replace(pixels, psf=psf, fwhm=kernel_fwhm(psf)), points + best[4:].reshape(4, -1)[:2].T


def _profile(squares: Array, core: float, changes: Array) -> Array:
    widths, peaks = (
        core * math.exp(0.3 * changes[0]) * _WIDTHS,
        np.r_[1, _WINGS * np.exp(changes[1:])],
    )
    return np.exp(-squares[..., None] / (2 * widths**2)) @ peaks
