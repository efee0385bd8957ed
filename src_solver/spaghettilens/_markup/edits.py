"""Edits to a sketch. One that cannot be made raises `InputError`, with the reason."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from spaghettilens._errors import InputError
from spaghettilens._markup.diagram import Delay, Diagram, free_label
from spaghettilens._markup.galaxy import find_galaxy
from spaghettilens._markup.rules import first_problem
from spaghettilens._markup.sketch import Mark, Role, Sketch, diagram_of, with_guesses


def place(sketch: Sketch, x: float, y: float, role: Role = "image", source: int = 0) -> Sketch:
    """Add a mark. A bare click, with the role "image", may also turn out to be the galaxy."""
    mark = Mark(sketch.next_id, float(x), float(y), role, given=role != "image")
    if mark.is_image:
        mark = replace(mark, label=next_label(sketch), source=source)
    if role == "maximum":
        sketch = _make_way_for_galaxy(sketch)
    sketch = replace(sketch, marks=(*sketch.marks, mark))
    return _guess_galaxy(sketch) if role == "image" and source == 0 else sketch


def move(sketch: Sketch, mark_id: int, x: float, y: float) -> Sketch:
    if sketch[mark_id].proposed:
        sketch = sketch.changed(mark_id, proposed=False, given=True)
    return sketch.changed(mark_id, x=float(x), y=float(y))


def remove(sketch: Sketch, mark_ids: Collection[int]) -> Sketch:
    return _tidied(replace(sketch, marks=tuple(m for m in sketch.marks if m.id not in mark_ids)))


def set_role(sketch: Sketch, mark_id: int, role: Role) -> Sketch:
    """Say what a mark is. The role "image" leaves its kind to be found."""
    mark = sketch[mark_id]
    changed = replace(mark, role=role, given=role != "image", ordered=False, proposed=False)
    if not changed.is_image:
        changed = replace(changed, label="", source=0, flux=None)
    elif not mark.is_image:
        changed = replace(changed, label=next_label(sketch), max_radius=None)
    if role == "maximum" and (galaxy := sketch.galaxy) and galaxy != mark and not galaxy.given:
        sketch = _as_image(sketch, galaxy)
    return _tidied(replace(sketch, marks=tuple(changed if m == mark else m for m in sketch.marks)))


def rename(sketch: Sketch, mark_id: int, label: str) -> Sketch:
    old, label = sketch[mark_id].label, label.strip()
    if label != old and (not label or label in {image.label for image in sketch.images()}):
        raise InputError("Each image needs a label of its own.")
    new = {old: label}
    delays = tuple(
        replace(d, first=new.get(d.first, d.first), second=new.get(d.second, d.second))
        for d in sketch.delays
    )
    return replace(sketch.changed(mark_id, label=label), delays=delays)


def shift_order(sketch: Sketch, mark_id: int, step: int) -> Sketch:
    """Make an image arrive one place earlier (-1) or later (+1)."""
    if not sketch[mark_id].is_image:
        raise InputError("Only images have a place in the arrival order. Select one.")
    sketch = stated(sketch, sketch[mark_id].source)
    images = sketch.images(sketch[mark_id].source)
    here = images.index(sketch[mark_id])
    images.insert(max(here + step, 0), images.pop(here))
    return kept_valid(sketch, sketch.reordered(images))


def swap_order(sketch: Sketch, source: int = 0, mark_id: int | None = None) -> Sketch:
    """Exchange an image's place with the next of its kind; by default the last two saddles'."""
    chosen = sketch[mark_id] if mark_id is not None and sketch[mark_id].is_image else None
    sketch = stated(sketch, chosen.source if chosen else source)
    images = sketch.images(chosen.source if chosen else source)
    kind = chosen.role if chosen else "saddle"
    alike = [image for image in images if image.role == kind]
    if len(alike) < 2 and chosen is None:
        alike = [image for image in images if image.role == "minimum"]
    if len(alike) < 2:
        raise InputError("There are no two images of one kind whose order could be swapped.")
    first = min(alike.index(sketch[chosen.id]) if chosen else len(alike), len(alike) - 2)
    return sketch.reordered([alike[first + 1], alike[first]])


def swap_parities(sketch: Sketch, source: int = 0) -> Sketch:
    """Make every minimum a saddle and every saddle a minimum. The order is found afresh."""
    sketch = stated(sketch, source)
    images = sketch.images(source)
    swapped = [
        replace(image, role=new, ordered=False)
        for old, new in _SWAPS
        for image in images
        if image.role == old
    ]
    return kept_valid(sketch, sketch.reordered(swapped))


_SWAPS: tuple[tuple[Role, Role], ...] = (("saddle", "minimum"), ("minimum", "saddle"))


def choose(sketch: Sketch, diagram: Diagram) -> Sketch:
    """Make another labelling of the same marks the user's own."""
    return _with_images(with_guesses(forget_labels(sketch), diagram), given=True, ordered=True)


def forget_labels(sketch: Sketch) -> Sketch:
    """Leave all kinds and the order to be found again."""
    return _with_images(sketch, given=False, ordered=False)


def without_guessed_kinds(sketch: Sketch) -> Sketch:
    return sketch.reordered([i if i.given else replace(i, role="image") for i in sketch.images()])


def with_minimum_first(sketch: Sketch) -> Sketch:
    """Make the order possible, wherever the user has not given it."""
    for source in range(len(sketch.redshifts)):
        images = sketch.images(source)
        if not all(image.ordered for image in images):
            sketch = sketch.reordered(sorted(images, key=lambda i: i.role != "minimum"))
            sketch = sketch.reordered([image for image in images if image.ordered])
    return sketch


def without_galaxy(sketch: Sketch) -> Sketch:
    """Say that the galaxy cannot be seen, which has a centre proposed from four images."""
    if galaxy := sketch.galaxy:
        was_image = not galaxy.given and len(sketch.images(0)) < 4
        sketch = _as_image(sketch, galaxy) if was_image else remove(sketch, [galaxy.id])
    if len(sketch.images(0)) != 4 or sketch.galaxy:
        raise InputError("A centre can be proposed for one galaxy with four images. Mark all four.")
    return sketch


def with_proposed_centre(sketch: Sketch, x: float, y: float) -> Sketch:
    mark = Mark(sketch.next_id, float(x), float(y), "maximum", proposed=True)
    return replace(sketch, marks=(mark, *sketch.marks))


def without_proposals(sketch: Sketch) -> Sketch:
    return remove(sketch, [mark.id for mark in sketch.marks if mark.proposed])


def add_source(sketch: Sketch) -> Sketch:
    return replace(sketch, redshifts=(*sketch.redshifts, None))


def remove_source(sketch: Sketch, source: int) -> Sketch:
    if len(sketch.redshifts) == 1:
        raise InputError("A lens needs one source. Use Clear to remove its marks.")
    sketch = remove(sketch, [image.id for image in sketch.images(source)])
    marks = tuple(replace(m, source=m.source - (m.source > source)) for m in sketch.marks)
    redshifts = sketch.redshifts[:source] + sketch.redshifts[source + 1 :]
    return replace(sketch, marks=marks, redshifts=redshifts)


def set_redshift(sketch: Sketch, source: int, redshift: float | None) -> Sketch:
    redshifts = list(sketch.redshifts)
    redshifts[source] = redshift
    return replace(sketch, redshifts=tuple(redshifts))


def set_delay(sketch: Sketch, delay: Delay) -> Sketch:
    """Add a measured delay, in place of any other between the same two images."""
    if delay.first == delay.second or not delay.error > 0:
        raise InputError("A delay joins two different images, and has an error above zero.")
    others = (d for d in sketch.delays if {d.first, d.second} != {delay.first, delay.second})
    return replace(sketch, delays=(*others, delay))


def next_label(sketch: Sketch) -> str:
    # G is the galaxy's.
    return free_label({"G", "G2", *(image.label for image in sketch.images())})


def stated(sketch: Sketch, source: int) -> Sketch:
    """Make the kinds and order that a source shows the user's own, ready to be changed."""
    images = sketch.images(source)
    if not images or any(image.role == "image" for image in images):
        raise InputError("The images have no kinds yet. Mark the galaxy and its images first.")
    return sketch.reordered([replace(image, given=True, ordered=True) for image in images])


def kept_valid(before: Sketch, after: Sketch) -> Sketch:
    """Refuse an edit that would make a possible lens impossible."""
    if problem_in(before) is None and (problem := problem_in(after)):
        raise InputError(f"That would not be a lens. {problem}")
    return after


def problem_in(sketch: Sketch) -> str | None:
    diagram = diagram_of(sketch)
    return first_problem(diagram) if diagram else "No galaxy is marked."


def _with_images(sketch: Sketch, **changes: Any) -> Sketch:
    return sketch.reordered([replace(image, **changes) for image in sketch.images()])


def _tidied(sketch: Sketch) -> Sketch:
    labels = {image.label for image in sketch.images()}
    return replace(sketch, delays=tuple(d for d in sketch.delays if {d.first, d.second} <= labels))


def _as_image(sketch: Sketch, galaxy: Mark) -> Sketch:
    if galaxy.proposed:
        return without_proposals(sketch)
    return sketch.changed(galaxy.id, role="image", label=next_label(sketch))


def _make_way_for_galaxy(sketch: Sketch) -> Sketch:
    """A guessed galaxy with a full set of images stays, and the new maximum is a further one."""
    galaxy, images = sketch.galaxy, len(sketch.images(0))
    if galaxy is None or galaxy.given:
        return sketch
    if galaxy.proposed or images == 0 or images % 2:
        return _as_image(sketch, galaxy)
    return sketch.changed(galaxy.id, given=True)


def _guess_galaxy(sketch: Sketch) -> Sketch:
    if any(mark.given for mark in sketch.having("maximum")):
        return sketch
    sketch = without_proposals(sketch)
    clicks = sorted(sketch.having("maximum") + sketch.images(0), key=lambda mark: mark.id)
    index = find_galaxy(np.array([mark.point for mark in clicks]))
    old, new = sketch.galaxy, None if index is None or clicks[index].given else clicks[index]
    if old == new:
        return sketch
    if new:
        sketch = sketch.changed(new.id, role="maximum", label="", ordered=False)
    return _tidied(_as_image(sketch, old) if old else sketch)
