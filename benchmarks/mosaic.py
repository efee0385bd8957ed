"""Time and memory for a 20,000 x 20,000 mosaic, and a lens in its far corner.

    python benchmarks/mosaic.py [--side 20000] [--keep FILE]

It writes 1.6 GB to a scratch folder. The measuring runs in a fresh process, so that imports count.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil

SCALE = 0.1
STRIP = 500
# PG1115+080, in arcsec west and north of the galaxy.
QUAD = ((0.381, 1.344), (-0.947, -0.690), (-1.096, -0.232), (0.722, -0.617))


def write_mosaic(path: Path, side: int) -> tuple[float, float]:
    """Noise at a declination of 66°, with a quad near one corner. Returns its RA and Dec."""
    from astropy import units
    from astropy.io import fits
    from astropy.wcs import WCS

    header = fits.Header(
        {"SIMPLE": True, "BITPIX": -32, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side}
    )
    header.update(CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CRVAL1=266.0, CRVAL2=66.0, FILTER="VIS")
    header.update(CRPIX1=side / 2, CRPIX2=side / 2, CDELT1=-SCALE / 3600, CDELT2=SCALE / 3600)
    wcs = WCS(header)
    lens = wcs.pixel_to_world(side - 300.3, STRIP / 2)
    noise = np.random.default_rng(0).standard_normal((STRIP, side), np.float32)
    first = noise.copy()
    rows, columns = np.mgrid[:STRIP, side - STRIP : side]
    for west, north in ((0, 0), *QUAD):
        spot = lens.spherical_offsets_by(-west * units.arcsec, north * units.arcsec)
        column, row = wcs.world_to_pixel(spot)
        first[:, -STRIP:] += 200 * np.exp(-((columns - column) ** 2 + (rows - row) ** 2) / 2)
    with fits.StreamingHDU(path, header) as stream:
        for start in range(0, side, STRIP):
            stream.write((noise if start else first)[: side - start])
    return lens.ra.deg, lens.dec.deg


def peak_memory() -> int:
    """Bytes. Where the system keeps no peak, the present size."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    memory = psutil.Process().memory_info()
    return getattr(memory, "peak_wset", memory.rss)


def timed(what: str, work: Callable[[], Any]) -> Any:
    wall, cpu = time.perf_counter(), time.process_time()
    value = work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{what:<44}{wall:7.3f} s {cpu:7.3f} CPU s {peak_memory() / 1e6:6.0f} MB", flush=True)
    return value


def measure(path: Path, ra: float, dec: float) -> None:
    from napari.components import ViewerModel
    from npe2 import PluginManager

    from spaghettilens._imaging.peaks import snap_to_peak
    from spaghettilens._imaging.sky import SkyFrame

    PluginManager.instance().discover()
    viewer = timed("napari's viewer model, empty", ViewerModel)
    (layer,) = timed("Open the mosaic", lambda: viewer.open(path, plugin="napari-spaghettilens"))
    for level, pixels in enumerate(layer.data[:-1]):
        timed(f"Read a screenful at 1 : {2**level}", lambda p=pixels: p[:800, :1200])
    observation = layer.metadata["spaghettilens_shown"].observation
    cutout = timed(
        "Go to the lens and cut out 10″",
        lambda: observation.in_frame(SkyFrame(ra, dec)).cutout(0, 0, 5),
    )
    found = [snap_to_peak(cutout.sharpest, x, y, 0.2) for x, y in QUAD]
    print(f"Largest error of an image's position: {np.abs(np.subtract(found, QUAD)).max():.3f}″")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=20_000, help="pixels")
    parser.add_argument("--keep", type=Path, help="write the mosaic here, and leave it")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = args.keep or Path(scratch, "mosaic.fits")
        path.unlink(missing_ok=True)
        position = write_mosaic(path, args.side)
        print(f"{args.side:,} pixels a side; a lens at {position[0]:.6f} {position[1]:+.6f}")
        process = multiprocessing.get_context("spawn").Process(
            target=measure, args=(path, *position)
        )
        process.start()
        process.join()
    raise SystemExit(process.exitcode)


if __name__ == "__main__":
    main()
