"""A simulated lens to mark, and the answer to it."""

import random
from dataclasses import dataclass, replace

import numpy as np
from contourpy import contour_generator

from spaghettilens._deflector import fermat_potential
from spaghettilens._imaging.observation import Observation
from spaghettilens._markup.diagram import Diagram
from spaghettilens._practice.mistakes import find_mistakes
from spaghettilens._simulation.simulate import simulate
from spaghettilens._simulation.system import CONFIGURATIONS, System
from spaghettilens._types import Array

ANY = "any"
HINTS = {
    "double": "Two images, on opposite sides of the galaxy.",
    "cross": "Four images in a cross. Opposite images are of one kind.",
    "fold": "Four images, two of them a close pair of opposite kinds.",
    "cusp": "Three images in a row, and a lone one across the galaxy.",
    "arc": "A galaxy stretched into an arc. How many images does the arc hold?",
    "group": "Arcs around a group. Mark its minor galaxies as point masses.",
    ANY: "One of the six, and you are not told which.",
}


@dataclass(frozen=True)
class Exercise:
    configuration: str
    observation: Observation
    truth: System


def new_exercise(difficulty: str, seed: int) -> Exercise:
    configuration = random.Random(seed).choice(CONFIGURATIONS) if difficulty == ANY else difficulty
    lens = simulate(configuration, seed)
    return Exercise(configuration, replace(lens.observation, name=f"practice {seed}"), lens.system)


def feedback(exercise: Exercise, marked: Diagram | None, radius: float | None) -> list[str]:
    """The answer, and each mistake. `radius` is the Einstein radius of the user's model."""
    truth = exercise.truth
    order = ", ".join(f"{n} {image.kind}" for n, image in enumerate(truth.diagram.images, start=1))
    answer = f"The true Einstein radius is {truth.einstein_radius:.2f}″."
    if radius is not None:
        answer += f" Yours is {radius:.2f}″ ({radius / truth.einstein_radius - 1:+.1%})."
    lines = [f"Configuration: {exercise.configuration}. Arrival order: {order}.", answer]
    if marked is None:
        return ["You marked no galaxy, so there is no diagram to check.", *lines]
    mistakes = find_mistakes(
        marked, numbered(truth.diagram), arcs=exercise.configuration in ("arc", "group")
    )
    named = [f"{mistake.term.capitalize()}. {mistake.advice}" for mistake in mistakes]
    return (named or ["No mistakes."]) + lines


def numbered(diagram: Diagram) -> Diagram:
    """Images named by their arrival order, so that they are not taken for the user's A, B, C."""
    images = (replace(image, label=str(n)) for n, image in enumerate(diagram.images, start=1))
    return replace(diagram, images=tuple(images))


def true_saddle_contours(truth: System) -> list[Array]:
    """The true spaghetti diagram's loops."""
    axis = np.linspace(-2.5, 2.5, 300) * truth.einstein_radius
    times = fermat_potential(truth.lens, *np.meshgrid(axis, axis), truth.source)
    tracer = contour_generator(axis, axis, times, line_type="Separate")
    saddles = (image for image in truth.diagram.images if image.kind == "saddle")
    levels = (float(fermat_potential(truth.lens, i.x, i.y, truth.source)) for i in saddles)
    return [np.asarray(line) for level in levels for line in tracer.lines(level)]
