from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import dblquad

from spaghettilens._mass.basis import Basis, Concentration
from spaghettilens._mass.model import LensModel
from spaghettilens._mass.tiles import TileGrid, refined_grid, uniform_grid

ONE_TILE = Basis((Concentration(TileGrid(np.zeros(1), np.zeros(1), np.ones(1)), 0.2, -0.1, 0.6),))


def model_of(basis, weights):
    return LensModel(basis, np.asarray(weights, dtype=float), np.zeros((1, 2)), np.ones(1))


def over_the_tile(kernel, x, y):
    """Numerical integration, in pieces that put the singular point on a corner."""
    xs, ys = sorted({-0.1, 0.5, np.clip(x, -0.1, 0.5)}), sorted({-0.4, 0.2, np.clip(y, -0.4, 0.2)})
    return sum(
        dblquad(lambda v, u: kernel(x - u, y - v) / np.pi, *across, *up, epsabs=1e-9)[0]
        for across in pairwise(xs)
        for up in pairwise(ys)
    )


@pytest.mark.parametrize(
    "point", [(1.3, 0.7), (-0.4, 0.0), (0.3, 0.05), (0.5, 0.2), (0.5, 0.9), (-0.1, -0.2)]
)
def test_a_tile_matches_numerical_integration(point):
    tile = model_of(ONE_TILE, [1, 0, 0])
    expected = [
        over_the_tile(kernel, *point)
        for kernel in (
            lambda u, v: np.log(np.hypot(u, v)),
            lambda u, v: u / (u * u + v * v),
            lambda u, v: v / (u * u + v * v),
        )
    ]
    assert [tile.potential(*point), *tile.deflection(*point)] == pytest.approx(expected, abs=1e-7)


@given(st.integers(0, 10_000))
def test_the_hessian_is_the_deflections_derivative_and_obeys_poisson(seed):
    rng = np.random.default_rng(seed)
    basis = Basis((Concentration(refined_grid(3), 0.1, 0.2, 0.4),), ((2.0, 1.9),))
    model = model_of(basis, rng.random(basis.size))
    (x, y), step = rng.uniform(-1.6, 1.6, 2), 1e-6
    along_x = np.subtract(model.deflection(x + step, y), model.deflection(x - step, y)) / (2 * step)
    along_y = np.subtract(model.deflection(x, y + step), model.deflection(x, y - step)) / (2 * step)
    xx, yy, xy = model.hessian(x, y)
    assert [xx, xy, xy, yy] == pytest.approx([*along_x, *along_y], abs=1e-5)
    assert xx + yy == pytest.approx(2 * model.kappa(x, y), abs=1e-9)


@pytest.mark.parametrize(("radius", "count"), [(8, 225), (12, 489)])
def test_the_papers_tile_counts(radius, count):
    assert len(uniform_grid(radius)) == count


@pytest.mark.parametrize("radius", [3, 8, 20])
def test_refined_tiles_cover_the_same_disc_and_are_finest_at_the_centre(radius):
    grid = refined_grid(radius)
    assert (grid.side**2).sum() == len(uniform_grid(radius))
    assert np.array_equal(grid.tile_in_cell >= 0, uniform_grid(radius).tile_in_cell >= 0)
    assert grid.side[grid.tile_at(np.array(0.01), np.array(0.01))] == 1 / 8
    assert np.array_equal(grid.x[grid.opposite], -grid.x)


def test_enclosed_kappa_of_a_sheet_and_a_point_mass():
    basis = Basis((Concentration(refined_grid(5), 3.0, -2.0, 0.3),), ((3.5, -2.0),))
    weights = np.r_[np.full(basis.tile_count, 0.7), 0.1, 0.2, 0.09]
    radii = np.array([0.01, 0.33, 0.77, 1.2])
    expected = 0.7 + 0.09 * (radii > 0.5) / radii**2
    assert basis.enclosed_rows(radii) @ weights == pytest.approx(expected)


@pytest.mark.parametrize("grid", [uniform_grid(8), refined_grid(8)])
def test_the_interpolated_field_agrees_with_exact_sums_near_and_far(grid):
    rng = np.random.default_rng(1)
    parts = (Concentration(grid, 0.1, 0.2, 0.2), Concentration(uniform_grid(3), 1.0, 0.0, 0.3))
    basis = Basis(parts, ((1.5, -1.0),))
    x, y, _ = basis.tiles
    kappa = rng.uniform(0.4, 0.6, len(x)) / np.hypot(np.hypot(x - 0.1, y - 0.2), 0.1)
    model = LensModel(basis, np.r_[kappa, 0.05, -0.1, 0.04], np.zeros((1, 2)), np.ones(1), (5, 7))
    x, y = rng.normal(0, 2.5, (2, 500)) + np.array([[5], [7]])
    assert model.field.potential(x, y) == pytest.approx(model.potential(x, y), abs=3e-4)
    error = np.subtract(model.field.deflection(x, y), model.deflection(x, y))
    assert np.abs(error).max() < 1e-2
    assert np.quantile(np.abs(error), 0.95) < 5e-4
    far = np.hypot(x - 5, y - 7) > 3.5
    assert np.allclose(
        model.field.hessian(x[far], y[far]), model.hessian(x[far], y[far]), atol=1e-4
    )
