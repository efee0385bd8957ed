"""Show what is understood of image files: their bands, scale, WCS, noise and PSF."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from spaghettilens._cli.output import Column, Row, add_json_flag, reporting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="FITS files, pictures or folders"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    with reporting(args.json, _COLUMNS) as report:
        for path in args.files:
            name = path.resolve().name if path.is_dir() else path.name
            report.attempt(name, partial(_describe, path))
    return report.exit_status


def _describe(path: Path) -> Row:
    from spaghettilens._formats.fits_planes import read_planes
    from spaghettilens._formats.images import read_observation
    from spaghettilens._formats.sidecars import describe_sidecar
    from spaghettilens._imaging.calibration import calibration_notes

    if explanation := describe_sidecar(path):
        read_planes(path, load=False)  # A damaged noise map is an error like any other file.
        return {"path": path, "bands": [], "ra": None, "dec": None, "notes": [explanation]}
    observation = read_observation(path)
    frame = observation.frame
    bands = [
        {
            "name": band.name,
            "shape": band.shape,
            "pixel_scale": band.pixel_scale,
            "has_wcs": band.wcs is not None,
            "has_noise": band.noise is not None,
            "has_psf": band.psf is not None,
        }
        for band in observation.bands
    ]
    place = {"ra": frame and frame.ra, "dec": frame and frame.dec}
    return {"path": path, "bands": bands, **place, "notes": calibration_notes(observation)}


def _per_band(title: str, width: int, cell: Callable[[Row], str]) -> Column:
    return Column(title, width, lambda row: "\n".join(map(cell, row["bands"])))


def _yes_or(key: str, otherwise: str) -> Callable[[Row], str]:
    return lambda band: "yes" if band[key] else otherwise


def _scale(band: Row) -> str:
    return "unknown" if band["pixel_scale"] is None else f"{band['pixel_scale']:.4g}″"


_COLUMNS = (
    Column("File", 30, lambda row: row["name"]),
    _per_band("Band", 12, lambda band: band["name"]),
    _per_band("Rows x columns", 14, lambda band: "{} x {}".format(*band["shape"])),
    _per_band("Pixel", 8, _scale),
    _per_band("WCS", 3, _yes_or("has_wcs", "no")),
    _per_band("Noise", 5, _yes_or("has_noise", "no")),
    _per_band("PSF", 3, _yes_or("has_psf", "no")),
    Column("Notes", 0, lambda row: "\n".join(row["notes"])),
)
