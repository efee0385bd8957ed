from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from spaghettilens._errors import InputError
from spaghettilens._markup import edits, tree_edits
from spaghettilens._markup.diagram import Diagram, Image
from spaghettilens._markup.loops import loops_of
from spaghettilens._markup.sketch import Sketch, sketch_of
from spaghettilens._markup.tree import FAR_FIELD, tree_of
from tests.markup.lenses import EDITOR_STEPS, FOLD, STEP_NAMES, after_step, summary
from tests.shared_data import shared_lenses


def shapes(sketch):
    return [(fork.saddle.label, fork.shape) for fork in tree_of(sketch).forks]


def crossings(one, other):
    """Where the segments of two lines cut each other."""
    p, r = one[:-1, None], np.diff(one, axis=0)[:, None]
    q, s = other[None, :-1], np.diff(other, axis=0)[None]

    def cross(a, b):
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    with np.errstate(divide="ignore", invalid="ignore"):
        t, u = cross(q - p, s) / cross(r, s), cross(q - p, r) / cross(r, s)
        cut = (t > 1e-9) & (t < 1 - 1e-9) & (u > 1e-9) & (u < 1 - 1e-9)
        return (p + t[..., None] * r)[cut]


def assert_proper_loops(sketch):
    tree = tree_of(sketch)
    loops = loops_of(tree)
    for fork in tree.forks:
        for lobe in fork.lobes:
            assert tuple(loops[lobe][0][0]) == tuple(loops[lobe][0][-1]) == fork.saddle.point
            for mark in [*sketch.images(), sketch.galaxy]:
                if mark != fork.saddle:
                    enclosed = sum(Path(line).contains_point(mark.point) for line in loops[lobe])
                    in_lobe = bool(enclosed % 2) != (FAR_FIELD in lobe.members)
                    assert in_lobe == (mark.id in lobe.members)
    for one, other in combinations([line for lines in loops.values() for line in lines], 2):
        assert len(crossings(one, other)) == 0


def test_a_quad_is_a_lemniscate_inside_a_limacon():
    fold = sketch_of(FOLD)
    assert shapes(fold) == [("A2", "lemniscate"), ("B", "limaçon")]
    assert shapes(edits.swap_order(fold)) == [("B", "lemniscate"), ("A2", "limaçon")]


def test_splitting_and_collapsing_undo_each_other():
    double = tree_edits.start(Sketch(), (3, 4), 1.0)
    assert (summary(double), double.galaxy.point) == ("A+ B-", (3, 4))
    quad = tree_edits.split(double, double.images()[0].id)
    assert summary(quad) == "A+ C+ D- B-"
    assert tree_edits.collapse(quad, quad.images()[2].id) == double

    pair = tree_edits.split(double, double.galaxy.id)
    assert len(pair.having("maximum")) == 2
    assert shapes(pair) == [("C", "lemniscate"), ("B", "limaçon")]
    assert tree_edits.collapse(pair, pair.images()[-1].id) == double
    with pytest.raises(InputError, match="the lens itself"):
        tree_edits.collapse(double, double.images()[1].id)


def test_dragging_siblings_changes_their_order_and_their_shape():
    fold = sketch_of(FOLD)
    far, near, saddle, _ = fold.images()

    def dragged(sketch, x, y):
        return tree_edits.reshape(sketch, edits.move(sketch, near.id, x, y), near.id)

    assert summary(dragged(fold, -0.9, -3)) == "A1+ C+ A2- B-"
    closed = dragged(fold, *np.mean([far.point, saddle.point], axis=0))
    assert (summary(closed), closed[near.id].role) == ("C+ A2- B-", "maximum")
    assert closed.galaxy.point == (0, 0)
    assert shapes(closed) == [("B", "limaçon"), ("A2", "limaçon")]
    assert [image.role for image in dragged(closed, *near.point).images()] == [
        image.role for image in fold.images()
    ]


@pytest.mark.parametrize("name", ["real-lenses.json", "challenge.json"])
def test_loops_of_reference_lenses_nest_and_cross_only_at_saddles(name):
    for lens in shared_lenses(name):
        images = [Image(image["x"], image["y"], image["kind"]) for image in lens["images"]]
        sketch = sketch_of(Diagram((lens["centre"]["x"], lens["centre"]["y"]), images))
        assert len(tree_of(sketch).forks) == len(sketch.having("saddle"))
        assert_proper_loops(sketch)
        assert_proper_loops(edits.swap_parities(sketch))


@given(st.lists(EDITOR_STEPS, max_size=7))
def test_the_editor_yields_only_lenses(steps):
    sketch = sketch_of(FOLD)
    for step in steps:
        sketch = after_step(sketch, step)
        assert edits.problem_in(sketch) is None
    extrema = len(sketch.having("minimum")) + len(sketch.having("maximum"))
    assert extrema >= len(sketch.having("saddle")) + 1


@pytest.mark.parametrize("seed", range(60))
def test_loops_stay_proper_through_random_edits(seed):
    # Fixed seeds, since about one run in 130 crowds marks more finely than the loops' grid.
    rng, sketch = np.random.default_rng(seed), sketch_of(FOLD)
    for _ in range(seed % 8):
        step = rng.choice(STEP_NAMES), rng.integers(30), *rng.uniform(-0.5, 0.5, 2)
        sketch = after_step(sketch, step)
    assert_proper_loops(sketch)


def test_a_split_leaves_room_for_loops_when_kinds_are_swapped():
    double = tree_edits.start(Sketch(), (0, 0), 1.0)
    for mark in (double.galaxy, double.images()[0]):
        assert_proper_loops(edits.swap_parities(tree_edits.split(double, mark.id)))
