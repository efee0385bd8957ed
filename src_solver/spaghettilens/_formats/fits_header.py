"""Facts about an image, from the many keywords under which archives give them."""

import math
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

from astropy.io import fits

from spaghettilens._formats.filter_names import wavelength_in

Cards: TypeAlias = Mapping[str, Any]

_FILTER_KEYS = (
    *("FILTER", "FILTER1", "FILTER2", "FILTNAM1", "FILTNAM2", "FILTNAME", "FILTNAM", "FILTERID"),
    *("BAND", "BAND0", "BANDPASS", "FPA.FILTER", "ESO INS FILT1 NAME"),
)
_NO_FILTER = re.compile(r"(?i)clear\w*|none|n/a|open|unknown|multiple|")
_SPACE_FILTER = re.compile(r"\bF\d{3,4}(W2?|M|N|LP|X)\b")
_SCALE_KEYS = ("PIXSCALE", "PIXSCAL1", "PIXSCL", "PIXELSCL", "PIX_SCALE", "PIXEL_SCALE", "SECPIX")
_LIGHT_SPEED = 2.99792458e14  # microns a second


def readable_cards(header: fits.Header) -> dict[str, Any]:
    """The header's values, less any card too broken to parse. The first of a repeated key wins."""
    cards: dict[str, Any] = {}
    for card in header.cards:
        try:
            card.verify("silentfix+ignore")
            if isinstance(card.value, str | int | float):
                cards.setdefault(card.keyword.upper(), card.value)
        except (fits.VerifyError, ValueError):
            continue
    return cards


def number(cards: Cards, key: str) -> float | None:
    """A finite number, even if it was written as a string."""
    value = cards.get(key)
    if value is None or isinstance(value, bool):
        return None
    try:
        result = float(re.sub("[dD]", "e", value) if isinstance(value, str) else value)
    except ValueError:
        return None
    return result if math.isfinite(result) else None


def positive(cards: Cards, *keys: str) -> float | None:
    """The first of these keys that holds a number above zero."""
    return next((value for key in keys if (value := number(cards, key)) and value > 0), None)


def word(cards: Cards, *keys: str) -> str:
    """The first of these keys that holds some text."""
    values = (cards[key].strip() for key in keys if isinstance(cards.get(key), str))
    return next(filter(None, values), "")


def filter_name(cards: Cards) -> str | None:
    # Webb keeps some filters in the pupil wheel, crossed with a wider one.
    if match := _SPACE_FILTER.search(word(cards, "PUPIL")):
        return match[0]
    for key in _FILTER_KEYS:
        if not _NO_FILTER.fullmatch(name := word(cards, key)):
            # Pan-STARRS pads the name with zeros, and DECam follows it with a description.
            return re.sub(r"\.0+$|(?<=^\w) .*", "", name)
    if match := _SPACE_FILTER.search(word(cards, "PHOTMODE").upper()):
        return match[0]
    if hertz := _frequency(cards):
        return f"{hertz / 1e9:.4g} GHz"
    return None


def cube_band_names(cards: Cards, count: int) -> list[str] | None:
    """The names of a cube's planes, if the header lists them all."""
    for prefix in ("BAND", "FILTER", "FILT", "FILTNAM", "PLANE"):
        for first in (0, 1):
            names = [word(cards, f"{prefix}{n}") for n in range(first, first + count)]
            if all(names):
                return names
    for key in ("BANDS", "FILTERS", "BAND", "FILTER"):
        listed = word(cards, key)
        names = re.findall(r"[^\s,;/'\"\[\]]+", listed)
        if len(names) == count:
            return names
        if len(listed) == count and all(map(wavelength_in, listed)):
            return list(listed)
    return None


def wavelength(cards: Cards) -> float | None:
    """In microns."""
    if angstroms := positive(cards, "PHOTPLAM"):
        return angstroms / 1e4
    hertz = _frequency(cards)
    return hertz and _LIGHT_SPEED / hertz


def stated_pixel_scale(cards: Cards) -> float | None:
    """Arcsec per pixel, for a header that has no usable WCS."""
    if scale := positive(cards, *_SCALE_KEYS):
        return scale
    step = math.hypot(number(cards, "CD1_1") or 0, number(cards, "CD2_1") or 0)
    step = step or abs(number(cards, "CDELT1") or 0)
    if word(cards, "CUNIT1").lower().startswith("arcsec"):
        return step or None
    # A step of 1 or so is a placeholder, or counts detector pixels.
    return step * 3600 if 0 < step < 0.01 else None


def gain(cards: Cards, exposure: float | None) -> float | None:
    """Electrons per unit of the data. `exposure` is in seconds, from an exposure map."""
    unit = re.sub(r"\s", "", word(cards, "BUNIT").lower())
    exposure = exposure or positive(cards, "EXPTIME", "TEXPTIME", "XPOSURE")
    per_count = positive(cards, "GAIN", "EGAIN", "CCDGAIN", "ATODGAIN", "ADCGAIN", "CELL.GAIN")
    match = re.fullmatch(r"(electrons?|e-?|counts?|ct|adu|dn|)(/s|/sec|/second|s-1)?", unit)
    if not match:
        return None
    electrons = 1.0 if match[1].startswith("e") else per_count
    if match[2]:
        return electrons * exposure if electrons and exposure else None
    return electrons


def seeing(cards: Cards) -> float | None:
    """The PSF's FWHM in arcsec. A bare FWHM is left alone, since it is as often in pixels."""
    fwhm = positive(cards, "PSF_FWHM", "PSFFWHM", "FINALIQ", "SEEING")
    return fwhm if fwhm and fwhm < 5 else None


def beam(cards: Cards) -> tuple[float, float, float] | None:
    """A radio map's restoring beam: its FWHMs in arcsec, and degrees east of north."""
    major = positive(cards, "BMAJ")
    if major is None:
        return None
    return major * 3600, (positive(cards, "BMIN") or major) * 3600, number(cards, "BPA") or 0.0


def _frequency(cards: Cards) -> float | None:
    for axis in (3, 4):
        if word(cards, f"CTYPE{axis}").upper().startswith("FREQ"):
            unit = {"khz": 1e3, "mhz": 1e6, "ghz": 1e9}.get(word(cards, f"CUNIT{axis}").lower(), 1)
            value = positive(cards, f"CRVAL{axis}")
            return value and value * unit
    return None
