import cmath
import math
from dataclasses import replace

import pytest

from spaghettilens._markup.diagram import Diagram, Image
from spaghettilens._practice.exercise import HINTS, feedback, new_exercise
from spaghettilens._practice.mistakes import Term, find_mistakes


def lens(*images):
    """Each image is its radius, its angle in degrees and its kind's first letter."""
    places = [cmath.rect(radius, math.radians(angle)) for radius, angle, _ in images]
    kinds = [{"m": "minimum", "s": "saddle", "?": None}[kind] for *_, kind in images]
    return Diagram((0, 0), [Image(z.real, z.imag, k) for z, k in zip(places, kinds, strict=True)])


DOUBLE = [(1.5, 0, "m"), (0.6, 180, "s")]
CROSS = [(1.2, 0, "m"), (1.1, 180, "m"), (0.9, 90, "s"), (0.8, 270, "s")]
FOLD = [(1.3, 0, "m"), (1.05, 140, "m"), (1.0, 165, "s"), (0.7, 280, "s")]
CUSP = [(1.2, -40, "m"), (1.2, 40, "m"), (1.15, 0, "s"), (0.6, 180, "s")]


@pytest.mark.parametrize(
    ("truth", "marks", "term"),
    [
        (DOUBLE, [(0.6, 180, "m"), (1.5, 0, "s")], Term.SWAPPED_DOUBLE),
        (
            CROSS,
            [(0.9, 90, "m"), (0.8, 270, "m"), (1.2, 0, "s"), (1.1, 180, "s")],
            Term.SWAPPED_QUAD,
        ),
        (CROSS, [*CROSS[:2], CROSS[3], CROSS[2]], Term.SWAPPED_SADDLES),
        (CROSS, [CROSS[1], CROSS[0], *CROSS[2:]], Term.PARITY_OR_ORDER),
        (CROSS, [CROSS[0], (1.1, 180, "s"), *CROSS[2:]], Term.PARITY_OR_ORDER),
        (CROSS, CROSS[:2], Term.TWO_OF_FOUR),
        (CROSS, CROSS[:3], Term.MISSED_FAINT),
        (CROSS, [*CROSS, (2, 45, "s")], Term.TOO_MANY),
        (CROSS, [(1.5, 0, "m"), *CROSS[1:]], Term.LOCATION),
        (CROSS, [(3, 45, "m"), *CROSS[1:]], Term.LOCATION),
        (FOLD, [FOLD[0], (1.02, 152, "m"), FOLD[3]], Term.MERGED_PAIR),
        (CUSP, [(1.15, 0, "m"), CUSP[3]], Term.ARC_AS_ONE),
        (CUSP, [(1.2, -55, "m"), *CUSP[1:]], Term.ARC_PLACEMENT),
        (DOUBLE, [(1.5, -20, "m"), (1.5, 20, "m"), (1.5, 0, "s"), DOUBLE[1]], Term.ONE_AS_ARC),
    ],
)
def test_each_mistake_of_the_papers_table_is_named(truth, marks, term):
    found = find_mistakes(lens(*marks), lens(*truth), arcs=True)
    assert [mistake.term for mistake in found] == [term]


def test_marks_without_kinds_are_judged_on_their_places_alone():
    marks = lens(*((radius + 0.05, angle, "?") for radius, angle, _ in reversed(FOLD)))
    assert find_mistakes(marks, lens(*FOLD), arcs=False) == []
    (mistake,) = find_mistakes(replace(marks, centre=(0.4, 0)), lens(*FOLD), arcs=False)
    assert "galaxy" in mistake.advice


@pytest.mark.parametrize("difficulty", HINTS)
def test_the_true_diagram_passes_every_exercise(difficulty):
    exercise = new_exercise(difficulty, seed=2)
    truth = exercise.truth
    verdict, _, radius = feedback(exercise, truth.diagram, 1.1 * truth.einstein_radius)
    assert ("+10.0%" in radius, verdict) == (True, "No mistakes.")
    assert exercise.configuration not in exercise.observation.name
