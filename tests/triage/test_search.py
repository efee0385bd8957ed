import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from spaghettilens._triage.search import kernels
from spaghettilens._triage.search.geometry import images_of, lens_through
from spaghettilens._triage.search.scene import ELLIPTICITY, LENS_PARAMETERS, RADIUS, SHEAR, SOURCE


def lens_with(radius, ellipticity, shear, source):
    lens = np.zeros(LENS_PARAMETERS)
    lens[RADIUS], lens[ELLIPTICITY], lens[SHEAR], lens[SOURCE] = radius, ellipticity, shear, source
    return lens


def pairs(limit):
    return st.tuples(st.floats(-limit, limit), st.floats(-limit, limit))


@pytest.mark.parametrize("source", [(0.3, 0.2), (-2.0, 3.0)])
def test_images_agree_with_lenstronomys_isothermal_ellipsoid(source):
    from lenstronomy.LensModel.lens_model import LensModel
    from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver

    model = LensModel(["SIE", "SHEAR"])
    mass = [
        {"theta_E": 10, "e1": 0.06, "e2": -0.04, "center_x": 0, "center_y": 0},
        {"gamma1": -0.05, "gamma2": 0.03},
    ]
    x, y = LensEquationSolver(model).image_position_from_source(
        *source, mass, min_distance=0.3, search_window=40, magnification_limit=0.1
    )
    points, minima = zip(
        *images_of(lens_with(10, (0.06, -0.04), (-0.05, 0.03), source)), strict=True
    )
    assert np.array(points) == pytest.approx(x + 1j * y, abs=0.15)
    assert list(minima) == list(model.magnification(x, y, mass) > 0)


@given(pairs(0.15), pairs(0.08), pairs(1))
def test_a_quad_gives_back_its_lens(ellipticity, shear, source):
    points = np.array([point for point, _ in images_of(lens_with(10, ellipticity, shear, source))])
    assume(len(points) == 4)
    fit = lens_through(points + (5 + 3j), 5 + 3j)
    assert fit.lens[RADIUS] == pytest.approx(10, rel=0.04)
    assert fit.chi2 < 8


def test_a_lensed_point_has_the_isothermal_spheres_positions_and_fluxes():
    image, shared = np.zeros((71, 71), np.float32), np.array([math.log(1.2), 0.2, 35, 35])
    lens = lens_with(15, (0, 0), (0, 0), (5, 0))
    kernels.add_part(image, kernels.LENSED, shared, lens, np.array([1.0, 0, 0]))
    for half, offset, magnification in ((image[:, 35:], 20, 4), (image[:, 35::-1], 10, 2)):
        assert half.sum() == pytest.approx(magnification, rel=0.05)
        assert np.average(np.arange(36), weights=half.sum(axis=0)) == pytest.approx(offset, abs=0.1)
