"""An observation's cutout as plain values and arrays, for storing in a container."""

from dataclasses import asdict
from typing import Any

import numpy as np

from spaghettilens._formats.container import Container
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._imaging.sky import SkyFrame
from spaghettilens._types import Array

_BAND_VALUES = ("scale_known", "wavelength", "gain", "seeing")
_BAND_ARRAYS = ("data", "noise", "psf")


def pack_cutout(
    observation: Observation | None, frame: SkyFrame | None
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header's `frame` and `cutout` entries, and the arrays that go with them."""
    header: dict[str, Any] = {"frame": frame and asdict(frame), "cutout": None}
    if observation is None:
        return header, {}
    header["cutout"] = {
        "name": observation.name,
        "picture": observation.picture,
        "notes": observation.notes,
        "bands": [
            {
                "name": band.name,
                "affine": band.affine.tolist(),
                "has_wcs": band.wcs is not None,
                "notes": band.notes,
                **{key: getattr(band, key) for key in _BAND_VALUES},
            }
            for band in observation.bands
        ],
    }
    arrays = {
        f"bands/{number}/{key}": _compact(np.asarray(getattr(band, key)))
        for number, band in enumerate(observation.bands)
        for key in _BAND_ARRAYS
        if getattr(band, key) is not None
    }
    return header, arrays


def unpack_frame(container: Container) -> SkyFrame | None:
    frame = container.header["frame"]
    return frame and SkyFrame(frame["ra"], frame["dec"])


def unpack_cutout(container: Container) -> Observation | None:
    cutout, frame = container.header["cutout"], unpack_frame(container)
    if cutout is None:
        return None
    bands = tuple(
        _band(entry, container.arrays(f"bands/{number}"), frame)
        for number, entry in enumerate(cutout["bands"])
    )
    return Observation(
        bands, frame, cutout["name"], picture=cutout["picture"], notes=tuple(cutout["notes"])
    )


def _band(entry: dict[str, Any], arrays: dict[str, Array], frame: SkyFrame | None) -> Band:
    affine = np.array(entry["affine"], float).reshape(3, 3)
    floats = {key: array.astype(float) for key, array in arrays.items()}
    if any(array.ndim != 2 for array in floats.values()):
        raise ValueError("a band is not two-dimensional")
    return Band(
        entry["name"],
        floats["data"],
        affine,
        noise=floats.get("noise"),
        psf=floats.get("psf"),
        wcs=frame.wcs_for(affine) if frame and entry["has_wcs"] else None,
        notes=tuple(entry["notes"]),
        **{key: entry[key] for key in _BAND_VALUES},
    )


def _compact(array: Array) -> Array:
    """Single precision where that loses nothing, as for most survey images."""
    with np.errstate(over="ignore"):
        single = array.astype(np.float32)
    return single if np.array_equal(single, array, equal_nan=True) else array
