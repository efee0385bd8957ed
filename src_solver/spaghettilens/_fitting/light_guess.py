"""Where the fit of the foreground light starts, and which light it should not believe at first."""

import cmath
import math

import numpy as np
from scipy import ndimage

from spaghettilens._fitting.light_model import Layout, Pixels
from spaghettilens._types import Array

_SPOKES = 48
# A galaxy with a flatter isophote than this gets a disc as well as a bulge.
_DISC_AXIS_RATIO = 0.66


def first_guess(pixels: Pixels, galaxies: Array, points: Array) -> tuple[Layout, Array]:
    """A layout, and the light in each pixel that can be no galaxy's."""
    good = np.isfinite(pixels.noise)
    coverage = ndimage.gaussian_filter(good.astype(float), 0.8)
    smooth = ndimage.gaussian_filter(pixels.data, 0.8) / np.maximum(coverage, 1e-9)
    smooth[coverage < 0.3] = np.inf
    sky, noise = np.quantile(pixels.data[good], 0.2), pixels.sky_noise
    size = max(smooth.shape)
    galaxies = _uphill(np.where(coverage < 0.3, 0, smooth - sky).clip(min=0), galaxies, pixels.fwhm)
    shapes = [[*galaxy, 0, 0, 0, 0] for galaxy in galaxies]
    reaches = [size / 3, *[min(size / 4, 6 * pixels.fwhm)] * (len(galaxies) - 1)]
    excess = np.full(smooth.shape, np.inf)
    for galaxy in galaxies:
        spokes = _falling_spokes(smooth, galaxy, pixels.fwhm)
        ratio, angle, length = _flattest_isophote(spokes - sky, noise, pixels.fwhm)
        if ratio < _DISC_AXIS_RATIO:
            # The bulge makes the isophote rounder than the disc.
            shape = cmath.rect(math.sinh(-math.log(0.7 * ratio)), angle)
            shapes.append([*galaxy, *[shape.real, shape.imag] * 2])
            reaches.append(length * math.sqrt(ratio))
        else:
            # In poor seeing, arcs too can be alike on both sides and fall outward.
            spokes = np.minimum(spokes, np.quantile(spokes, 0.25, axis=0))
        excess = np.clip(pixels.data - _spoke_image(spokes, galaxy, smooth.shape), 0, excess)
    layout = Layout(
        np.array(shapes, float),
        tuple(max(reach, 2) for reach in reaches),
        _uphill(np.where(good, excess, ndimage.maximum_filter(excess, 5)), points, pixels.fwhm),
    )
    return layout, excess


def _falling_spokes(image: Array, centre: Array, fwhm: float) -> Array:
    """The most light, by [direction, radius], that is alike on both sides and falls outward."""
    radii = np.arange(math.ceil(np.hypot(*image.shape) / 2))
    places = (
        complex(*centre) + np.exp(1j * np.arange(_SPOKES) * math.tau / _SPOKES)[:, None] * radii
    )
    ceiling = image[np.isfinite(image)].max()
    light = ndimage.map_coordinates(
        np.minimum(image, ceiling), [places.imag, places.real], order=1, cval=ceiling
    )
    light = np.minimum(*np.split(light, 2))
    core = math.ceil(fwhm / 2)
    light[:, core:] = np.minimum.accumulate(light[:, core:], axis=1)
    return light


def _spoke_image(spokes: Array, centre: Array, shape: tuple[int, ...]) -> Array:
    rows, columns = np.indices(shape)
    offsets = columns - centre[0] + 1j * (rows - centre[1])
    place = [np.angle(offsets) % math.pi * (len(spokes) / math.pi), np.abs(offsets)]
    return ndimage.map_coordinates(np.vstack([spokes, spokes[:1]]), place, order=1, mode="nearest")


def _flattest_isophote(spokes: Array, noise: float, fwhm: float) -> tuple[float, float, float]:
    """Its axis ratio, twice the angle of its long axis, and its half-length."""
    turns = np.exp(1j * np.arange(len(spokes)) * math.tau / len(spokes))
    isophotes = [(1.0, 0.0, 0.0)] * 2
    for fraction in (0.3, 0.15, 0.07, 0.03):
        level = fraction * spokes[:, 0].mean()
        radii = (spokes > level).sum(axis=1)
        # Seeing rounds an isophote, by about the radius that a star has at this level.
        squares = radii**2 - (fwhm / 2) ** 2 * math.log2(1 / fraction)
        if level > 5 * noise and squares.min() > (fwhm / 3) ** 2:
            # For an ellipse, 1 / r² is a constant plus a wave in twice the angle.
            wave = np.mean(turns / squares) * 2 / np.mean(1 / squares)
            depth = min(abs(wave), 0.9)
            ratio = math.sqrt((1 - depth) / (1 + depth))
            isophotes.append((ratio, float(np.angle(-wave)), float(radii.max())))
    # One flat isophote alone may have run into an arc.
    flattest, runner_up, *_ = sorted(isophotes)
    return flattest if runner_up[0] < 1.15 * _DISC_AXIS_RATIO else runner_up


def _uphill(image: Array, points: Array, fwhm: float) -> Array:
    """Rough marks, each moved to the peak beside it. One that is only on a slope stays."""
    rows, columns = np.indices(image.shape)
    moved, reach = points.copy(), max(fwhm / 2, 1.5)
    for point in moved:
        for _ in range(4):
            squares = (columns - point[0]) ** 2 + (rows - point[1]) ** 2
            light = image**2 * np.exp(-squares / reach**2)
            if light.any():
                point[:] = np.average(columns, weights=light), np.average(rows, weights=light)
    return np.where(np.hypot(*(moved - points).T)[:, None] < 1.3 * reach, moved, points)
