from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from lenstronomy.LensModel.lens_model import LensModel as TheirModel
from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver

from spaghettilens._markup.diagram import positions
from spaghettilens._mass.basis import Basis, Concentration
from spaghettilens._mass.model import LensModel
from spaghettilens._mass.solver import solve
from spaghettilens._mass.tiles import refined_grid
from spaghettilens._mass.tiling import tile_smooth_lens
from spaghettilens._optics.curves import arrival_contours, critical_curves, kappa_contours
from spaghettilens._optics.images import find_images
from spaghettilens._optics.synthetic import conical_image
from spaghettilens._settings import Settings
from spaghettilens._smooth.lens import Galaxy, Mass, SmoothLens
from tests.lenses import PG1115, KnownLens, shear, sie

SMOOTH = SmoothLens((Galaxy(0, 0, 1.2, 1.0, 0.1, -0.05),), (0.02, 0.03))
KNOWN = KnownLens(sie(), shear())


def tiled(smooth, tiles=12):
    grid = refined_grid(tiles)
    masses = tuple((mass.x, mass.y) for mass in smooth.point_masses)
    basis = Basis((Concentration(grid, 0, 0, 3.2 / grid.radius),), masses)
    return LensModel(basis, tile_smooth_lens(basis, smooth), np.zeros((1, 2)), np.ones(1))


def their_images(source):
    """By lenstronomy's analytic solver, which does not miss close pairs."""
    solver = LensEquationSolver(TheirModel(["SIE", "SHEAR"]))
    x, y = solver.image_position_analytical(*source, [dict(p) for p in KNOWN.parts], Nmeas=3000)
    return np.column_stack([x, y])[np.hypot(x, y) > 1e-3]


def outer(images):
    return [image for image in images if image.kind != "maximum"]


@given(st.floats(0.05, 6.2), st.floats(-4, -1))
def test_close_pairs_are_found(angle, depth):
    # A source just inside the caustic, which is the critical curve traced back.
    radii = np.linspace(0.7, 1.8, 20_001)
    x, y = radii * np.cos(angle), radii * np.sin(angle)
    critical = np.abs(KNOWN.model.magnification(x, y, KNOWN.parts)).argmax()
    edge = np.array(KNOWN.model.ray_shooting(x[critical], y[critical], KNOWN.parts))
    source = tuple(edge * (1 - 10**depth))
    found, expected = positions(outer(find_images(SMOOTH, source))), their_images(source)
    # Right beside a cusp, the way to the centre leads out of the caustic.
    assume(len(expected) > 2)
    assert len(found) == 4
    assert np.linalg.norm(expected[:, None] - found, axis=2).min(axis=1).max() < 1e-3


@given(st.floats(0, 6.28), st.floats(0.02, 0.2))
def test_faint_saddles_near_the_centre_are_found(angle, radius):
    place = radius * np.cos(angle), radius * np.sin(angle)
    source = KNOWN.model.ray_shooting(*place, KNOWN.parts)
    _, saddle = outer(find_images(SMOOTH, source))
    assert (saddle.x, saddle.y) == pytest.approx(place, abs=1e-5)
    assert saddle.magnification == pytest.approx(
        KNOWN.model.magnification(*place, KNOWN.parts), 1e-3
    )


@pytest.mark.parametrize("source", [(0.05, 0.02), (-0.02, 0.07), (0.5, 0.3), (0.2, -0.95)])
def test_a_tiled_lens_has_lenstronomys_images(source):
    model, expected = tiled(SMOOTH), KNOWN.images(source, faintest=0.01)
    found = outer(find_images(model, source))
    assert [image.kind for image in found] == [image.kind for image in expected]
    assert positions(found) == pytest.approx(positions(expected), abs=0.02)
    assert [abs(i.magnification) for i in found] == pytest.approx([i.flux for i in expected], 0.1)
    assert np.abs(np.transpose(model.trace(*positions(found).T)) - source).max() < 1e-8
    times = KNOWN.model.fermat_potential(*positions(expected).T, KNOWN.parts)
    assert [i.arrival_time for i in found] == pytest.approx(times - times[0], 0.01, 3e-3)


@given(st.floats(-0.9, 0.9), st.floats(-0.9, 0.9))
def test_the_odd_image_theorem_holds_with_a_point_mass(x, y):
    kinds = [image.kind for image in find_images(WITH_MASS, (x, y))]
    # The point mass stands in for a maximum.
    assert kinds.count("minimum") - kinds.count("saddle") + kinds.count("maximum") + 1 == 1


WITH_MASS = tiled(replace(SMOOTH, point_masses=(Mass(1.6, 0.9, 0.15),)), 8)


def test_curves_of_an_isothermal_sphere_are_circles_of_known_radius():
    model = tiled(SmoothLens((Galaxy(0, 0, 1.2),)))
    ring = max(critical_curves(model).critical, key=lambda line: np.hypot(*line.T).mean())
    assert np.hypot(*ring.T) == pytest.approx(1.2, rel=0.01)
    above, below = kappa_contours(model)
    assert max(np.hypot(*line.T).mean() for line in above) == pytest.approx(0.6, rel=0.02)
    assert min(np.hypot(*line.T).mean() for line in below) == pytest.approx(0.6 * 10**0.1, rel=0.02)


def test_caustics_lie_where_lenstronomy_has_them():
    curves = critical_curves(tiled(SMOOTH))
    ring = max(range(len(curves.critical)), key=lambda n: np.hypot(*curves.critical[n].T).mean())
    assert np.abs(1 / KNOWN.model.magnification(*curves.critical[ring].T, KNOWN.parts)).max() < 0.02
    traced = np.transpose(KNOWN.model.ray_shooting(*curves.critical[ring].T, KNOWN.parts))
    assert curves.caustics[ring] == pytest.approx(traced, abs=0.005)


@pytest.mark.parametrize("prior", ["default", "paper"])
def test_saddle_contours_cross_on_the_marks_where_the_source_is_brightest(prior):
    model = solve(replace(PG1115, position_error=0.02), Settings(prior=prior)).mean
    points = np.vstack(arrival_contours(model, PG1115).saddle)
    for saddle in PG1115.images[2:]:
        assert np.hypot(*(points - (saddle.x, saddle.y)).T).min() < 0.005
    assert conical_image(model, *positions(PG1115.images).T, 0.1) == pytest.approx(1, abs=0.01)
