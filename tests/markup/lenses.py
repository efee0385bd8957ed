"""Small diagrams, and random edits of them, for the tests of marking."""

from contextlib import suppress
from dataclasses import replace

from hypothesis import strategies as st

from spaghettilens._errors import InputError
from spaghettilens._markup import edits, tree_edits
from spaghettilens._markup.diagram import Diagram, Image
from tests.lenses import PG1115

FOLD = replace(PG1115, name="fold")
DOUBLE = Diagram((0, 0), [Image(1.3, 0.4, "minimum"), Image(-0.6, -0.25, "saddle")])
SWAPPED_FOLD = replace(
    FOLD,
    images=[
        replace(FOLD.images[number], kind=kind)
        for number, kind in [(2, "minimum"), (3, "minimum"), (1, "saddle"), (0, "saddle")]
    ],
)

STEP_NAMES = ["split", "collapse", "parities", "order", "earlier", "later", "drag"]
EDITOR_STEPS = st.tuples(
    st.sampled_from(STEP_NAMES),
    st.integers(0, 30),
    st.floats(-0.5, 0.5),
    st.floats(-0.5, 0.5),
)


def after_step(sketch, step):
    """The sketch after one step of the spaghetti editor, or as it was if that is refused."""
    name, pick, dx, dy = step
    saddles = sketch.having("saddle")
    choices = saddles if name == "collapse" and saddles else sketch.marks
    mark = choices[pick % len(choices)]
    with suppress(InputError):
        if name == "drag":
            moved = edits.kept_valid(sketch, edits.move(sketch, mark.id, mark.x + dx, mark.y + dy))
            return tree_edits.reshape(sketch, moved, mark.id)
        return {
            "split": lambda: tree_edits.split(sketch, mark.id),
            "collapse": lambda: tree_edits.collapse(sketch, mark.id),
            "parities": lambda: edits.swap_parities(sketch),
            "order": lambda: edits.swap_order(sketch, 0, mark.id),
            "earlier": lambda: edits.shift_order(sketch, mark.id, -1),
            "later": lambda: edits.shift_order(sketch, mark.id, 1),
        }[name]()
    return sketch


def summary(sketch):
    """Labels in arrival order, with + for a minimum and - for a saddle."""
    signs = {"minimum": "+", "saddle": "-", "image": "?"}
    return " ".join(image.label + signs[image.role] for image in sketch.images())
