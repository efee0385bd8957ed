import numpy as np
import pytest
from scipy import stats

from spaghettilens._sampling.billiard import billiard_walk
from spaghettilens._sampling.mixing import effective_sizes, mixing_of
from spaghettilens._sampling.polytope import Polytope, interior_point, round_polytope
from tests.shared_data import shared


def sample(polytope, draws=500):
    walks = billiard_walk(round_polytope(polytope), np.random.default_rng(0).spawn(4), draws)
    return np.vstack(walks)


def box(low, high):
    size = len(low)
    walls = np.vstack([np.eye(size), -np.eye(size)])
    return Polytope(np.empty((0, size)), np.empty(0), walls, np.r_[high, -np.asarray(low)])


def test_a_long_thin_box_far_from_the_origin_is_filled_evenly():
    low, width = np.array([5, -3, 100, 0.5]), np.array([1e-3, 1, 50, 7])
    for column in ((sample(box(low, low + width)) - low) / width).T:
        assert stats.kstest(column, "uniform").pvalue > 1e-3


def test_a_simplex_has_beta_marginals():
    size = 30
    samples = sample(Polytope(np.ones((1, size)), np.ones(1), -np.eye(size), np.zeros(size)))
    assert samples.min() > 0
    assert samples.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert stats.kstest(samples[::4].ravel(), stats.beta(1, size - 1).cdf).statistic < 0.015


def test_repeated_and_constant_rows_change_nothing():
    walls = np.vstack([np.eye(2), -np.eye(2), *[[[1, 0]]] * 50, [[1, -1]]])
    bounds = np.r_[1, 1, 0, 0, np.ones(50), 0]
    samples = sample(Polytope(np.array([[1.0, -1], [2, -2]]), np.zeros(2), walls, bounds))
    assert stats.kstest(samples[:, 0], "uniform").pvalue > 1e-3


def test_an_empty_polytope_is_recognised():
    empty = box([0, 2.0], [1, 1.9])
    assert round_polytope(empty) is None
    assert interior_point(empty) is None


@pytest.mark.parametrize("tiles", [8, 12])
def test_glass_polytope_gives_glass_samples(tiles):
    glass = np.load(shared("glass", f"polytope-{tiles}.npz"))
    ours = sample(Polytope(glass["A_eq"], glass["b_eq"], glass["A_ub"], glass["b_ub"]), 100)
    theirs = glass["glass_samples"]
    assert np.abs(ours @ glass["A_eq"].T - glass["b_eq"]).max() < 1e-9
    assert (ours @ glass["A_ub"].T - glass["b_ub"]).max() < 1e-9
    varies = theirs.std(axis=0) > 1e-8
    ours, theirs = ours[:, varies], theirs[:, varies]
    offsets = (ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0)
    assert np.sqrt(np.mean(offsets**2)) < 0.16
    assert np.median(ours.std(axis=0) / theirs.std(axis=0)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("memory", [0, 0.5, 0.8])
def test_effective_size_of_an_autoregressive_chain(memory):
    draws = np.random.default_rng(1).normal(size=(4, 2000, 30))
    for step in range(1, 2000):
        draws[:, step] += memory * draws[:, step - 1]
    expected = 8000 * (1 - memory) / (1 + memory)
    assert np.median(effective_sizes(draws)) == pytest.approx(expected, rel=0.1)


def test_a_stray_chain_is_noticed():
    samples, chains = np.random.default_rng(2).normal(size=(200, 300)), np.repeat(range(4), 50)
    assert mixing_of(samples, chains).chains_agree
    samples[chains == 2, 7] += 3
    stray = mixing_of(samples, chains)
    assert not stray.chains_agree
    assert stray.min < 20
