"""The bands of one FITS file, each with the noise map and the PSF that belong to it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from spaghettilens._errors import InputError
from spaghettilens._formats import fits_header
from spaghettilens._formats.filter_names import wavelength_in
from spaghettilens._formats.fits_header import positive, word
from spaghettilens._formats.fits_noise import standard_errors, typical_value
from spaghettilens._formats.fits_pairing import band_name, companions, science_planes
from spaghettilens._formats.fits_planes import Plane, read_planes
from spaghettilens._formats.fits_wcs import celestial_wcs
from spaghettilens._formats.image_names import NOISE_ROLES, Role, bare_name, parse_name
from spaghettilens._imaging.astrometry import central_frame, local_affine
from spaghettilens._imaging.kernels import beam_kernel, tidy_kernel
from spaghettilens._imaging.observation import Band, centred_affine
from spaghettilens._types import Array

_USED_ROLES = (*NOISE_ROLES, Role.PSF, Role.MASK, Role.EXPOSURE)
# Pixels. A larger "PSF" is a grid of many PSFs, or a dirty beam.
_LARGEST_PSF = 1024


def read_bands(path: Path, sidecars: Sequence[Path] = ()) -> list[Band]:
    """Each band is in the frame of its own middle. `sidecars` hold its noise, PSF or mask."""
    planes = read_planes(path)
    science = science_planes(planes)
    others = [plane for plane in planes if plane not in science]
    notes = []
    for sidecar in sidecars:
        try:
            others += _sidecar_planes(sidecar)
        except InputError as error:
            notes.append(f"Left out: {error}")
    return [_band(plane, its_own, notes) for plane, its_own in companions(science, others).items()]


def _sidecar_planes(path: Path) -> list[Plane]:
    role = parse_name(bare_name(path)).role
    if role not in _USED_ROLES:
        return []
    planes = read_planes(path)
    return [replace(plane, role=role) if plane.role is Role.SCIENCE else plane for plane in planes]


def _band(plane: Plane, others: list[Plane], file_notes: list[str]) -> Band:
    cards, notes = plane.cards, [*plane.notes, *file_notes]
    try:
        wcs = celestial_wcs(cards, plane.shape)
    except InputError as error:
        wcs = None
        notes.append(f"Its WCS cannot be used: {error}.")
    scale = fits_header.stated_pixel_scale(cards)
    if wcs is None:
        affine = centred_affine(plane.shape, scale or 1.0)
    else:
        affine = local_affine(wcs, plane.shape, central_frame(wcs, plane.shape))
    fitting = [other for other in others if other.shape == plane.shape]
    noise, gain = None, _gain(plane, _first(fitting, [Role.EXPOSURE]))
    if noise_map := _first(fitting, NOISE_ROLES):
        noise, noise_notes = standard_errors(plane, noise_map, _first(fitting, [Role.MASK]), gain)
        notes += noise_notes
        if isinstance(noise, np.ndarray) and np.isinf(noise).all():
            noise = None
            notes.append(f"Its {noise_map.role.value} has no usable value, and was left out.")
    elif misfit := _first(others, NOISE_ROLES):
        notes.append(f"The {misfit.role.value} in {misfit.path.name} has another shape.")
    name = band_name(plane) or _fallback_name(plane)
    band = Band(
        name,
        plane.pixels,
        affine,
        noise=noise,
        wcs=wcs,
        scale_known=wcs is not None or scale is not None,
        wavelength=fits_header.wavelength(cards) or wavelength_in(band_name(plane) or ""),
        gain=gain,
        seeing=fits_header.seeing(cards),
        path=plane.path,
        notes=tuple(notes),
    )
    return replace(band, psf=_psf(band, plane, _first(others, [Role.PSF])))


def _first(planes: list[Plane], roles: Iterable[Role]) -> Plane | None:
    return next((plane for role in roles for plane in planes if plane.role is role), None)


def _fallback_name(plane: Plane) -> str:
    named = plane.name.words and plane.name.words != ("compressed",)
    return word(plane.cards, "EXTNAME") if named else bare_name(plane.path)


def _gain(plane: Plane, exposure_map: Plane | None) -> float | None:
    seconds = exposure_map and typical_value(exposure_map.pixels)
    # An exposure map comes with count rates, even where no unit says so.
    unitless = not word(plane.cards, "BUNIT")
    return seconds if seconds and unitless else fits_header.gain(plane.cards, seconds or None)


def _psf(band: Band, plane: Plane, psf: Plane | None) -> Array | None:
    if band.scale_known and (beam := fits_header.beam(plane.cards)):
        return beam_kernel(*beam, band.affine)
    if psf is None or max(psf.shape) > _LARGEST_PSF:
        return None
    oversampling = positive(psf.cards, "OVERSAMP", "OVERSAMPLE", "DET_SAMP") or 1.0
    if band.pixel_scale and (scale := fits_header.stated_pixel_scale(psf.cards)):
        ratio = band.pixel_scale / scale
        oversampling = ratio if 0.2 < ratio < 20 and abs(ratio - 1) > 0.05 else oversampling
    return tidy_kernel(np.asarray(psf.pixels), oversampling)
