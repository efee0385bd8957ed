"""Comparing a user's marks with the true diagram, in the terms of Küng et al. (2015), Table 1."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from spaghettilens._markup.diagram import Diagram, Image, image_radii, is_labelled
from spaghettilens._markup.matching import match_points


class Term(StrEnum):
    LOCATION = "error in image locations"
    PARITY_OR_ORDER = "error in image parities or time ordering"
    ARC_PLACEMENT = "inaccurate image placement over an arc"
    TWO_OF_FOUR = "identified two images of four"
    MERGED_PAIR = "identified two nearby images as one"
    MISSED_FAINT = "missed faint images"
    TOO_MANY = "proposed too many images"
    ARC_AS_ONE = "modelled a three-image arc as one image"
    ONE_AS_ARC = "modelled one image as a three-image arc"
    SWAPPED_DOUBLE = "swapped minimum and saddle in double"
    SWAPPED_QUAD = "swapped minima and saddles in quad"
    SWAPPED_SADDLES = "swapped early and late saddles in a quad"


@dataclass(frozen=True)
class Mistake:
    term: Term
    advice: str


# The paper allows 5% of a frame that is somewhat larger than the diagram: about three radii.
_TOLERANCE = 0.15
# A mark farther than this many mean radii from an image is not an attempt at that image.
_REACH = 0.7
# Images within these angles of each other, seen from the galaxy, blend into a pair or an arc.
_PAIR_ANGLE = math.radians(45)
_ARC_ANGLE = math.radians(75)


def find_mistakes(marked: Diagram, truth: Diagram, *, arcs: bool) -> list[Mistake]:
    """What is wrong with `marked`. With `arcs`, the images are stretched around the galaxy."""
    size = float(image_radii(truth).mean())
    pairs = _match(marked.images, truth.images, _REACH * size)
    missed = [image for image in truth.images if image not in pairs]
    spare = [mark for mark in marked.images if mark not in pairs.values()]
    mistakes = []
    if (slip := math.dist(marked.centre, truth.centre)) > _TOLERANCE * size:
        advice = f"The galaxy's mark is {slip:.2f}″ from the middle of its light."
        mistakes.append(Mistake(Term.LOCATION, advice))
    if len(missed) == len(spare):
        # As many marks as images: those left over are misplaced, not invented.
        pairs |= _match(spare, missed, math.inf)
        missed, spare = [], []
    mistakes += _missing(missed, list(pairs), truth)
    mistakes += _surplus(spare, list(pairs), truth)
    if not (missed or spare):
        mistakes += _misplaced(pairs, truth.centre, _TOLERANCE * size, arcs)
        if is_labelled(marked):
            mistakes += _mislabelled(pairs, marked, truth)
    return mistakes


def _match(marks: Sequence[Image], images: Sequence[Image], reach: float) -> dict[Image, Image]:
    """The mark that stands for each true image, for those that have one."""
    true, marked = ([(image.x, image.y) for image in group] for group in (images, marks))
    return {images[row]: marks[n] for row, n in match_points(true, marked, reach).items()}


def _angle(one: Image, other: Image, centre: tuple[float, float]) -> float:
    first, second = (math.atan2(i.y - centre[1], i.x - centre[0]) for i in (one, other))
    return abs(math.remainder(first - second, math.tau))


def _form_arc(images: list[Image], centre: tuple[float, float]) -> bool:
    return any(
        all(_angle(middle, image, centre) < _ARC_ANGLE for image in images) for middle in images
    )


def _labels(images: Sequence[Image]) -> str:
    return " and ".join(image.label for image in images)


def _missing(missed: list[Image], found: list[Image], truth: Diagram) -> Iterator[Mistake]:
    if not missed:
        return
    if len(missed) == 2 and any(_form_arc([kept, *missed], truth.centre) for kept in found):
        advice = "A long arc opposite a lone image is three merging images. Mark all three."
        yield Mistake(Term.ARC_AS_ONE, advice)
        return
    if len(found) == 2 and len(missed) == 2:
        advice = f"This is a quad: true images {_labels(missed)} have no mark."
        yield Mistake(Term.TWO_OF_FOUR, advice)
        return
    for image in missed:
        if any(_angle(image, kept, truth.centre) < _PAIR_ANGLE for kept in found):
            advice = (
                f"True image {image.label} blends with its neighbour. A bright, elongated image "
                "is often a minimum and a saddle about to merge."
            )
            yield Mistake(Term.MERGED_PAIR, advice)
        else:
            last = image == truth.images[-1]
            hint = " The last saddle is often faint, and close to the galaxy." if last else ""
            yield Mistake(Term.MISSED_FAINT, f"True image {image.label} has no mark.{hint}")


def _surplus(spare: list[Image], found: list[Image], truth: Diagram) -> Iterator[Mistake]:
    if len(spare) == 2 and any(_form_arc([image, *spare], truth.centre) for image in found):
        advice = "One stretched image has three marks. A short arc with one peak is one image."
        yield Mistake(Term.ONE_AS_ARC, advice)
    elif spare:
        advice = f"No image lies at your {_labels(spare)}. Images of one source share a colour."
        yield Mistake(Term.TOO_MANY, advice)


def _misplaced(
    pairs: dict[Image, Image], centre: tuple[float, float], tolerance: float, arcs: bool
) -> Iterator[Mistake]:
    for image, mark in pairs.items():
        slip = math.hypot(mark.x - image.x, mark.y - image.y)
        if slip <= tolerance:
            continue
        across = math.dist((mark.x, mark.y), centre) - math.dist((image.x, image.y), centre)
        advice = f"Your {mark.label} is {slip:.2f}″ from the image"
        if arcs and abs(across) <= tolerance and _angle(mark, image, centre) < _ARC_ANGLE:
            yield Mistake(Term.ARC_PLACEMENT, f"{advice}, along its arc. Aim at the bright knots.")
        else:
            yield Mistake(Term.LOCATION, f"{advice}.")


def _mislabelled(pairs: dict[Image, Image], marked: Diagram, truth: Diagram) -> Iterator[Mistake]:
    marks = [pairs[image] for image in truth.images]
    wrong = [mark for image, mark in pairs.items() if mark.kind != image.kind]
    if len(wrong) == len(marks) == 2:
        advice = "In a double the image farther from the galaxy is the minimum, and arrives first."
        yield Mistake(Term.SWAPPED_DOUBLE, advice)
    elif len(wrong) == len(marks):
        advice = (
            "Kinds alternate around the galaxy. The minima usually lie farther out, and the "
            "innermost image is a saddle."
        )
        yield Mistake(Term.SWAPPED_QUAD, advice)
    elif wrong:
        advice = f"The kind of your {_labels(wrong)} is wrong. Kinds alternate around the galaxy."
        yield Mistake(Term.PARITY_OR_ORDER, advice)
    elif marks != list(marked.images):
        yield from _misordered(marks, list(marked.images))


def _misordered(right: list[Image], given: list[Image]) -> Iterator[Mistake]:
    def saddles(marks: list[Image]) -> list[Image]:
        return [mark for mark in marks if mark.kind == "saddle"]

    def rest(marks: list[Image]) -> list[Image | None]:
        return [None if mark.kind == "saddle" else mark for mark in marks]

    if saddles(right) != saddles(given):
        advice = "The saddle nearer the galaxy usually arrives last."
        yield Mistake(Term.SWAPPED_SADDLES, advice)
    if rest(right) != rest(given):
        order = ", ".join(mark.label for mark in right)
        advice = f"Your marks arrive in the order {order}. The outermost minimum is usually first."
        yield Mistake(Term.PARITY_OR_ORDER, advice)
