"""Everything about one band's fit that does not depend on the mass model.

A scene is made from where the marks are, never from their kinds or order. So two diagrams with
the same marks are fitted to the same pixels, and their evidences can be compared.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from spaghettilens._errors import InputError
from spaghettilens._fitting.blurring import Blurring
from spaghettilens._fitting.defects import cosmic_rays
from spaghettilens._fitting.lens_light import calibrated, foreground, has_light, on_band, pixels_of
from spaghettilens._fitting.light_fit import LightFit, fit_light, significance
from spaghettilens._fitting.light_model import Pixels
from spaghettilens._fitting.mask import automatic_mask, near
from spaghettilens._fitting.quasars import looks_like_quasar, point_columns, psf_error
from spaghettilens._imaging.kernels import kernel_fwhm, tidy_kernel
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._markup.diagram import Diagram, Point, image_radii
from spaghettilens._types import Array

Mask = Callable[[Array, Array], Array]

# The cutout reaches this many times as far as the outermost image.
REACH = 1.8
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
    light: LightFit
    points: Array  # the measured (x, y) of a quasar's images, if it is one
    nodes: int  # along each side of the source grid
    blurring: Blurring
    # For each masked pixel:
    data: Array  # less the first fit of the galaxies and point sources
    noise: Array
    foreground: Array  # corrections to that fit, as columns scaled to a prior of unit width
    galaxy_columns: int  # how many of them, from the first on, belong to galaxies and sky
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
    if not observation.scale_known:
        raise InputError(f"The pixel scale of {observation.name} is unknown. Give it first.")
    radius = float(image_radii(diagram).max())
    # Noise and PSF are best estimated from more than the lens itself.
    wide = observation.cutout(*diagram.centre, max(REACH * radius, 150 * observation.sharpest.step))
    names = [bands] if isinstance(bands, str) else bands or ()
    chosen = [calibrated(wide.band(name)) for name in dict.fromkeys(names)]
    for band in chosen:
        if not has_light(band, diagram.centre):
            raise InputError(f"Band {band.name} has no usable pixels at the lens.")
    return tuple(
        _scene(
            _fitted_part(band, diagram.centre, radius, detail), diagram, mask, point_sources, detail
        )
        for band in chosen or [_sharpest_usable(wide, diagram.centre)]
    )


def _sharpest_usable(observation: Observation, centre: Point) -> Band:
    bands = list(observation.bands)
    while bands:
        sharpest = replace(observation, bands=tuple(bands)).sharpest
        if has_light(band := calibrated(sharpest), centre):
            return band
        bands.remove(sharpest)
    raise InputError(f"{observation.name} has no usable pixels at the lens.")


def _fitted_part(band: Band, centre: Point, radius: float, detail: Detail) -> Band:
    psf = np.asarray(band.psf)
    fwhm = kernel_fwhm(psf)
    if radius < 2 * band.step:
        raise InputError(
            f"The images lie within two pixels of the galaxy in band {band.name}, so there is "
            "nothing to fit. Is the pixel scale right?"
        )
    band = band.cutout(*centre, REACH * radius + 3 * fwhm * band.step) or band
    factor = math.ceil(max(radius / band.step / detail.radius, fwhm / detail.fwhm))
    rows, columns = np.array(band.shape) // factor
    if factor == 1 or min(rows, columns) < 8:
        return band

    def binned(image: Array) -> Array:
        blocks = image[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor)
        return blocks.mean(axis=(1, 3))

    pixels, shift = pixels_of(band), (factor - 1) / 2
    return replace(
        band,
        data=binned(pixels.data),
        noise=np.sqrt(binned(pixels.noise**2)) / factor,
        psf=tidy_kernel(psf, factor),
        affine=band.affine @ [[factor, 0, shift], [0, factor, shift], [0, 0, 1]],
        wcs=None,
    )


def _scene(
    band: Band, diagram: Diagram, drawn: Mask | None, point_sources: bool | None, detail: Detail
) -> Scene:
    pixels = pixels_of(band)
    marks = on_band(band, sorted((image.x, image.y) for image in diagram.images))
    if not len(marks):
        raise InputError(f"The marked images lie outside band {band.name}.")
    others = on_band(band, sorted((i.x, i.y) for s in diagram.extra_sources for i in s.images))
    galaxies = on_band(band, (diagram.centre, *sorted(foreground(diagram))))
    light = fit_light(pixels, galaxies, marks)
    quasar = looks_like_quasar(pixels, light) if point_sources is None else point_sources
    points = light.points if quasar else np.zeros(band.shape)
    lensed = pixels.data - light.galaxies
    noise = np.hypot(pixels.noise, psf_error(points))

    spared = near(band.shape, np.vstack([marks, galaxies]), 2 * pixels.fwhm)
    good = np.isfinite(noise) & (spared | ~cosmic_rays(lensed - points, noise, pixels.fwhm))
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
    columns = _galaxy_columns(pixels, light)
    extra = point_columns(light, pixels.fwhm) if quasar else columns[:0]
    return Scene(
        band=band,
        region=region,
        mask=mask,
        light=light,
        points=np.transpose(band.to_frame(*light.layout.points.T))[: len(marks) * quasar],
        nodes=int(np.clip(1.5 * resolved, *detail.nodes)),
        blurring=blurring,
        data=data[mask],
        noise=noise[mask],
        foreground=np.concatenate([columns, extra])[:, mask].T.astype(float),
        galaxy_columns=len(columns),
        rays=_rays(band, blurring.halo, 3 if len(blurring.halo) < 3000 and detail is FULL else 2),
        in_mask=in_mask,
        glow=glow[halo] * in_mask,
        prominence=(np.clip(signal[halo] - 2, 0, 30) + 0.02) * in_mask,
    )


def _galaxy_columns(pixels: Pixels, light: LightFit) -> Array:
    """Let the joint fit put right what the first one took from the arcs or left of the galaxy."""
    count, sky = light.layout.galaxy_components, light.amplitudes[0]
    components = light.drawing.components[:count]
    flat = components.reshape(count, -1).astype(float)
    # A component may change by a good part of the galaxy's brightness where it shines.
    brightness = flat @ (light.galaxies - sky).ravel() / np.maximum((flat**2).sum(axis=1), 1e-12)
    floor = np.median(pixels.noise[np.isfinite(pixels.noise)])
    slopes = light.drawing.slopes(light.amplitudes)[: light.layout.galaxies.size]
    leeway = np.tile([0.3, 0.3, 0.05, 0.05, 0.05, 0.05], len(light.layout.galaxies))
    widths = np.r_[0.15 * brightness + 0.3 * floor, leeway]
    return np.concatenate([components, slopes]) * widths[:, None, None]


def _rays(band: Band, pixels: Array, across: int) -> Array:
    down, along = (np.indices((across, across)).reshape(2, -1) + 0.5) / across - 0.5
    return np.array(band.to_frame(pixels[:, 1:] + along, pixels[:, :1] + down))
