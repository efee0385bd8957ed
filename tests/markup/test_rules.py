from dataclasses import replace

import pytest

from spaghettilens._markup.diagram import Delay, Diagram, Image, PointMass, Source
from spaghettilens._markup.rules import first_problem
from tests.lenses import PG1115

C, A1, A2, B = PG1115.images
FIFTH = Image(0.1, -1.2, "saddle")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"images": [C]}, "at least two images"),
        ({"images": [C, A1]}, "Mark the missing saddle"),
        ({"images": [C, A1, A2, B, FIFTH]}, "Mark the missing minimum"),
        ({"images": [replace(i, kind=None) for i in (C, A1, A2, B, FIFTH)]}, "5 images cannot"),
        ({"images": [A2, C, A1, B]}, "Saddle A2 arrives before every minimum"),
        ({"images": [C, A1, replace(A2, x=A1.x, y=A1.y), B]}, "image A1 and image A2 coincide"),
        ({"centre": (B.x, B.y)}, "the main galaxy and image B coincide"),
        ({"centre": (float("nan"), 0)}, "not a finite number"),
        ({"images": [C, replace(B, label="C")]}, "2 images have the label C"),
        ({"z_lens": 1.0, "z_source": 0.5}, "not behind the lens"),
        ({"z_lens": -1.0}, "above zero"),
        ({"images": [A1, A2]}, "to one side of the galaxy"),
        ({"centre": (3, 3)}, "to one side of the galaxy"),
        ({"position_error": 3}, "Is it in arcsec?"),
        ({"delays": [Delay("C", "B", 25, 2)]}, "need both redshifts"),
        ({"delays": [Delay("C", "Z", 25, 2)], "z_lens": 0.3, "z_source": 1.7}, "names image Z"),
        ({"extra_sources": [Source([Image(2, 2), Image(-1, -2)], 3.0)]}, "needs z_lens"),
    ],
)
def test_each_impossible_diagram_is_explained(change, words):
    assert words in first_problem(replace(PG1115, **change))


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"images": [C, A1, A2]},
        {"images": [C, A1, A2, B, FIFTH], "point_masses": [PointMass(0.1, -1.0)]},
    ],
)
def test_possible_diagrams_pass(change):
    assert first_problem(replace(PG1115, **change)) is None


def test_unnamed_images_get_the_free_letters():
    diagram = Diagram((0, 0), [Image(1, 0), Image(-1, 0, label="A"), Image(0, 1)])
    assert [image.label for image in diagram.images] == ["B", "A", "C"]
