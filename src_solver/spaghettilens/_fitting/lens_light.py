"""Take the foreground galaxies' light out of an observation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spaghettilens._errors import InputError
from spaghettilens._fitting.defects import burnt_out, cosmic_rays
from spaghettilens._fitting.light_fit import fit_light
from spaghettilens._fitting.light_model import Pixels
from spaghettilens._imaging.calibration import noise_of, psf_of
from spaghettilens._imaging.kernels import kernel_fwhm
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._markup.diagram import Diagram, Point
from spaghettilens._types import Array, Progress, no_progress

# In pixels of the sharpest band. It keeps the work small on a mosaic.
_REACH = 160


def subtract_lens_light(
    observation: Observation,
    centre: Point,
    neighbours: Sequence[Point] = (),
    protect: Sequence[Point] = (),
    *,
    progress: Progress = no_progress,
) -> Observation:
    """The lens's surroundings less the sky and the galaxies at `centre` and `neighbours`.

    `protect` lists lensed images, if any are known. The bands keep the noise and the PSF of the
    original light, so that nothing has to be estimated from the remainder.
    """
    furthest = max((math.dist(centre, point) for point in (*neighbours, *protect)), default=0)
    cutout = observation.cutout(*centre, max(_REACH * observation.sharpest.step, 1.5 * furthest))
    bands = []
    for number, band in enumerate(map(calibrated, cutout.bands)):
        progress(number / len(cutout.bands))
        if has_light(band, centre):
            galaxies, points = on_band(band, (centre, *neighbours)), on_band(band, protect)
            band = replace(
                band, data=band.data - fit_light(pixels_of(band), galaxies, points).galaxies
            )
            bands.append(band)
    if not bands:
        raise InputError(f"{observation.name} has no usable pixels at the lens galaxy.")
    return replace(cutout, bands=tuple(bands), picture=False)


def foreground(diagram: Diagram) -> tuple[Point, ...]:
    """The marked galaxies other than the main one, which are the `neighbours`."""
    return (*diagram.maxima, *((mass.x, mass.y) for mass in diagram.point_masses))


def calibrated(band: Band) -> Band:
    """A band that is in memory, with its noise and PSF estimated where they were missing."""
    return replace(band, noise=noise_of(band), psf=psf_of(band))


def has_light(band: Band, centre: Point) -> bool:
    """Whether a calibrated band covers the lens and is more than blank or constant."""
    good = np.asarray(band.data)[_usable(band)]
    return band.covers(*centre) and good.size > 50 and bool(np.ptp(good) > 0)


def pixels_of(band: Band) -> Pixels:
    """The numbers of a calibrated band, without its cosmic rays and saturated cores."""
    psf, good = np.asarray(band.psf), _usable(band)
    data, fwhm = np.asarray(band.data), kernel_fwhm(psf)
    # A blank pixel takes the sky's level, so that it makes no edge.
    sky = np.median(data[good])

    def rest() -> tuple[Array, Array]:
        return np.where(good, data, sky), np.where(good, np.asarray(band.noise), np.inf)

    good &= ~cosmic_rays(*rest(), fwhm)
    good &= ~burnt_out(*rest())
    return Pixels(*rest(), psf, fwhm)


def _usable(band: Band) -> Array:
    return np.isfinite(np.asarray(band.data)) & np.isfinite(np.asarray(band.noise))


def on_band(band: Band, points: Sequence[Point]) -> Array:
    """The (column, row) of those points that the band covers."""
    return np.reshape([band.to_pixel(*point) for point in points if band.covers(*point)], (-1, 2))
