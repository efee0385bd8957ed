"""The linear algebra, against dense matrices and the textbook's Gaussian integral."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, sparse, stats

from spaghettilens._fitting.blurring import Blurring
from spaghettilens._fitting.inversion import invert
from spaghettilens._fitting.scene import QUICK, prepare_scenes
from spaghettilens._fitting.source import trace_scene
from spaghettilens._fitting.source_grid import SourceGrid, smoothness_prior
from spaghettilens._markup.diagram import positions


@given(st.integers(0, 2**32), st.integers(3, 30), st.integers(3, 30), st.sampled_from([1, 3, 7]))
def test_blurring_by_blocks_is_a_convolution(seed, rows, columns, width):
    rng = np.random.default_rng(seed)
    mask, psf = rng.random((rows, columns)) < 0.6, 1 + rng.random((width, width))
    mask[0, 0] = True
    psf /= psf.sum()
    sky = rng.random((rows + 8, columns + 8))
    blurring = Blurring(mask, psf)
    light = sky[tuple(blurring.halo.T + 4)][:, None]
    expected = ndimage.convolve(sky, psf)[4:-4, 4:-4][mask]
    assert blurring.blur(light)[:, 0] == pytest.approx(expected, rel=1e-4)
    response = blurring.response(sparse.csr_array(light.astype(np.float32)))
    assert response.image(np.ones(1)) == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 2**32))
def test_the_source_is_smooth_and_its_gradient_right(seed):
    rng = np.random.default_rng(seed)
    grid = SourceGrid(rng.normal(size=2), extent=0.6, reach=1.5, size=12)
    points, values = grid.origin[:, None] + rng.uniform(-1.4, 1.4, (2, 20)), rng.normal(size=144)
    assert grid.brightness(np.ones(144), points) == pytest.approx(1, abs=1e-5)
    for slope, step in zip(grid.gradient(values, points), 1e-4 * np.eye(2)[..., None], strict=True):
        rise = grid.brightness(values, points + step) - grid.brightness(values, points - step)
        assert slope == pytest.approx(rise / 2e-4, abs=0.05)


def test_the_priors_determinant():
    precision, log_determinant = smoothness_prior(7)
    assert log_determinant == pytest.approx(np.linalg.slogdet(precision.toarray())[1])


def test_the_evidence_is_the_probability_of_the_data_and_is_at_its_peak(mock, solved):
    lens = mock(2, "ground")
    (scene,) = prepare_scenes(lens.observation, lens.diagram, detail=QUICK)
    model = solved(lens.diagram).mean
    best = invert(scene, *trace_scene(model, positions(lens.diagram.images), scene))
    assert np.abs(best.residual).max() < 4, "the Gaussian formula needs a fit with no outliers"

    images = np.column_stack([best.response.image(unit) for unit in np.eye(best.response.nodes)])
    of_source = images @ np.linalg.solve(best.prior.toarray(), images.T) / np.exp(best.log_strength)
    of_rest = np.diag(scene.noise**2) + scene.foreground @ scene.foreground.T

    def log_probability(covariance):
        factor = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
        return stats.multivariate_normal(np.zeros(len(covariance)), factor).logpdf(scene.data)

    assert best.log_evidence == pytest.approx(log_probability(of_source + of_rest), abs=1e-3)
    for factor in (0.6, 1.6):
        assert log_probability(factor * of_source + of_rest) < best.log_evidence
    unexplained = np.diag(np.linalg.inv(of_source + of_rest)) @ scene.noise**2
    assert best.degrees_of_freedom() == pytest.approx(unexplained, abs=0.01)
