"""A band's standard errors, from whichever kind of noise map came with it."""

import math
from functools import partial

import numpy as np

from spaghettilens._formats.fits_header import number, word
from spaghettilens._formats.fits_planes import Plane
from spaghettilens._formats.image_names import Role
from spaghettilens._imaging.background import patches, sky_of
from spaghettilens._imaging.lazy import Pixels, pixelwise
from spaghettilens._types import Array

# The power of each kind of map that is a standard error.
_POWERS = {Role.SIGMA: 1.0, Role.VARIANCE: 0.5, Role.INVERSE_VARIANCE: -0.5, Role.WEIGHT: -0.5}
# Pipelines write 1e16 or 1e30 for "no data".
_NO_DATA = 1e15
# Resampling hides up to about this factor of the noise from a pixel-to-pixel measurement.
_AGREEMENT = 2.0
# Hubble's flags for a lost, bad, saturated or struck pixel. The others are mere warnings.
_HUBBLE_BITS = {"NICMOS": 1 | 32 | 64 | 128 | 256, "": 2 | 4 | 128 | 256 | 4096}
_RUBIN_PLANES = ("BAD", "SAT", "CR", "NO_DATA")


def standard_errors(
    science: Plane, noise: Plane, mask: Plane | None, gain: float | None
) -> tuple[Pixels, list[str]]:
    """The errors, infinite at unusable pixels, and notes on what was assumed."""
    power, factor = _POWERS[noise.role], 1.0
    notes: list[str] = []
    # astropy's CCDData files say in UTYPE what their uncertainty is.
    stated = word(noise.cards, "UTYPE")
    power = {"VarianceUncertainty": 0.5, "InverseVariance": -0.5}.get(stated, power)
    if noise.role is Role.WEIGHT:
        power, factor, notes = _weigh(science.pixels, noise.pixels)
    errors = pixelwise(partial(_to_sigma, power, factor), noise.pixels)
    # The weights of a drizzled image leave out the noise of the sources' own light.
    if noise.role is Role.WEIGHT and power < 0 and gain and "NDRIZIM" in science.cards:
        sky = sky_of(science.pixels).level
        errors = pixelwise(partial(_with_photon_noise, sky, gain), errors, science.pixels)
    if mask is not None and (bits := _fatal_bits(mask)):
        errors = pixelwise(partial(_without_flagged, bits), errors, mask.pixels)
    return errors, notes


def typical_value(image: Pixels) -> float | None:
    """The median of the pixels above zero."""
    values = np.concatenate([patch.ravel() for patch in patches(image)])
    values = values[values > 0]
    return float(np.median(values)) if values.size else None


def _weigh(data: Pixels, weights: Pixels) -> tuple[float, float, list[str]]:
    """A "weight" may be an inverse variance, a variance or an exposure time: ask the sky."""
    weight, scatter = typical_value(weights), sky_of(data).scatter
    if not (weight and scatter):
        return -0.5, 1.0, []

    def agrees(power: float) -> bool:
        return abs(math.log(weight**power / scatter)) < math.log(_AGREEMENT)

    if agrees(-0.5):
        return -0.5, 1.0, []
    if agrees(0.5) and _rises_with_light(data, weights):
        return 0.5, 1.0, ["Its weight map behaves as a variance, and was read as one."]
    return -0.5, scatter * math.sqrt(weight), ["Its weights were scaled to the sky's scatter."]


def _rises_with_light(data: Pixels, weights: Pixels) -> bool:
    light, weight = (np.concatenate([p.ravel() for p in patches(i)]) for i in (data, weights))
    usable = np.isfinite(light) & (weight > 0)
    weight = weight[usable][np.argsort(light[usable])]
    return weight.size > 0 and np.median(weight[-1 - weight.size // 500 :]) > 1.1 * np.median(
        weight
    )


def _to_sigma(power: float, factor: float, values: Array) -> Array:
    sigma = factor * np.where(values > 0, values, np.nan) ** power
    return np.where(sigma < _NO_DATA, sigma, np.inf)


def _with_photon_noise(sky: float, gain: float, errors: Array, data: Array) -> Array:
    return np.sqrt(errors**2 + np.nan_to_num(data - sky).clip(min=0) / gain)


def _fatal_bits(mask: Plane) -> int:
    """The bits that make a pixel unusable. Zero for a mask whose meaning nothing states."""
    cards = mask.cards
    planes = (number(cards, f"MP_{name}") for name in _RUBIN_PLANES)
    if bits := sum(1 << int(bit) for bit in planes if bit is not None and 0 <= bit < 31):
        return bits
    if word(cards, "EXTNAME").upper() != "DQ":
        return 0
    if word(cards, "TELESCOP").upper() == "HST":
        return _HUBBLE_BITS.get(word(cards, "INSTRUME").upper(), _HUBBLE_BITS[""])
    return 1


def _without_flagged(bits: int, errors: Array, flags: Array) -> Array:
    return np.where(np.nan_to_num(flags).astype(np.int64) & bits, np.inf, errors)
