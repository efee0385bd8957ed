"""lenstronomy and COOLEST must see in our exports the lens that we mean."""

import json
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import Angle
from astropy.io import fits

from spaghettilens._archive.export import export, to_lenstronomy
from spaghettilens._archive.lenses import read_lenses
from spaghettilens._archive.model import Model
from spaghettilens._archive.tables import summary_row
from spaghettilens._markup.diagram import Diagram, Image, positions
from tests.archive.examples import FRAME, QUAD, QUICK, WITH_SATELLITE, field, solved

with warnings.catch_warnings(action="ignore"):
    from coolest.api.composable_models import ComposableMassModel
    from coolest.template.json import JSONSerializer
    from lenstronomy.LensModel.lens_model import LensModel
    from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver


def solve_with_lenstronomy(names, parameters, source, centre):
    solver = LensEquationSolver(LensModel(names))
    found = solver.image_position_from_source(
        *source,
        parameters,
        min_distance=0.03,
        search_window=4,
        x_center=centre[0] + 0.01,
        y_center=centre[1],
    )
    return np.transpose(found)


def worst_miss(diagram, found):
    return np.linalg.norm(positions(diagram.images)[:, None] - found, axis=-1).min(axis=1).max()


@pytest.mark.parametrize(
    "lens",
    [
        (QUAD, QUICK),
        (QUAD, replace(QUICK, prior="paper")),
        (replace(WITH_SATELLITE, position_error=0.02), QUICK),
    ],
)
def test_lenstronomy_recovers_the_marks_from_the_free_form_model(lens):
    exported = to_lenstronomy(solved(*lens))
    assert exported.lens_model_list[0] == "INTERPOL"
    assert worst_miss(QUAD, solve_with_lenstronomy(*exported, QUAD.centre)) < 0.01


@pytest.fixture(scope="module")
def ellipse():
    """The images of an isothermal ellipsoid whose major axis lies 30° east of north."""
    twice = 2 * math.radians(30 + 90)
    shape = {"theta_E": 1.2, "e1": 0.18 * math.cos(twice), "e2": 0.18 * math.sin(twice)}
    found = solve_with_lenstronomy(["SIE"], [shape], (0.05, 0.02), (0, 0))
    kinds = ("minimum", "minimum", "saddle", "saddle")
    return Diagram((0, 0), [Image(x, y, k) for (x, y), k in zip(found[:4], kinds, strict=True)])


def test_the_nearest_power_law_is_near_the_truth(ellipse):
    row = summary_row(Model(solved(ellipse)))
    assert row["position_angle"] == pytest.approx(30, abs=4)
    assert row["axis_ratio"] == pytest.approx(0.82 / 1.18, abs=0.1)
    exported = to_lenstronomy(solved(ellipse), smooth=True)
    assert exported.lens_model_list == ["EPL", "SHEAR"]
    assert exported.kwargs_lens[0]["theta_E"] == pytest.approx(1.2, rel=0.03)
    assert worst_miss(ellipse, solve_with_lenstronomy(*exported, (0, 0))) < 0.03


def test_a_mirrored_cutout_gives_the_same_position_angles(ellipse, tmp_path):
    rows = []
    for sign in (1, -1):
        wcs = FRAME.wcs_for(np.array([[sign * 0.1, 0, -sign * 3], [0, 0.1, -3], [0, 0, 1]]))
        fits.writeto(tmp_path / f"{sign}.fits", np.zeros((61, 61)), wcs.to_header())
        images = [
            {"x": 30 + sign * 10 * i.x, "y": 30 + 10 * i.y, "kind": i.kind} for i in ellipse.images
        ]
        lens = {"centre": [30, 30], "images": images, "frame": "pixel", "files": [f"{sign}.fits"]}
        (path := tmp_path / f"{sign}.json").write_text(json.dumps(lens))
        (entry,) = read_lenses(path)
        rows.append(summary_row(Model(solved(entry.diagram), entry.observation)))
    assert rows[0]["position_angle"] == pytest.approx(30, abs=4)
    for name in ("position_angle", "shear_angle"):
        assert rows[0][name] == pytest.approx(rows[1][name], abs=1)


@pytest.mark.parametrize("diagram", [WITH_SATELLITE, replace(QUAD, z_lens=None, z_source=None)])
def test_coolest_reads_the_same_lens_as_lenstronomy(tmp_path, diagram):
    model = Model(solved(diagram), field() if diagram.point_masses else None, frame=FRAME)
    export(model, tmp_path / "lens.coolest.json")
    read = JSONSerializer(str(tmp_path / "lens.coolest")).load(verbose=False)
    masses = list(range(len(read.lensing_entities) - 1))
    x, y = (positions(diagram.images) - diagram.centre).T
    theirs = ComposableMassModel(read, entity_selection=masses).evaluate_deflection(x, y)
    names, parameters, _ = to_lenstronomy(model, smooth=True)
    ours = LensModel(names).alpha(*positions(diagram.images).T, parameters)
    np.testing.assert_allclose(theirs, ours, atol=1e-3)
    assert Angle(read.coordinates_origin.dec).deg == pytest.approx(FRAME.dec - 2 / 3600, abs=1e-6)
