"""A FITS file as a list of 2-D planes, each with its role."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from spaghettilens._errors import InputError
from spaghettilens._formats import fits_header
from spaghettilens._formats.fits_file import FitsFile, physical_values, read_part
from spaghettilens._formats.fits_header import Cards, word
from spaghettilens._formats.fits_wcs import celestial_axes
from spaghettilens._formats.image_names import ImageName, Role, parse_name
from spaghettilens._imaging.lazy import LazyImage, Pixels
from spaghettilens._types import Array

# Larger images stay on disk.
LARGEST_IN_MEMORY = 2048 * 2048
# A cube with more planes is a spectrum, not a set of bands.
_MOST_BANDS = 24
_ROLE_KEYS = ("EXTTYPE", "IMAGETYP", "IMTYPE")
# These describe one HDU alone, so an extension does not inherit them.
_OWN_KEYS = {"BSCALE", "BZERO", "BLANK", "EXTNAME", "EXTVER", *_ROLE_KEYS}
_WCS_PREFIXES = ("CTYPE", "CRVAL", "CRPIX", "CDELT", "CROTA", "CUNIT", "CD", "PC", "PV")

PlaneIndex = tuple[int | None, ...]


@dataclass(frozen=True, eq=False)
class Plane:
    """One 2-D image in a file. `layer` counts the planes of a cube, and `hdu` the HDUs."""

    path: Path
    hdu: int
    layer: int
    name: ImageName
    role: Role
    band: str | None
    cards: Cards
    pixels: Pixels
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.pixels.shape
        return rows, columns


def read_planes(path: Path, *, load: bool = True) -> list[Plane]:
    """Every plane of a file. Without `load`, even small images are left on disk."""
    file = FitsFile(path)
    with file.open(check=True) as hdus:
        primary = fits_header.readable_cards(hdus[0].header)
        planes = [
            plane
            for number, hdu in enumerate(hdus)
            if hdu.is_image and sum(length > 1 for length in hdu.shape) >= 2 and all(hdu.shape)
            for plane in _planes_of(file, number, hdu, primary, load)
        ]
        if not planes:
            raise InputError(f"{path.name} has no image: {_contents(hdus)}.")
    return _settle_roles(planes)


def _contents(hdus: fits.HDUList) -> str:
    if isinstance(hdus[0], fits.GroupsHDU):
        return "it holds visibilities, which must be imaged first"
    if any(isinstance(hdu, fits.BinTableHDU | fits.TableHDU) for hdu in hdus):
        return "it holds only tables"
    return "its data are one-dimensional" if any(hdu.size for hdu in hdus) else "it is all header"


def _planes_of(
    file: FitsFile, number: int, hdu: Any, primary: Cards, load: bool
) -> Iterator[Plane]:
    own = fits_header.readable_cards(hdu.header) if number else dict(primary)
    cards = _inherited(primary, own) | own
    name = parse_name(word(own, "EXTNAME"))
    role = name.role or _stated_role(own) or Role.SCIENCE
    indices = _plane_indices(hdu.shape, cards)
    rows, columns = (n for n, index in zip(hdu.shape, indices[0], strict=True) if index is None)
    listed = fits_header.cube_band_names(cards, len(indices)) if len(indices) > 1 else None
    plane = partial(Plane, file.path, number, name=name, role=role, cards=cards)
    if len(indices) > _MOST_BANDS and not listed:
        # The noise of a mean of planes is best measured on the mean itself.
        if role is Role.SCIENCE:
            note = f"It is the mean of a cube of {len(indices)} planes."
            mean = LazyImage(partial(_read, file, number, tuple(indices), cards), (rows, columns))
            pixels = np.asarray(mean) if load else mean
            yield plane(layer=0, band=_band(own, cards, name), pixels=pixels, notes=(note,))
        return
    for layer, index in enumerate(indices):
        band = listed[layer] if listed else _band(own, cards, name)
        if len(indices) > 1 and not listed:
            band = f"{band or 'plane'} {layer + 1}"
        if load and rows * columns <= LARGEST_IN_MEMORY:
            raw = hdu.data[tuple(slice(None) if at is None else at for at in index)]
            pixels = raw if role is Role.MASK else physical_values(raw, cards)
        else:
            pixels = LazyImage(partial(_read, file, number, (index,), cards), (rows, columns))
        yield plane(layer=layer, band=band, pixels=pixels)


def _inherited(primary: Cards, own: Cards) -> dict[str, Any]:
    # A WCS is taken whole from one header or the other.
    barred = _WCS_PREFIXES if celestial_axes(own) else ()
    return {k: v for k, v in primary.items() if k not in _OWN_KEYS and not k.startswith(barred)}


def _stated_role(own: Cards) -> Role | None:
    names = (parse_name(word(own, key)) for key in _ROLE_KEYS)
    return next((name.role for name in names if name.role and not name.words), None)


def _band(own: Cards, cards: Cards, name: ImageName) -> str | None:
    return fits_header.filter_name(own) or name.band or fits_header.filter_name(cards)


def _plane_indices(shape: tuple[int, ...], cards: Cards) -> list[PlaneIndex]:
    """How to index each plane, with None at the two axes of the image."""
    count = len(shape)
    long = [axis for axis, length in enumerate(shape) if length > 1]
    image = [count - number for number in celestial_axes(cards) or ()]
    if not image or not set(image) <= set(long):
        channels_last = len(long) == 3 and shape[long[2]] <= 8 < min(shape[a] for a in long[:2])
        image = long[:2] if channels_last else long[-2:]

    def choices(axis: int) -> Any:
        if axis in image:
            return [None]
        # Of the Stokes parameters, only the first is an image of the sky's brightness.
        stokes = word(cards, f"CTYPE{count - axis}").upper() == "STOKES"
        return range(1 if stokes else shape[axis])

    return list(product(*map(choices, range(count))))


def _read(
    file: FitsFile,
    number: int,
    indices: tuple[PlaneIndex, ...],
    cards: Cards,
    rows: range,
    columns: range,
) -> Array:
    """Part of one plane, or of the mean of several."""
    with file.open() as hdus:
        parts = (
            physical_values(read_part(hdus[number], index, rows, columns), cards)
            for index in indices
        )
        if len(indices) == 1:
            return next(parts)
        total, count = np.zeros((2, len(rows), len(columns)))
        for part in parts:
            total += np.nan_to_num(part)
            count += np.isfinite(part)
    return total / np.where(count, count, np.nan)


def _settle_roles(planes: list[Plane]) -> list[Plane]:
    """Judge the planes that no name explains by the company that they keep."""
    named_science = any(plane.name.role is Role.SCIENCE and plane.hdu for plane in planes)
    largest = max(math.prod(plane.shape) for plane in planes)

    def role(plane: Plane) -> Role:
        if plane.role is not Role.SCIENCE or plane.name.role or plane.name.band:
            return plane.role
        if math.prod(plane.shape) < largest and _sums_to_one(plane.pixels):
            return Role.PSF
        return Role.ANCILLARY if named_science and plane.name.words else Role.SCIENCE

    return [replace(plane, role=role(plane)) for plane in planes]


def _sums_to_one(pixels: Pixels) -> bool:
    return max(pixels.shape) <= 256 and abs(float(np.nansum(np.asarray(pixels))) - 1) < 0.02
