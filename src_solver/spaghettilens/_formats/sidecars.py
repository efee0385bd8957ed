"""Which files in a folder are the noise maps, PSFs and masks of which images."""

import os
import time
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from spaghettilens._formats.image_names import (
    FITS_ENDINGS,
    NOISE_ROLES,
    PICTURE_ENDINGS,
    ImageName,
    Role,
    bare_name,
    is_fits,
    is_picture,
    parse_name,
)
from spaghettilens._formats.text import unreadable

# Seconds. Some file systems keep time so coarsely that a newer change could go unseen.
_SETTLED = 3.0
_ENDINGS = (*FITS_ENDINGS, *PICTURE_ENDINGS)


@dataclass(frozen=True)
class Listing:
    """A folder's file names. `sidecars` and `owners` are the two directions of one relation."""

    images: tuple[str, ...]
    pictures: tuple[str, ...]
    sidecars: dict[str, list[str]]
    owners: dict[str, list[str]]


def listing_of(folder: Path) -> Listing:
    """Remembered while the folder is unchanged, so that its every file may ask."""
    try:
        changed = folder.stat().st_mtime
        scan = _scan if time.time() - changed > _SETTLED else _scan.__wrapped__
        return scan(folder.absolute(), changed)
    except OSError as error:
        raise unreadable(folder, error) from None


def sidecars_of(path: Path) -> list[Path]:
    """The files beside an image that describe it, the best match first."""
    return [path.with_name(name) for name in _beside(path).sidecars.get(path.name, ())]


def owners_of(path: Path) -> list[Path]:
    """The images that a file describes. None do if it is worth seeing in its own right."""
    if role_of(path) is Role.DERIVED:
        return []
    return [path.with_name(name) for name in _beside(path).owners.get(path.name, ())]


def role_of(path: Path) -> Role:
    return parse_name(bare_name(path)).role or Role.SCIENCE


def describe_sidecar(path: Path) -> str | None:
    """Why a file is not shown as a band, or None if it is one."""
    owners = owners_of(path)
    if not owners or not path.is_file():
        return None
    whose = owners[0].name + (f" and {len(owners) - 1} more" if owners[1:] else "")
    return f"{path.name} is the {role_of(path).value} of {whose}, and is read with it."


def _beside(path: Path) -> Listing:
    listable = os.access(path.parent, os.R_OK)
    return listing_of(path.parent) if listable else Listing((), (), {}, {})


@lru_cache(maxsize=8)
def _scan(folder: Path, changed: float) -> Listing:
    with os.scandir(folder) as entries:
        # macOS leaves "._" twins of every file on other systems' disks.
        files = (e.name for e in entries if e.name.lower().endswith(_ENDINGS) and e.is_file())
        return _sort_out(tuple(sorted(name for name in files if not name.startswith("."))))


@lru_cache(maxsize=8)
def _sort_out(file_names: tuple[str, ...]) -> Listing:
    """Remembered apart from the scan, since writing results into a folder changes no image."""
    files = list(map(Path, file_names))
    names = {file.name: parse_name(bare_name(file)) for file in files if is_fits(file)}
    owners = _match(names)
    sidecars = defaultdict(list)
    for sidecar in sorted(owners, key=lambda name: -len(names[name].words)):
        for owner in owners[sidecar]:
            sidecars[owner].append(sidecar)
    return Listing(
        tuple(name for name in names if name not in owners),
        tuple(file.name for file in files if is_picture(file)),
        dict(sidecars),
        owners,
    )


def _match(names: dict[str, ImageName]) -> dict[str, list[str]]:
    """The images that each sidecar describes: those whose names hold all the words of its own."""
    images = {file for file, name in names.items() if name.role in (None, Role.SCIENCE)}
    holding: defaultdict[str, set[str]] = defaultdict(set)
    for file in images:
        for word in _lasting(names[file].words):
            holding[word].add(file)

    def described(words: frozenset[str], role: Role | None) -> list[str]:
        rarest = min((holding[word] for word in words), key=len, default=images)
        fitting = sorted(image for image in rarest if words <= _lasting(names[image].words))
        exact = [image for image in fitting if _lasting(names[image].words) == words]
        # Many images may share a PSF or a mask, but not a noise map. A name such as "flat" or
        # "time" is too common to tie a file to images whose names say more.
        partial = role in (Role.PSF, Role.MASK) or (role in NOISE_ROLES and len(fitting) == 1)
        return exact or (fitting if partial else [])

    owners = {}
    for file, name in names.items():
        if file not in images:
            found = described(_lasting(name.words), name.role)
            if not found and name.band:
                # "x_g_psf" may describe one band of the cube "x".
                found = [i for i in described(_lasting(name.field), name.role) if not names[i].band]
            if found:
                owners[file] = found
    return owners


def _lasting(words: tuple[str, ...]) -> frozenset[str]:
    """Euclid follows a tile's number with a checksum and a time that differ from file to file."""
    if words[:1] == ("euc",):
        for n, word in enumerate(words):
            if word.startswith("tile"):
                return frozenset((*words[:n], word.partition("-")[0])) - {
                    "mosaic",
                    "grid",
                    "catalog",
                }
    return frozenset(words)
