"""Choose the bands to fit, and cut each down to the lens at no finer a scale than is useful."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spaghettilens._errors import InputError
from spaghettilens._fitting.lens_light import calibrated, has_light, pixels_of
from spaghettilens._imaging.kernels import kernel_fwhm, tidy_kernel
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._markup.diagram import Diagram, Point, image_radii
from spaghettilens._types import Array

# The cutout reaches this many times as far as the outermost image.
_REACH = 1.8


def fitted_bands(
    observation: Observation,
    diagram: Diagram,
    bands: Sequence[str] | str | None,
    most_radius: float,
    most_fwhm: float,
) -> list[Band]:
    """The named bands, or else the sharpest, each with a noise map and a PSF.

    They are binned to at most `most_radius` pixels out to the outermost image, and `most_fwhm`
    across the PSF.
    """
    if not observation.scale_known:
        raise InputError(f"The pixel scale of {observation.name} is unknown. Give it first.")
    radius = float(image_radii(diagram).max())
    # Noise and PSF are best estimated from more than the lens itself.
    wide = observation.cutout(
        *diagram.centre, max(_REACH * radius, 150 * observation.sharpest.step)
    )
    names = [bands] if isinstance(bands, str) else bands or ()
    chosen = [calibrated(band) for band in dict.fromkeys(map(wide.band, names))]
    for band in chosen:
        if not has_light(band, diagram.centre):
            raise InputError(f"Band {band.name} has no usable pixels at the lens.")
    chosen = chosen or [_sharpest_usable(wide, diagram.centre)]
    return [_fitted_part(band, diagram.centre, radius, most_radius, most_fwhm) for band in chosen]


def _sharpest_usable(observation: Observation, centre: Point) -> Band:
    bands = list(observation.bands)
    while bands:
        sharpest = replace(observation, bands=tuple(bands)).sharpest
        if has_light(band := calibrated(sharpest), centre):
            return band
        bands.remove(sharpest)
    raise InputError(f"{observation.name} has no usable pixels at the lens.")


def _fitted_part(
    band: Band, centre: Point, radius: float, most_radius: float, most_fwhm: float
) -> Band:
    psf = np.asarray(band.psf)
    fwhm = kernel_fwhm(psf)
    if radius < 2 * band.step:
        raise InputError(
            f"The images lie within two pixels of the galaxy in band {band.name}, so there is "
            "nothing to fit. Is the pixel scale right?"
        )
    band = band.cutout(*centre, _REACH * radius + 3 * fwhm * band.step) or band
    factor = math.ceil(max(radius / band.step / most_radius, fwhm / most_fwhm))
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
