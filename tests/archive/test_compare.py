from dataclasses import replace

import numpy as np
import pytest

from spaghettilens._archive.changes import diagram_changes
from spaghettilens._archive.compare import combined, compare, kappa_difference
from spaghettilens._archive.files import load_model, save_model
from spaghettilens._archive.model import Model
from spaghettilens._errors import InputError
from spaghettilens._imaging.sky import SkyFrame, map_marks
from tests.archive.examples import CENTRE, FRAME, QUAD, QUICK, WITH_SATELLITE, solved

ELSEWHERE = SkyFrame(FRAME.ra + 0.003, FRAME.dec - 0.001)


@pytest.fixture(scope="module")
def pair():
    moved = map_marks(QUAD, lambda x, y: ELSEWHERE.from_sky(*FRAME.to_sky(x, y)))
    other = Model(solved(moved, replace(QUICK, tiles=6, seed=4)), frame=ELSEWHERE, comment="coarse")
    return compare([Model(solved(), frame=FRAME), other])


def test_the_same_marks_in_another_frame_are_no_change(pair):
    assert [line.strip() for line in pair.changes[1:]] == [
        "tiles changed from 8 to 6.",
        "seed changed from 0 to 4.",
    ]
    assert pair.table["Comment"] == ["", "coarse"]


def test_each_kind_of_change_is_named():
    c, a1, a2, b = QUAD.images
    images = (a1, replace(c, x=c.x + 0.1), replace(a2, kind="minimum", label="Z"))
    assert list(diagram_changes(QUAD, replace(WITH_SATELLITE, images=images, z_lens=None))) == [
        "Image C moved by 0.1″.",
        "Image A2 changed from a saddle to a minimum.",
        "Image A2 is now called Z.",
        f"Image {b.label} was removed.",
        "The arrival order changed from C A1 A2 to A1 C A2.",
        "A point mass was added.",
        "z_lens changed from 0.31 to unset.",
    ]


def test_the_difference_is_in_units_of_the_joint_scatter():
    first = solved()
    second = replace(first, weights=first.weights + 3 * first.weights.std(axis=0))
    x, y = CENTRE[0] + np.array([0.3, -1.0, 50]), np.full(3, CENTRE[1] + 0.2)
    np.testing.assert_allclose(kappa_difference(first, second, x, y), [3 / 2**0.5] * 2 + [np.nan])


def test_combining_keeps_every_member_and_survives_saving(pair, tmp_path):
    model = load_model(save_model(combined(pair, "me"), tmp_path))
    radii = np.concatenate([each.ensemble.einstein_radii for each in pair.models])
    np.testing.assert_allclose(model.ensemble.einstein_radii, radii, rtol=1e-3)
    last = model.ensemble[-1]
    for image in QUAD.images:
        assert last.trace(image.x, image.y) == pytest.approx(last.source, abs=2e-3)
    assert model.parent == pair.models[0].id
    assert pair.labels[1] in model.comment


def test_different_lenses_are_tabled_but_not_combined():
    comparison = compare([Model(solved(), frame=FRAME), Model(solved(), frame=SkyFrame(5, -70))])
    assert len(comparison.table["Einstein radius"]) == 2
    with pytest.raises(InputError, match="one lens"):
        combined(comparison, "")
