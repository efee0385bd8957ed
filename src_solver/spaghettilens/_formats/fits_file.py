"""Opening a FITS file: unpacking it, checking that it is whole, and reading parts of its images."""

import bz2
import gzip
import io
import shutil
import tempfile
import threading
import warnings
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from spaghettilens._errors import InputError
from spaghettilens._formats.fits_header import Cards, number
from spaghettilens._formats.text import unreadable
from spaghettilens._types import Array

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}
_LARGEST_IN_MEMORY = 64 << 20
_FILTERS = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """Without astropy's warnings about headers. Filters are global, so one thread at a time."""
    with _FILTERS, warnings.catch_warnings(action="ignore"):
        yield


class FitsFile:
    """A FITS file that can be opened again and again, and is never held open in between."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._content: Path | bytes = path.absolute()
        try:
            with path.open("rb") as stream:
                unpack = _UNPACKERS.get(stream.read(2))
        except OSError as error:
            raise unreadable(path, error) from None
        if unpack:
            self._unpack(unpack)

    def __reduce__(self) -> tuple[Any, ...]:
        return FitsFile, (self.path.absolute(),)

    @contextmanager
    def open(self, *, check: bool = False) -> Iterator[fits.HDUList]:
        """The HDUs, unscaled. Whatever goes wrong in reading them becomes an `InputError`."""
        try:
            stream = self._stream()
        except OSError as error:
            raise unreadable(self.path, error) from None
        with stream, quietly():
            try:
                if check:
                    self._check_whole()
                with fits.open(stream, memmap=False, do_not_scale_image_data=True) as hdus:
                    yield hdus
            except InputError:
                raise
            # astropy and its decompressors raise errors of every type for damaged bytes.
            except Exception as error:
                raise InputError(f"{self.path.name} is damaged: {error}") from error

    def _stream(self) -> BinaryIO:
        content = self._content
        return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")

    def _unpack(self, unpack: Any) -> None:
        # A packed stream cannot be read in parts, so a large one goes to a scratch file, once.
        try:
            with unpack(self.path) as packed:
                self._content = start = packed.read(_LARGEST_IN_MEMORY)
                if len(start) == _LARGEST_IN_MEMORY:
                    with tempfile.NamedTemporaryFile(suffix=".fits", delete=False) as scratch:
                        self._content = Path(scratch.name)
                        weakref.finalize(self, self._content.unlink, missing_ok=True)
                        scratch.write(start)
                        shutil.copyfileobj(packed, scratch)
        except EOFError:
            raise self._truncated("its compressed data stop short") from None
        except (OSError, zlib.error) as error:
            raise InputError(f"{self.path.name} cannot be unpacked: {error}.") from None

    def _check_whole(self) -> None:
        with self._stream() as stream:
            start, size = stream.read(80), stream.seek(0, io.SEEK_END)
            if not start.startswith(b"SIMPLE"):
                raise InputError(f"{self.path.name} {_what_it_is(start)}.")
            stream.seek(0)
            try:
                hdus = fits.open(stream, memmap=False, disable_image_compression=True)
            except OSError:
                raise self._truncated("its header has no end") from None
            end = 0
            with hdus:
                try:
                    for hdu in hdus:
                        place = hdu.fileinfo()
                        # A file that lacks only its last padding has lost nothing.
                        if hdu.size and (needed := place["datLoc"] + hdu.size) > size:
                            raise self._truncated(f"it has {size:,} bytes of at least {needed:,}")
                        end = place["datLoc"] + place["datSpan"]
                except OSError:
                    pass  # What follows the last whole HDU is judged below.
        with self._stream() as stream:
            stream.seek(end)
            if (rest := stream.read(8)) and b"XTENSION".startswith(rest):
                raise self._truncated("it ends inside the header of an extension")

    def _truncated(self, cause: str) -> InputError:
        return InputError(f"{self.path.name} is truncated: {cause}. Download or copy it again.")


def _what_it_is(start: bytes) -> str:
    if not start:
        return "is empty"
    if start.lstrip().startswith(b"<"):
        return "is a web page, not a FITS file. The download may have failed"
    return "is not a FITS file: it does not begin with SIMPLE"


def physical_values(raw: Array, cards: Cards) -> Array:
    """Stored numbers as native floats, scaled, with NaN for every kind of blank."""
    values = raw.astype(np.result_type(raw.dtype, np.float32).newbyteorder("="))
    with np.errstate(all="ignore"):
        if (scale := number(cards, "BSCALE") or 1) != 1:
            values *= scale
        if zero := number(cards, "BZERO"):
            values += zero
        if raw.dtype.kind in "iu":
            if (blank := number(cards, "BLANK")) is not None:
                values[raw == blank] = np.nan
            # Pan-STARRS stores asinh magnitudes in the integers of its whole sky cells.
            if soften := number(cards, "BSOFTEN"):
                values = 2 * soften * np.sinh(values * 0.92103404) + (number(cards, "BOFFSET") or 0)
    values[np.isinf(values)] = np.nan
    return values


def read_part(hdu: Any, plane: tuple[int | None, ...], rows: range, columns: range) -> Array:
    """Stored numbers from one plane of an HDU. In `plane`, None stands for the two image axes."""

    def section(first: int, last: int) -> Array:
        spans = iter((slice(first, last + 1), slice(columns.start, columns[-1] + 1)))
        block = hdu.section[tuple(next(spans) if index is None else index for index in plane)]
        return np.array(block.reshape(last + 1 - first, -1)[:: rows.step, :: columns.step])

    if rows.step == 1:
        return section(rows[0], rows[-1])
    # One strip at a time, so that an overview of a mosaic never holds all of it.
    strip = hdu.tile_shape[plane.index(None)] if isinstance(hdu, fits.CompImageHDU) else 1
    strips = (list(group) for _, group in groupby(rows, lambda row: row // strip))
    return np.concatenate([section(group[0], group[-1]) for group in strips])
