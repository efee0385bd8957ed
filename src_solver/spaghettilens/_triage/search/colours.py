"""Lensing keeps colour: the images share one, which is seldom the galaxy's."""

import math
from typing import NamedTuple

import numpy as np

from spaghettilens._triage.search.fit import draw_templates, fit_fluxes, trust
from spaghettilens._triage.search.geometry import images_of
from spaghettilens._triage.search.lenses import Hypothesis
from spaghettilens._triage.search.scene import LENS, RADIUS
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._types import Array

# Dust, microlensing and imperfect PSFs change an image's flux in one band by about this fraction.
_FLUX_SCATTER = 0.08
_DETECTED = 3.0  # standard errors


class Colours(NamedTuple):
    contrast: float  # the least by which the images' colour differs from the galaxy's, in mag
    discord: float  # the reduced χ² of the images having one colour


def measure_colours(lens: Hypothesis, bands: list[Stamp]) -> Colours | None:
    """None unless the images are seen in two bands."""
    if len(bands) < 2 or len(images_of(lens.fit.scene.own(LENS))) < 2:
        return None
    measured = [_photometry(lens, band) for band in bands]
    fluxes, errors, galaxy = (np.array(column) for column in zip(*measured, strict=True))
    errors = np.hypot(errors, _FLUX_SCATTER * fluxes)
    spectrum = (fluxes / errors**2).sum(axis=1) / (errors**-2).sum(axis=1)
    clarity = spectrum * np.sqrt((errors**-2).sum(axis=1))
    seen = clarity > _DETECTED
    if seen.sum() < 2:
        return None
    fluxes, errors, spectrum = fluxes[seen], errors[seen], spectrum[seen, None]
    brightness = (fluxes * spectrum / errors**2).sum(axis=0) / (spectrum**2 / errors**2).sum(axis=0)
    freedom = (fluxes.shape[0] - 1) * (fluxes.shape[1] - 1)
    discord = (((fluxes - spectrum * brightness) / errors) ** 2).sum() / freedom
    if (galaxy[seen] <= 0).any():
        return Colours(0.0, float(discord))
    colours, doubt = np.log(spectrum[:, 0] / galaxy[seen]), 1 / clarity[seen]
    contrast = max((colours - doubt).max() - (colours + doubt).min(), 0)
    return Colours(float(2.5 / math.log(10) * contrast), float(discord))


def _photometry(lens: Hypothesis, band: Stamp) -> tuple[Array, Array, float]:
    """Each image's flux over the model's, its error, and the galaxy's flux within the images."""
    scene, own = lens.fit.scene, lens.fit.scene.own(LENS)
    values = scene.values.copy()
    values[0] += math.log(band.core / lens.fit.stamp.core)
    drawn = draw_templates(band, scene, values)
    first, end = scene.layout[LENS, 3:]
    rows, columns = np.indices(band.data.shape).reshape(2, -1)
    offsets = columns + 1j * rows - complex(*scene.centre)
    points = np.array([point for point, _ in images_of(own)])
    nearest = np.abs(offsets - points[:, None]).argmin(axis=0)
    images = (nearest == np.arange(len(points))[:, None]) * (
        lens.fit.fluxes[first:end] @ drawn[first:end]
    )
    others = [stranger.light for stranger in lens.strangers]
    templates = np.vstack([images, drawn[:first], *others, drawn[-1]]).astype(np.float32)
    fit = fit_fluxes(band, scene, templates, np.ones_like(band.weights), rounds=2)
    active = np.r_[np.ones(len(points), bool), fit.fluxes[len(points) :] != 0]
    design = (templates[active] * band.weights * trust(fit.residual)).astype(float)
    gram = design @ design.T
    variances = np.diag(np.linalg.inv(gram + np.diag(1e-8 * np.diag(gram) + 1e-12)))
    galaxy = fit.fluxes[len(points) : len(points) + first] @ drawn[:first]
    inside = np.abs(offsets) < own[RADIUS]
    return fit.fluxes[: len(points)], np.sqrt(variances[: len(points)]), float(galaxy[inside].sum())
