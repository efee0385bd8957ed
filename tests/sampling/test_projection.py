import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.sparse import csr_array

from spaghettilens._sampling.projection import Metric, SparseRows, project


def as_sparse(rows, bounds):
    rows = csr_array(rows)
    return SparseRows(rows.indptr.astype("u4"), rows.indices.astype("u4"), rows.data, bounds)


@given(st.integers(0, 10_000))
def test_projection_agrees_with_a_general_optimiser(seed):
    rng, size = np.random.default_rng(seed), 8
    metric = Metric(rng.normal(size=(3, size)), *rng.uniform(0.5, 2, (2, size)))
    modes = metric.modes * metric.spread
    precision = np.linalg.inv(modes.T @ modes + np.diag(metric.white**2))
    inside, start = rng.normal(size=size), 4 * rng.normal(size=size)
    equalities, rows = rng.normal(size=(2, size)), rng.normal(size=(25, size))
    targets, bounds = equalities @ inside, rows @ inside + rng.random(25)

    point, sparse = np.empty(size), as_sparse(rows[5:], bounds[5:])
    assert project(start, metric, equalities, targets, rows[:5], bounds[:5], sparse, point)
    expected = minimize(
        lambda x: (x - start) @ precision @ (x - start),
        inside,
        constraints=[
            {"type": "eq", "fun": lambda x: equalities @ x - targets},
            {"type": "ineq", "fun": lambda x: bounds - rows @ x},
        ],
        tol=1e-12,
    )
    assert point == pytest.approx(expected.x, abs=1e-4)


def test_contradictory_rows_have_no_projection():
    metric, walls = Metric(np.zeros((1, 2)), np.ones(2), np.ones(2)), np.array([[1.0, 0], [-1, 0]])
    equal = np.array([[0.0, 1]]), np.ones(1)
    sparse = as_sparse(walls[1:], np.array([-1.0]))
    assert not project(np.zeros(2), metric, *equal, walls[:1], np.zeros(1), sparse, np.empty(2))
