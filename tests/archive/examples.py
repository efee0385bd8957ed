"""Small lenses and models that the tests of saving and exporting share."""

from dataclasses import replace
from functools import cache

import numpy as np

from spaghettilens._archive.model import Model
from spaghettilens._imaging.observation import Band, Observation, centred_affine
from spaghettilens._imaging.sky import SkyFrame, map_marks
from spaghettilens._markup.diagram import Diagram, Image, PointMass
from spaghettilens._mass.solver import solve
from spaghettilens._settings import Settings

FRAME = SkyFrame(169.57, 66.2)
QUICK = Settings(models=40)

# PG1115+080 as in the lens file's documentation, with its galaxy away from the origin.
CENTRE = (3.0, -2.0)
QUAD = map_marks(
    Diagram(
        (0, 0),
        (
            Image(0.381, 1.344, "minimum", "C"),
            Image(-0.947, -0.690, "minimum", "A1"),
            Image(-1.096, -0.232, "saddle", "A2"),
            Image(0.722, -0.617, "saddle", "B"),
        ),
        z_lens=0.31,
        z_source=1.722,
        name="PG1115+080",
    ),
    lambda x, y: (x + CENTRE[0], y + CENTRE[1]),
)
WITH_SATELLITE = replace(QUAD, point_masses=(PointMass(CENTRE[0] + 0.5, CENTRE[1] + 0.3, 0.25),))


@cache
def solved(diagram=QUAD, settings=QUICK):
    return solve(diagram, settings)


def field(frame=FRAME, size=240):
    """Noise on a turned grid, with a blank pixel at the galaxy."""
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    affine = turn @ centred_affine((size, size), 0.1)
    data = np.random.default_rng(1).normal(size=(size, size)).astype(np.float32)
    band = Band(
        "F814W",
        data,
        affine,
        noise=np.ones_like(data),
        psf=np.full((3, 3), 1 / 9),
        wcs=frame and frame.wcs_for(affine),
        wavelength=0.8,
    )
    column, row = np.rint(band.to_pixel(*CENTRE)).astype(int)
    data[row, column] = np.nan
    return Observation((band,), frame, "field")


def example_model(diagram=QUAD, settings=QUICK, **details):
    return Model(solved(diagram, settings), field(), **details)
