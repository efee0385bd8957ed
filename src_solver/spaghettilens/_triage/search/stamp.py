"""The small, binned image on which the search works."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from spaghettilens._imaging.kernels import kernel_fwhm
from spaghettilens._imaging.observation import Band
from spaghettilens._markup.diagram import Point
from spaghettilens._types import Array

# No simple model of a galaxy or a PSF is better than this fraction of the light.
_MODEL_ERROR = 0.03
# Nor does it draw detail as fine as a pixel better than this.
_DETAIL_ERROR = 0.15
# No PSF falls by this factor from one pixel to all its neighbours.
_SPIKE = 12
_FWHM_PER_CORE = 2.75  # for the PSF of `kernels`, with an ordinary wing
# Sharper images are blurred to this width, since the models cannot follow their pixels.
_NARROWEST_CORE = 0.55


@dataclass(frozen=True, eq=False)
class Stamp:
    """Pixels in units of the sky noise, infinite `noise` where blank. `affine` is as a band's."""

    data: Array
    noise: Array
    affine: Array
    core: float  # the PSF's width in these pixels
    weights: Array  # one over each pixel's error, that of the models included, flattened

    @property
    def step(self) -> float:
        return math.sqrt(abs(np.linalg.det(self.affine[:2, :2])))

    def less(self, light: Array) -> "Stamp":
        """The stamp without some flattened light, whose errors stay."""
        return replace(self, data=self.data - light.reshape(self.data.shape))

    def to_frame(self, x: float, y: float) -> Point:
        west, north, _ = self.affine @ (x, y, 1)
        return float(west), float(north)

    def to_pixel(self, point: Point) -> Array:
        return np.linalg.solve(self.affine, (*point, 1))[:2]


def band_stamps(bands: Sequence[Band], middle: Point, radius: float, pixels: int) -> list[Stamp]:
    """Calibrated bands around `middle`, all on the first one's grid, binned to at most `pixels`."""
    first = bands[0].cutout(*middle, radius) or bands[0]
    factor = math.ceil(max(first.shape) / pixels)
    shape = tuple(max(length // factor, 1) for length in first.shape)
    shift = (factor - 1) / 2
    affine = first.affine @ [[factor, 0, shift], [0, factor, shift], [0, 0, 1]]
    return [_resampled(band, affine, shape) for band in bands]


def stack(stamps: Sequence[Stamp], shares: Array) -> Stamp:
    """The stamps' weighted sum. A pixel that is blank in some is made up from the others."""
    shares = shares / np.linalg.norm(shares)
    seen = np.array([np.isfinite(stamp.noise) for stamp in stamps])
    weights = seen * shares[:, None, None]
    weights *= shares.sum() / np.maximum(weights.sum(axis=0), 1e-9)
    data = (weights * [stamp.data for stamp in stamps]).sum(axis=0)
    noise = np.linalg.norm(weights * np.where(seen, [stamp.noise for stamp in stamps], 0), axis=0)
    core = float(np.average([stamp.core for stamp in stamps], weights=shares))
    return _stamp(data, np.where(noise > 0, noise, np.inf), stamps[0].affine, core)


def _stamp(data: Array, noise: Array, affine: Array, core: float) -> Stamp:
    light = np.maximum(ndimage.gaussian_filter(data, 0.7), 0)
    fine = np.maximum(np.abs(data - light) - 2 * noise, 0)
    weights = 1 / np.hypot(noise, _MODEL_ERROR * light + _DETAIL_ERROR * fine)
    return Stamp(data, noise, affine, core, weights.astype(np.float32).ravel())


def _resampled(band: Band, affine: Array, shape: tuple[int, ...]) -> Stamp:
    # Each new pixel is the mean of the old pixels nearest to a grid of points in it.
    ratio = math.sqrt(abs(np.linalg.det(affine[:2, :2]))) / band.step
    samples = math.ceil(ratio - 1e-3)
    rows, columns = (np.indices([length * samples for length in shape]) + 0.5) / samples - 0.5
    where = np.tensordot(
        np.linalg.solve(band.affine, affine)[1::-1], [columns, rows, rows * 0 + 1], 1
    )
    data, noise = np.asarray(band.data), np.asarray(band.noise)
    good = np.isfinite(data) & np.isfinite(noise) & (noise > 0)
    good &= ~_spikes(data, noise, good)

    def mean(image: Array, blur: float = 0) -> Array:
        smooth = ndimage.gaussian_filter(np.where(good, image, 0.0), blur)
        sampled = ndimage.map_coordinates(smooth, where, order=0, mode="grid-constant")
        return sampled.reshape(shape[0], samples, shape[1], samples).mean(axis=(1, 3))

    width = kernel_fwhm(np.asarray(band.psf)) / ratio / _FWHM_PER_CORE
    width = min(math.hypot(width, 0.25 * (ratio > 1.5)), max(shape) / 8)
    core, ones = max(width, _NARROWEST_CORE), np.ones(band.shape)
    cover = mean(ones)
    seen = cover > 0.5
    if not seen.any():
        return _stamp(np.zeros(shape), np.full(shape, np.inf), affine, core)
    cover[~seen] = np.nan
    errors = np.sqrt(mean(noise**2)) / cover / ratio
    sky_error = np.percentile(errors[seen], 30)
    unit = sky_error * _excess_noise(np.nan_to_num(mean(data) / cover), errors)
    blur = ratio * math.sqrt(core**2 - width**2)
    level = mean(data, blur) / np.maximum(mean(ones, blur), 0.1)
    level = np.where(seen, level - np.percentile(level[seen], 20), 0)
    return _stamp(level / unit, np.where(seen, errors / sky_error, np.inf), affine, core)


def _spikes(data: Array, noise: Array, good: Array) -> Array:
    """Hot pixels, and cosmic rays that struck just one."""
    level = np.where(good, data - np.median(data[good]), 0)
    beside = ndimage.maximum_filter(level, footprint=[[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    return level > _SPIKE * np.maximum(beside, np.median(noise[good]))


def _excess_noise(data: Array, noise: Array) -> float:
    """How far the scatter exceeds the stated noise, as it does once drizzled pixels are binned."""
    if min(data.shape) < 8:
        return 1.0
    bend = data[4:] - 2 * data[2:-2] + data[:-4]
    bend = (bend[:, 2:] - bend[:, :-2]) / (math.sqrt(12) * noise[2:-2, 1:-1])
    level = ndimage.uniform_filter(data, 9)[2:-2, 1:-1]
    bend = np.abs(bend[np.isfinite(bend) & (level <= np.percentile(level, 60))])
    if bend.size < 50:
        return 1.0
    # Half of a normal variable's sizes lie under 0.674. Only an excess beyond doubt counts.
    return float(np.clip(np.median(bend) / 0.674 - 2 / math.sqrt(bend.size), 1, 3))
