"""Everything about one band's fit that does not depend on the mass model.

A scene is made from where the marks are, never from their kinds or order. So two diagrams with
the same marks are fitted to the same pixels, and their evidences can be compared.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from spaghettilens._errors import InputError
from spaghettilens._fitting.blurring import Blurring
from spaghettilens._fitting.defects import lone_spots
from spaghettilens._fitting.fitted_bands import fitted_bands
from spaghettilens._fitting.foreground import galaxy_terms
from spaghettilens._fitting.lens_light import foreground, on_band, pixels_of
from spaghettilens._fitting.light_fit import LightFit, fit_light, significance
from spaghettilens._fitting.light_model import Pixels
from spaghettilens._fitting.mask import Mask, automatic_mask, near
from spaghettilens._fitting.measured_psf import with_measured_psf
from spaghettilens._fitting.quasars import (
    looks_like_quasar,
    point_columns,
    position_errors,
    psf_error,
)
from spaghettilens._imaging.kernels import kernel_fwhm
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._markup.diagram import Diagram, Point
from spaghettilens._types import Array

_FEWEST_PIXELS = 30


@dataclass(frozen=True)
class Detail:
    """How fine a fit is: the most pixels to the outermost image and across the PSF, and nodes."""

    radius: float
    fwhm: float
    nodes: tuple[int, int]


FULL = Detail(radius=110, fwhm=6, nodes=(18, 40))
QUICK = Detail(radius=22, fwhm=4.5, nodes=(12, 14))


@dataclass(frozen=True, eq=False)
class Scene:
    """One band, ready for any number of lenses."""

    band: Band  # the calibrated cutout, binned if it was needlessly fine
    region: Array  # the mask as it was drawn
    mask: Array  # the same, less its bad pixels
    centre: Point  # where the main galaxy's light was measured, if it could be
    points: Array  # the measured (x, y) of a quasar's images, if it is one
    point_errors: Array  # in arcsec
    galaxies: Array  # the first fit of the galaxies and the sky
    galaxy_changes: Array  # the first columns of `foreground`, as whole images
    point_light: Array  # the first fit of the point sources
    nodes: int  # along each side of the source grid
    blurring: Blurring
    # For each masked pixel:
    data: Array  # less the first fit of the galaxies and point sources
    noise: Array
    foreground: Array  # corrections to that fit, as columns scaled to a prior of unit width
    # For each pixel of the blurring's halo:
    rays: Array  # the (x, y) of a few rays through it, with shape (2, pixels, rays)
    in_mask: Array
    glow: Array  # the lensed light that is clearly there
    prominence: Array  # its say in where the source grid is fine

    @property
    def fwhm(self) -> float:
        """The PSF's width in arcsec."""
        return kernel_fwhm(np.asarray(self.band.psf)) * self.band.step


def prepare_scenes(
    observation: Observation,
    diagram: Diagram,
    bands: Sequence[str] | str | None = None,
    mask: Mask | None = None,
    point_sources: bool | None = None,
    detail: Detail = FULL,
) -> tuple[Scene, ...]:
    """A scene for each named band, or for the sharpest one."""
    return tuple(
        _scene(band, diagram, mask, point_sources, detail, observation.band(band.name).psf is None)
        for band in fitted_bands(observation, diagram, bands, detail.radius, detail.fwhm)
    )


def _first_fit(
    pixels: Pixels, galaxies: Array, marks: Array, point_sources: bool | None, psf_guessed: bool
) -> tuple[Pixels, LightFit, bool]:
    """The foreground, and whether the source is a quasar, whose images may give a better PSF."""
    light = fit_light(pixels, galaxies, marks)
    if point_sources is False:
        return pixels, light, False
    if psf_guessed and (measured := with_measured_psf(pixels, light)):
        sharper, points = measured
        again = fit_light(sharper, galaxies, points)
        if point_sources or looks_like_quasar(sharper, again):
            return sharper, again, True
    return pixels, light, bool(point_sources) or looks_like_quasar(pixels, light)


def _scene(
    band: Band,
    diagram: Diagram,
    drawn: Mask | None,
    point_sources: bool | None,
    detail: Detail,
    psf_guessed: bool,
) -> Scene:
    marks = on_band(band, sorted((image.x, image.y) for image in diagram.images))
    if not len(marks):
        raise InputError(f"The marked images lie outside band {band.name}.")
    others = on_band(band, sorted((i.x, i.y) for s in diagram.extra_sources for i in s.images))
    galaxies = on_band(band, (diagram.centre, *sorted(foreground(diagram))))
    pixels, light, quasar = _first_fit(pixels_of(band), galaxies, marks, point_sources, psf_guessed)
    points = light.points if quasar else np.zeros(band.shape)
    lensed = pixels.data - light.galaxies
    noise = np.hypot(pixels.noise, psf_error(pixels, light) if quasar else 0)

    spared = near(band.shape, np.vstack([marks, galaxies]), 2 * pixels.fwhm)
    good = np.isfinite(noise) & ~lone_spots(lensed - points, noise, pixels.fwhm, spared)
    data = np.where(good, lensed - points, 0)
    if drawn is None:
        seen = significance(np.where(good, lensed, 0), pixels.noise, pixels.fwhm)
        region = automatic_mask(seen, galaxies, marks, others, pixels.fwhm)
    else:
        region = np.broadcast_to(np.asarray(drawn(*band.grid()), bool), band.shape)
    mask = region & good
    if mask.sum() < _FEWEST_PIXELS:
        raise InputError(
            f"The mask leaves only {mask.sum()} usable pixels of band {band.name}. "
            "It must cover the lensed images."
        )

    blurring = Blurring(mask, pixels.psf)
    halo = tuple(np.clip(blurring.halo, 0, np.array(band.shape) - 1).T)
    in_mask = mask[halo] & (np.transpose(halo) == blurring.halo).all(axis=1)
    signal = significance(data, noise, pixels.fwhm)
    glow = np.where(signal > 2, ndimage.gaussian_filter(data, 0.8).clip(min=0), 0)
    resolved = math.sqrt(np.sum(mask & (signal > 4))) / max(pixels.fwhm, 2)
    galaxy_light, changes = galaxy_terms(pixels, light, mask)
    extra = point_columns(light, pixels.fwhm) if quasar else changes[:0]
    found = light.layout.points[: len(marks) * quasar]
    errors = position_errors(pixels, light, marks, galaxies)
    return Scene(
        band=replace(band, psf=pixels.psf),
        region=region,
        mask=mask,
        centre=band.to_frame(*_galaxy_position(pixels, light, galaxies[0], marks)),
        galaxies=galaxy_light,
        galaxy_changes=changes,
        point_light=points,
        points=np.transpose(band.to_frame(*found.T)),
        point_errors=errors[: len(found)] * band.step,
        nodes=int(np.clip(1.5 * resolved, *detail.nodes)),
        blurring=blurring,
        data=(pixels.data - galaxy_light - points)[mask],
        noise=noise[mask],
        foreground=np.concatenate([changes, extra])[:, mask].T.astype(float),
        rays=_rays(band, blurring.halo, 3 if len(blurring.halo) < 3000 and detail is FULL else 2),
        in_mask=in_mask,
        glow=glow[halo] * in_mask,
        prominence=(np.clip(signal[halo] - 2, 0, 30) + 0.02) * in_mask,
    )


def _galaxy_position(pixels: Pixels, light: LightFit, mark: Array, images: Array) -> Array:
    """As measured, unless the galaxy is too faint for that or is blended with an image."""
    clear = np.ptp(light.galaxies) > 10 * pixels.sky_noise
    alone = np.hypot(*(images - mark).T).min() > pixels.fwhm
    return light.layout.galaxies[0, :2] if clear and alone else mark


def _rays(band: Band, pixels: Array, across: int) -> Array:
    down, along = (np.indices((across, across)).reshape(2, -1) + 0.5) / across - 0.5
    return np.array(band.to_frame(pixels[:, 1:] + along, pixels[:, :1] + down))
