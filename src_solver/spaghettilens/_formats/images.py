"""From whatever image files the user has to one observation."""

import os
from dataclasses import replace
from pathlib import Path

from spaghettilens._errors import InputError
from spaghettilens._formats.fields import field_name, group_fields, image_files
from spaghettilens._formats.image_names import Role, is_picture
from spaghettilens._formats.sidecars import describe_sidecar, owners_of, role_of, sidecars_of
from spaghettilens._imaging.observation import Observation
from spaghettilens._imaging.registration import register

# More files than any one field has bands and epochs.
_MOST_FILES = 64


def read_observation(
    *paths: str | os.PathLike[str], pixel_scale: float | None = None
) -> Observation:
    """Read the images of one field.

    Noise maps and PSFs, in extensions or in files beside the images, are attached to their bands.
    A mosaic stays on disk, and only the parts that are used are read.

    Parameters
    ----------
    *paths : path
        FITS files, pictures such as PNG or JPEG, or a folder of them.
    pixel_scale : float, optional
        Arcsec per pixel, for the files that have no WCS.

    Returns
    -------
    Observation
        With its origin at the middle of the first image.

    Raises
    ------
    InputError
        If a file is missing, damaged or holds no image, or the files show different fields.
    """
    given = [Path(path) for path in paths]
    if not given:
        raise InputError("No image file was given.")
    files, notes = [], []
    for path in given:
        found, left_out = _folder_files(path) if path.is_dir() else ([path], [])
        files += found
        notes += left_out
    images, loose = _images_and_loose_sidecars(list(dict.fromkeys(files)))
    parts: list[Observation] = []
    failures = []
    for path in images:
        try:
            parts.append(_read_file(path, loose))
        except InputError as error:
            # One bad file in a folder need not hide the others, but a file asked for by name must.
            if path in given:
                raise
            failures.append(str(error))
    if not parts:
        raise InputError(failures[0])
    bands = [band for part in parts for band in part.bands]
    unplaced = list(dict.fromkeys(band.path for band in bands if band.path and band.wcs is None))
    # Files with a WCS say for themselves whether they overlap. Others must be alike in name.
    if not set(unplaced) <= set(given) and len(group_fields(unplaced)) > 1:
        raise _many_fields(unplaced[0].parent, len(images))
    name = given[0].resolve().name if given[0].is_dir() else field_name(images)
    observation = replace(
        register(bands, name),
        picture=all(part.picture for part in parts),
        notes=(*notes, *(f"Left out: {failure}" for failure in failures)),
    )
    return observation if pixel_scale is None else observation.with_pixel_scale(pixel_scale)


def _read_file(path: Path, loose: list[Path]) -> Observation:
    if is_picture(path):
        from spaghettilens._formats.pictures import read_picture

        return read_picture(path)
    from spaghettilens._formats.fits_bands import read_bands

    return Observation(tuple(read_bands(path, [*loose, *sidecars_of(path)])))


def _images_and_loose_sidecars(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """Loose sidecars are those named together with one image, wherever they are kept."""
    unowned = [file for file in files if not (owners_of(file) and file.is_file())]
    if not unowned:
        raise InputError(f"{describe_sidecar(files[0])} Open that instead.")
    images = [f for f in unowned if is_picture(f) or role_of(f) in (Role.SCIENCE, Role.DERIVED)]
    if len(images) != 1:
        return unowned, []
    return images, [file for file in files if file not in (*images, *sidecars_of(images[0]))]


def _folder_files(folder: Path) -> tuple[list[Path], list[str]]:
    """The images in a folder, and notes on the files left out."""
    found = image_files(folder)
    if not found:
        raise InputError(f"The folder {folder} holds no FITS file and no picture.")
    files = [file for file in found if role_of(file) is Role.SCIENCE] or found
    if len(files) > _MOST_FILES:
        raise _many_fields(folder, len(files))
    return files, [
        f"Left out: {file.name} is named as a {role_of(file).value}, but of no image here."
        for file in found
        if file not in files
    ]


def _many_fields(folder: Path, count: int) -> InputError:
    return InputError(
        f"The folder {folder.resolve().name} holds {count} images that are not of one field. "
        "Open the files of one, or step through them all with triage."
    )
