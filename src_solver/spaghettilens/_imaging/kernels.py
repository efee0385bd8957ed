"""PSF kernels: square-ish arrays with odd sides and a sum of 1."""

import math

import numpy as np

from spaghettilens._types import Array

_MOFFAT_BETA = 3.0
_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def kernel_fwhm(kernel: Array) -> float:
    """The FWHM in pixels. It comes from the noise-equivalent area, so it varies smoothly."""
    area = kernel.sum() ** 2 / np.square(kernel).sum()
    beta = _MOFFAT_BETA
    core = math.sqrt(area * (beta - 1) ** 2 / (math.pi * (2 * beta - 1)))
    return 2 * core * math.sqrt(2 ** (1 / beta) - 1)


def moffat_profile(radius: Array, fwhm: float | Array) -> Array:
    """A star with ordinary wings and a peak of 1."""
    return (1 + (2 ** (1 / _MOFFAT_BETA) - 1) * (2 * radius / fwhm) ** 2) ** -_MOFFAT_BETA


def moffat_kernel(fwhm: float) -> Array:
    """A round PSF of this FWHM in pixels."""
    kernel = moffat_profile(np.hypot(*_offsets(3 * fwhm)), fwhm)
    return kernel / kernel.sum()


def beam_kernel(major: float, minor: float, angle: float, affine: Array) -> Array:
    """A radio beam on a band's pixels, from FWHMs in arcsec and degrees east of north."""
    rows, columns = _offsets(2 * major / np.linalg.svd(affine[:2, :2], compute_uv=False).min())
    west, north = np.tensordot(affine[:2, :2], [columns, rows], 1)
    sin, cos = math.sin(math.radians(angle)), math.cos(math.radians(angle))
    along, across = north * cos - west * sin, north * sin + west * cos
    kernel = np.exp(-0.5 * _FWHM_PER_SIGMA**2 * ((along / major) ** 2 + (across / minor) ** 2))
    return kernel / kernel.sum()


def tidy_kernel(image: Array, oversampling: float = 1.0) -> Array | None:
    """A PSF as it was delivered, made a kernel on the band's pixels. None if it holds no light."""
    kernel = np.nan_to_num(np.asarray(image, float), posinf=0, neginf=0)
    if not kernel.sum() > 0:
        return None
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    down, across = (
        _rebinning(length, _centre(kernel.sum(axis=1 - axis), int(peak[axis])), oversampling)
        for axis, length in enumerate(kernel.shape)
    )
    kernel = down @ kernel @ across.T
    return kernel / kernel.sum()


def _centre(profile: Array, peak: int) -> float:
    """An even side is centred either between its two middle pixels or on one of them."""
    middle = (len(profile) - 1) / 2
    if len(profile) % 2 or abs(peak - middle) > 1 or not 0 < peak < len(profile) - 1:
        return middle
    before, top, after = profile[peak - 1 : peak + 2]
    on_pixel = abs(after - before) < 0.5 * (2 * top - before - after)
    return peak if on_pixel else middle


def _rebinning(length: int, centre: float, width: float) -> Array:
    """The share of each old pixel that falls in each of an odd number of pixels `width` wide."""
    half = max(math.ceil((max(centre, length - 1 - centre) + 0.5) / width - 0.5 - 1e-6), 0)
    new, old = centre + width * np.arange(-half, half + 1)[:, None], np.arange(length)
    overlap = np.minimum(new + width / 2, old + 0.5) - np.maximum(new - width / 2, old - 0.5)
    return overlap.clip(min=0)


def _offsets(reach: float) -> Array:
    half = min(max(math.ceil(reach), 3), 100)
    return np.mgrid[-half : half + 1, -half : half + 1]
