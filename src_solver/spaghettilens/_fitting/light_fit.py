"""Fit the foreground light from below, so that arcs, quasars and cosmic rays are left alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from spaghettilens._fitting.light_guess import first_guess
from spaghettilens._fitting.light_model import Canvas, Drawing, Layout, Pixels
from spaghettilens._fitting.mask import near
from spaghettilens._types import Array

_ROUNDS = 9
# Real galaxies depart from ellipses by this fraction, and point sources from the PSF by that.
_GALAXY_ERROR = 0.02
_POINT_ERROR = 0.1
# A point with more than this beside it is a knot in an arc, and soon ceases to be trusted.
_LEFT_BY_A_POINT = 0.15
_ELLIPTICITY_PRIOR = 0.3
_TWIST_PRIOR = 0.05
_MOST_FOUND_POINTS = 5


@dataclass(frozen=True, eq=False)
class LightFit:
    """The fitted foreground. Amplitudes are in the order of `Drawing.components`."""

    layout: Layout
    drawing: Drawing
    amplitudes: Array
    # What each pixel counted for: one over its variance, or less where it was not believed.
    weights: Array

    @property
    def galaxies(self) -> Array:
        """The image of the galaxies and the sky."""
        return self._image(slice(self.layout.galaxy_components))

    @property
    def points(self) -> Array:
        """The image of the point sources."""
        return self._image(slice(self.layout.galaxy_components, None))

    def _image(self, part: slice) -> Array:
        return np.tensordot(self.amplitudes[part], self.drawing.components[part], axes=1)


def fit_light(pixels: Pixels, galaxies: Array, points: Array) -> LightFit:
    """Fit galaxies near `galaxies` (the main one first) and point sources near `points`.

    With no `points`, the brightest peaks that the galaxies leave over are taken for them.
    """
    start, excess = first_guess(pixels, galaxies, points)
    canvas = Canvas(pixels.data.shape, pixels.psf)
    layout = start
    trusted: Array | slice = slice(None)
    weights = 1 / (pixels.noise**2 + excess**2 + (_GALAXY_ERROR * pixels.data) ** 2)
    for number in range(_ROUNDS):
        fit = _fit_amplitudes(pixels, Drawing(canvas, layout), layout, weights)
        weights = _weights(pixels, fit, trusted)
        fit = _fit_amplitudes(pixels, fit.drawing, layout, weights)
        if number == _ROUNDS - 1:
            break
        weights = _weights(pixels, fit, trusted)
        if number == _ROUNDS // 2 - 1:
            trusted = arc_fractions(pixels, fit) < _LEFT_BY_A_POINT
        layout = _improve_layout(pixels, fit, start, weights)
        if number == 1 and not len(points):
            found = _leftover_peaks(pixels, fit)
            start, layout = replace(start, points=found), replace(layout, points=found)
    return fit


def point_peaks(pixels: Pixels, fit: LightFit) -> Array:
    return fit.amplitudes[fit.layout.galaxy_components :] * pixels.psf.max()


def arc_fractions(pixels: Pixels, fit: LightFit) -> Array:
    """For each point, the most light that is left beside it, as a fraction of its peak."""
    left = np.where(np.isfinite(pixels.noise), pixels.data - fit.galaxies - fit.points, 0)
    left[near(left.shape, fit.layout.points, 0.55 * pixels.fwhm)] = 0
    left = ndimage.gaussian_filter(left, pixels.fwhm / 4)
    beside = [
        left[near(left.shape, p[None], 1.5 * pixels.fwhm)].max(initial=0) for p in fit.layout.points
    ]
    return beside / np.maximum(point_peaks(pixels, fit), pixels.sky_noise)


def significance(residual: Array, noise: Array, fwhm: float) -> Array:
    """The signal-to-noise ratio of features about as wide as the PSF."""
    width = max(fwhm / 2.355, 1.0)
    return ndimage.gaussian_filter(residual / noise, width) * (2 * np.sqrt(np.pi) * width)


def _weights(pixels: Pixels, fit: LightFit, trusted: Array | slice) -> Array:
    galaxies, points = fit.galaxies, fit.points
    residual = pixels.data - galaxies - points
    slack = _GALAXY_ERROR * (galaxies - fit.amplitudes[0])
    noise = np.sqrt(pixels.noise**2 + slack**2 + (_POINT_ERROR * points) ** 2)
    # Light can only be added to a galaxy, so an excess is distrusted far sooner than a deficit.
    excess = np.maximum(significance(residual, noise, pixels.fwhm) - 1, 0)
    excess = ndimage.maximum_filter(excess, 2 * round(pixels.fwhm / 3) + 1)
    # At a galaxy's own centre, an excess is the model's fault.
    excess[near(excess.shape, fit.layout.galaxies[:, :2], 0.7 * pixels.fwhm + 0.5)] = 0
    trust = 1 / (1 + (excess / 2) ** 2) ** 1.5 / (1 + (residual / noise / 6) ** 2)
    weights = trust / noise**2
    # A point's core is trusted evenly, or one that is too faint or aside would stay so.
    for point in fit.layout.points[trusted]:
        core = near(weights.shape, point[None], 0.8 * pixels.fwhm + 0.5)
        peak = (pixels.data - galaxies)[core].max(initial=0)
        weights[core] = 1 / (noise[core] ** 2 + (_POINT_ERROR * peak) ** 2)
    return weights


def _normal_equations(images: Array, target: Array, weights: Array) -> tuple[Array, Array]:
    root = np.sqrt(weights).ravel()
    design = images.reshape(len(images), -1) * root
    return design @ design.T, design @ (target.ravel() * root)


def _fit_amplitudes(pixels: Pixels, drawing: Drawing, layout: Layout, weights: Array) -> LightFit:
    from scipy.optimize import nnls

    matrix, vector = _normal_equations(drawing.components, pixels.data, weights)
    scale = np.sqrt(np.diag(matrix))
    scale[scale == 0] = 1
    lower = linalg.cholesky(matrix / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)), lower=True)
    target = linalg.solve_triangular(lower, vector / scale, lower=True)
    # The sky is the first column, so it drops out of the other rows and may have either sign.
    light = nnls(lower.T[1:, 1:], target[1:], maxiter=50 * len(scale))[0]
    sky = (target[0] - lower[1:, 0] @ light) / lower[0, 0]
    return LightFit(layout, drawing, np.r_[sky, light] / scale, weights)


def _improve_layout(pixels: Pixels, fit: LightFit, start: Layout, weights: Array) -> Layout:
    """One Gauss-Newton step, with the amplitudes free to follow."""
    layout, slack = fit.layout, max(pixels.fwhm / 2, 1.0)
    count = layout.vector.size
    images = np.concatenate(
        [fit.drawing.slopes(fit.amplitudes), fit.drawing.components[fit.amplitudes != 0]]
    )
    matrix, vector = _normal_equations(images, pixels.data - fit.galaxies - fit.points, weights)
    shape = np.kron([[1, -1], [-1, 1]], np.eye(2)) / _TWIST_PRIOR**2
    shape += np.eye(4) / _ELLIPTICITY_PRIOR**2
    place = np.eye(2) / slack**2
    prior = linalg.block_diag(*[place, shape] * len(layout.galaxies), *[place] * len(layout.points))
    matrix[:count, :count] += prior
    vector[:count] -= prior @ (layout.vector - start.vector)
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-7
    matrix[np.diag_indices_from(matrix)] += np.diag(matrix) == 0
    step = np.linalg.solve(matrix, vector)[:count]
    is_shape = np.r_[
        np.tile([0, 0, 1, 1, 1, 1], len(layout.galaxies)), np.zeros(layout.points.size)
    ]
    longest, furthest = np.where(is_shape, 0.25, slack), np.where(is_shape, 1.5, 2 * slack)
    moved = layout.vector + np.clip(step, -longest, longest)
    return layout.with_vector(np.clip(moved, start.vector - furthest, start.vector + furthest))


def _leftover_peaks(pixels: Pixels, fit: LightFit) -> Array:
    galaxies = fit.galaxies
    noise = np.hypot(pixels.noise, _GALAXY_ERROR * (galaxies - fit.amplitudes[0]))
    residual = np.where(np.isfinite(noise), pixels.data - galaxies, 0)
    smooth = ndimage.gaussian_filter(residual, pixels.fwhm / 4)
    is_peak = (smooth == ndimage.maximum_filter(smooth, 3)) & (
        significance(residual, noise, pixels.fwhm) > 10
    )
    peaks = np.argwhere(is_peak)[np.argsort(-smooth[is_peak]), ::-1].astype(float)
    gaps = np.linalg.norm(peaks[:, None] - fit.layout.galaxies[:, :2], axis=2)
    return peaks[gaps.min(axis=1) > pixels.fwhm][:_MOST_FOUND_POINTS]
