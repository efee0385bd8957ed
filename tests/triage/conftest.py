import warnings

import numpy as np
import pytest
from astropy.io import fits

from spaghettilens._imaging.observation import centred_affine
from spaghettilens._imaging.sky import SkyFrame
from tests.triage.pictures import PIXEL, cross, lone_galaxy


@pytest.fixture
def write_image():
    """`write_image(path, pixels, (ra, dec))`, with no WCS where there is no position."""

    def write(path, pixels, position=(150.0, 2.0)):
        path.parent.mkdir(parents=True, exist_ok=True)
        wcs = position and SkyFrame(*position).wcs_for(centred_affine(pixels.shape, PIXEL))
        fits.writeto(path, pixels.astype(np.float32), wcs and wcs.to_header(), overwrite=True)
        return path

    return write


@pytest.fixture
def cutouts(tmp_path, write_image):
    """A lens, a lone galaxy and a broken file."""
    folder = tmp_path / "cut outs"
    write_image(folder / "a1.fits", lone_galaxy(), (150, 2))
    write_image(folder / "b2.fits", cross(), (151, -3))
    (folder / "c3.fits").write_text("not an image")
    return folder


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """The address of a Dask scheduler with two worker processes, all on loopback."""
    distributed = pytest.importorskip("distributed")
    with (
        warnings.catch_warnings(action="ignore"),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
    ):
        yield cluster.scheduler_address
