import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from lenstronomy.LensModel.lens_model import LensModel

from spaghettilens._smooth.lens import Galaxy, Mass, SmoothLens

ellipticities = st.floats(-0.35, 0.35)


@given(st.floats(0.4, 1.6), ellipticities, ellipticities)
def test_a_smooth_lens_agrees_with_lenstronomy(slope, e1, e2):
    ours = SmoothLens((Galaxy(0.1, -0.2, 1.3, slope, e1, e2),), (0.05, -0.08), (Mass(1, 2, 0.3),))
    theirs = LensModel(["EPL", "SHEAR", "POINT_MASS"])
    galaxy = {"theta_E": 1.3, "gamma": slope + 1, "e1": e1, "e2": e2}
    parts = [
        {**galaxy, "center_x": 0.1, "center_y": -0.2},
        {"gamma1": 0.05, "gamma2": -0.08, "ra_0": 0.1, "dec_0": -0.2},
        {"theta_E": 0.3, "center_x": 1, "center_y": 2},
    ]
    x, y = np.random.default_rng(0).normal(size=(2, 20))
    xx, xy, _, yy = theirs.hessian(x, y, parts)
    assert np.allclose(ours.potential(x, y), theirs.potential(x, y, parts), atol=1e-6)
    assert np.allclose(ours.deflection(x, y), theirs.alpha(x, y, parts), atol=1e-6)
    assert np.allclose(ours.hessian(x, y), (xx, yy, xy), atol=1e-5)
