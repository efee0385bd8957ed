"""Search the middle of the field, then all of it, and then around the best lens."""

import math
from dataclasses import dataclass

import numpy as np

from spaghettilens._errors import InputError
from spaghettilens._fitting.lens_light import calibrated, has_light
from spaghettilens._imaging.kernels import kernel_fwhm
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._markup.diagram import Point
from spaghettilens._triage.search.centres import Aim, brightest_near
from spaghettilens._triage.search.fit import Fit
from spaghettilens._triage.search.kernels import LENSED
from spaghettilens._triage.search.lenses import Hypothesis, Search, search_stamp
from spaghettilens._triage.search.scene import (
    LENS,
    RADIUS,
    SIZE,
    SOURCE,
    Scene,
    galaxy_scene,
    lensed_source,
)
from spaghettilens._triage.search.stamp import Stamp, band_stamps, stack
from spaghettilens._types import Array, Progress

FIELD_RADIUS = 8.0  # arcsec
_INNER_RADIUS = 3.1
_WIDE_PIXELS, _CLOSE_PIXELS, _FEWEST_PIXELS = 76, 84, 12
_REACH = 0.12  # of the field's width: how far from its middle a lens is expected
_BLURRIEST = 1.6  # times the sharpest band's PSF


@dataclass(frozen=True, eq=False)
class Finding:
    """The close search, and each band on its stamp."""

    search: Search
    bands: list[Stamp]


def search_field(observation: Observation, middle: Point, progress: Progress) -> Finding:
    """Look for a lens near `middle`, in an observation that is in memory."""
    bands = _usable_bands(observation, middle)
    width = min(max(bands[0].shape) * bands[0].step, 2 * FIELD_RADIUS)

    def look(where: Point, radius: float, pixels: int, earlier: list[Hypothesis]) -> Finding:
        stamps = band_stamps(bands, where, radius, pixels)
        stamp = stack(stamps, _shares(stamps))
        aim = Aim(stamp.to_pixel(middle), _REACH * width / stamp.step)
        guesses = [_carried(hypothesis.fit, stamp) for hypothesis in earlier[:2]]
        start = brightest_near(
            stamp, Aim(stamp.to_pixel(where), min(aim.reach, 0.3 * radius / stamp.step))
        )
        return Finding(search_stamp(stamp, start, aim, guesses), stamps)

    progress(0.0)
    # Most lenses are small, and would be lost among the neighbours and in the whole field's bins.
    inner = look(middle, _INNER_RADIUS, _CLOSE_PIXELS, []) if width > 2.5 * _INNER_RADIUS else None
    progress(0.3)
    whole = look(middle, FIELD_RADIUS, _WIDE_PIXELS, inner.search.lenses if inner else [])
    progress(0.7)
    if not whole.search.lenses:
        return whole
    best = whole.search.lenses[0].fit
    own = best.scene.own(LENS)
    radius = (
        1.4 * own[RADIUS] + np.hypot(*own[SOURCE]) + 2 * math.exp(own[SIZE]) + 4 * best.stamp.core
    )
    centre = best.stamp.to_frame(*best.scene.centre)
    return look(centre, radius * best.stamp.step, _CLOSE_PIXELS, whole.search.lenses)


def _usable_bands(observation: Observation, middle: Point) -> list[Band]:
    """The calibrated bands that hold anything, the sharpest first."""
    large = (band for band in observation.bands if min(band.shape) >= _FEWEST_PIXELS)
    bands = [band for band in map(calibrated, large) if has_light(band, middle)]
    if not bands:
        raise InputError(f"{observation.name} is blank, or under {_FEWEST_PIXELS} pixels across.")
    return sorted(bands, key=lambda band: kernel_fwhm(np.asarray(band.psf)) * band.step)


def _shares(stamps: list[Stamp]) -> Array:
    """Weights for a stack: deep bands count more, and blurred ones not at all."""
    depths = np.sqrt([np.linalg.norm(stamp.data.ravel() * stamp.weights) for stamp in stamps])
    sharp = [stamp.core <= _BLURRIEST * stamps[0].core for stamp in stamps]
    return (depths + 1e-6) * sharp


def _carried(fit: Fit, stamp: Stamp) -> Scene:
    """A lens scene on another binning of the same grid."""
    zoom = fit.stamp.step / stamp.step
    centre = stamp.to_pixel(fit.stamp.to_frame(*fit.scene.centre))
    own = fit.scene.own(LENS).copy()
    own[np.r_[RADIUS, SOURCE]] *= zoom
    own[SIZE] += math.log(zoom)
    core = stamp.core * fit.scene.core / fit.stamp.core
    galaxy = galaxy_scene(stamp, centre, core, max(core, 0.1 * own[RADIUS]))
    values = galaxy.values.copy()
    values[-len(fit.scene.own(0)) :] = fit.scene.own(0)
    return galaxy.with_values(values).plus(LENSED, lensed_source(own, anomalies=False))
