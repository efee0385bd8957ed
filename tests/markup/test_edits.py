from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from spaghettilens._errors import InputError
from spaghettilens._markup import edits
from spaghettilens._markup.diagram import Delay, PointMass, Source
from spaghettilens._markup.galaxy import find_galaxy
from spaghettilens._markup.history import History
from spaghettilens._markup.sketch import Sketch, diagram_of, sketch_of, with_guesses
from tests.markup.lenses import DOUBLE, FOLD, SWAPPED_FOLD, summary
from tests.shared_data import shared_lenses

CROSS = [(1.2, 0.3), (-0.2, 1.05), (-1.25, -0.2), (0.25, -1.1)]


def clicked(points):
    sketch = Sketch()
    for point in points:
        sketch = edits.place(sketch, *point)
    return sketch


def test_a_diagram_survives_being_a_sketch():
    other = Source([replace(i, label=i.label * 2) for i in DOUBLE.images], 3.0)
    diagram = replace(
        FOLD,
        point_masses=[PointMass(2, 2, 0.3)],
        maxima=[(0.3, 0.1)],
        position_error=0.02,
        z_lens=0.3,
        z_source=1.7,
        delays=[Delay("C", "B", 25, 2)],
        extra_sources=[other],
    )
    assert diagram_of(sketch_of(diagram)) == diagram


@pytest.mark.parametrize("diagram", [FOLD, DOUBLE])
def test_the_galaxy_is_found_whatever_the_order_of_clicks(diagram):
    for points in permutations([diagram.centre, *((i.x, i.y) for i in diagram.images)]):
        sketch = clicked(points)
        assert [mark.point for mark in sketch.having("maximum")] == [diagram.centre]
        assert sorted(i.label for i in sketch.images()) == list("ABCD"[: len(diagram.images)])


@pytest.mark.parametrize("name", ["population.json", "challenge.json", "real-lenses.json"])
def test_the_galaxy_is_found_in_every_reference_lens_when_clicked_last(name):
    for lens in shared_lenses(name):
        points = np.array([(mark["x"], mark["y"]) for mark in [*lens["images"], lens["centre"]]])
        assert find_galaxy(points) == len(points) - 1, lens["name"]


def test_a_ring_of_four_clicks_has_no_galaxy_until_one_is_clicked():
    ring = clicked(CROSS)
    assert ring.galaxy is None
    proposed = edits.with_proposed_centre(ring, 0.1, 0.1)
    for role in ("image", "maximum"):
        marked = edits.place(proposed, 0, 0, role)
        assert [mark.point for mark in marked.having("maximum")] == [(0, 0)]
        assert len(marked.images()) == 4


def test_an_image_taken_for_the_galaxy_is_given_back():
    cusp = clicked([(1.1, 0.2), (-2.0, 0.6), (-2.05, -0.6), (-1.45, -1.7)])
    assert cusp.galaxy.point == (1.1, 0.2)
    assert len(edits.without_galaxy(cusp).images()) == 4
    assert len(edits.place(cusp, 0, 0, "maximum").images()) == 4
    with pytest.raises(InputError, match="four images"):
        edits.without_galaxy(sketch_of(DOUBLE))


def test_the_galaxy_tool_adds_a_second_maximum_to_a_whole_lens():
    diagram = diagram_of(edits.place(clicked([*CROSS, (0, 0)]), 0.4, 0, "maximum"))
    assert (diagram.centre, diagram.maxima, len(diagram.images)) == ((0, 0), ((0.4, 0),), 4)


def test_guesses_never_override_the_user():
    own = sketch_of(FOLD)
    assert with_guesses(own, SWAPPED_FOLD) == own
    free = edits.forget_labels(own)
    assert summary(with_guesses(free, SWAPPED_FOLD)) == "A2+ B+ A1- C-"
    assert {image.kind for image in diagram_of(free, guesses=False).images} == {None}
    assert edits.choose(own, SWAPPED_FOLD).is_stated
    assert summary(edits.choose(own, SWAPPED_FOLD)) == "A2+ B+ A1- C-"


def test_swaps():
    fold = sketch_of(FOLD)
    assert summary(edits.swap_parities(fold)) == "A2+ B+ C- A1-"
    assert summary(edits.swap_order(fold)) == "C+ A1+ B- A2-"
    assert summary(edits.swap_order(fold, 0, fold.images()[1].id)) == "A1+ C+ A2- B-"
    with pytest.raises(InputError, match="no two images"):
        edits.swap_order(sketch_of(DOUBLE))


def test_a_saddle_cannot_be_moved_before_every_minimum():
    double = sketch_of(DOUBLE)
    with pytest.raises(InputError, match="before every minimum"):
        edits.shift_order(double, double.images()[1].id, -1)


def test_delays_follow_their_images():
    sketch = sketch_of(replace(FOLD, delays=[Delay("C", "B", 25, 2), Delay("C", "A1", 9, 2)]))
    first, *_, last = sketch.images()
    assert [d.first for d in edits.rename(sketch, first.id, "Z").delays] == ["Z", "Z"]
    assert [d.second for d in edits.remove(sketch, [last.id]).delays] == ["A1"]
    with pytest.raises(InputError, match="of its own"):
        edits.rename(sketch, first.id, "B")


def test_sources_come_and_go():
    sketch = edits.add_source(sketch_of(FOLD))
    assert diagram_of(sketch) == FOLD
    sketch = edits.set_redshift(edits.place(sketch, 2, 0, source=1), 1, 2.5)
    assert diagram_of(sketch).extra_sources[0].redshift == 2.5
    alone = diagram_of(edits.remove_source(sketch, 0))
    assert (len(alone.images), alone.z_source, alone.extra_sources) == (1, 2.5, ())


def test_history():
    history = History(1).then(2).then(2).then(3).undone()
    assert (history.present, history.undone().present, history.redone().present) == (2, 1, 3)
    assert history.then(4).redone().present == 4
    assert history.amended(5).undone().redone().present == 5
    assert history.mapped(lambda n: -n).redone().present == -3
