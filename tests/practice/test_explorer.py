import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spaghettilens._practice.explorer import PRESETS, SOURCE_REACH, Setup, surface_of

QUAD = ["minimum", "minimum", "saddle", "saddle", "maximum"]


def test_with_no_lens_the_surface_is_a_parabola_about_the_source():
    surface = surface_of(Setup((0.3, -0.2), mass=0))
    x, y = np.meshgrid(surface.axis, surface.axis)
    np.testing.assert_allclose(surface.times, ((x - 0.3) ** 2 + (y + 0.2) ** 2) / 2, atol=1e-6)
    assert [(i.x, i.y, i.kind) for i in surface.images] == [(0.3, -0.2, "minimum")]


@pytest.mark.parametrize(
    ("name", "kinds", "close_pairs"),
    [
        ("Double", QUAD[1::2] + QUAD[4:], 0),
        ("Cross", QUAD, 0),
        ("Fold", QUAD, 1),
        ("Cusp", QUAD, 2),
    ],
)
def test_the_presets_are_what_they_are_called(name, kinds, close_pairs):
    images = surface_of(PRESETS[name]).images
    assert [image.kind for image in images] == kinds
    points = [(image.x, image.y) for image in images[:-1]]
    assert sum(0 < math.dist(a, b) < 0.9 for a in points for b in points) == 2 * close_pairs


@given(
    x=st.floats(-SOURCE_REACH, SOURCE_REACH),
    y=st.floats(-SOURCE_REACH, SOURCE_REACH),
    mass=st.integers(0, 150),
    elongation=st.integers(0, 60),
)
def test_any_setting_obeys_the_odd_image_theorem(x, y, mass, elongation):
    surface = surface_of(Setup((x, y), mass / 100, elongation / 100))
    kinds = [image.kind for image in surface.images]
    if not surface.ring:
        assert kinds[0] == "minimum"
        assert len(kinds) == 2 * kinds.count("saddle") + 1
    assert np.isfinite(surface.times).all()


def test_saddle_contours_pass_through_their_saddles():
    surface = surface_of(PRESETS["Fold"])
    saddles = [image for image in surface.images if image.kind == "saddle"]
    for saddle, (_, lines) in zip(saddles, surface.saddle_contours, strict=True):
        assert np.hypot(*(np.vstack(lines) - (saddle.x, saddle.y)).T).min() < 0.04
