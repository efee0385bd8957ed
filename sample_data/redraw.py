"""Draw the sample lenses again, beside this file: `python sample_data/redraw.py`."""

import json
from pathlib import Path

import numpy as np
from astropy.io import fits

from spaghettilens._simulation.samples import SAMPLES
from spaghettilens._simulation.simulate import SimulatedLens, simulate

SEEDS = {"quasar": 0, "galaxy": 2, "group": 1}


def write_image(lens: SimulatedLens, path: Path) -> None:
    """Each band as three extensions: its flux, its noise and its PSF."""
    frame = lens.observation.frame
    assert frame is not None
    primary = fits.PrimaryHDU()
    primary.header["OBJECT"] = path.stem
    primary.header["ORIGIN"] = "simulated by napari-spaghettilens"
    extensions = [primary]
    for band in lens.observation.bands:
        header = frame.wcs_for(band.affine).to_header()
        header["FILTER"] = band.name
        for role, pixels in (("FLUX", band.data), ("RMS", band.noise), ("PSF", band.psf)):
            placed = None if role == "PSF" else header
            extensions.append(fits.ImageHDU(np.float32(pixels), placed, f"{band.name}_{role}"))
    fits.HDUList(extensions).writeto(path, overwrite=True)


def write_lens(lens: SimulatedLens, path: Path) -> None:
    diagram, system = lens.diagram, lens.system

    def place(x: float, y: float) -> dict[str, float]:
        return {"x": round(x, 4), "y": round(y, 4)}

    entry = {
        "name": diagram.name,
        "files": [path.with_suffix(".fits").name],
        "centre": place(*diagram.centre),
        "images": [{"label": i.label, **place(i.x, i.y), "kind": i.kind} for i in diagram.images],
        "point_masses": [place(mass.x, mass.y) for mass in diagram.point_masses],
        "position_error": 0.01,
        "z_lens": diagram.z_lens,
        "z_source": diagram.z_source,
        "truth": {
            "einstein_radius": round(lens.einstein_radius, 4),
            "source": place(*system.source),
            "magnifications": [round(value, 3) for value in system.magnifications],
        },
    }
    path.write_text(json.dumps(entry, indent=2) + "\n", encoding="utf-8", newline="\n")


def redraw(folder: Path) -> None:
    for name in SAMPLES:
        lens = simulate(name, SEEDS[name])
        write_image(lens, folder / f"{name}.fits")
        write_lens(lens, folder / f"{name}.json")


if __name__ == "__main__":
    redraw(Path(__file__).parent)
