"""The paper's editor: edits to the tree of loops, which lead from one lens to another."""

import math
from dataclasses import replace

from spaghettilens._errors import InputError
from spaghettilens._markup import edits
from spaghettilens._markup.diagram import Point
from spaghettilens._markup.sketch import Mark, Role, Sketch
from spaghettilens._markup.tree import FAR_FIELD, Fork, opening_angle, tree_of

# Two extrema closer than this, as seen from their saddle, form a limaçon.
_LIMACON_ANGLE = math.radians(60)
# New marks curve by this fraction: in a straight line they would leave no room for the loops
# once their kinds are swapped.
_BEND = 0.15


def start(sketch: Sketch, at: Point, size: float, source: int = 0) -> Sketch:
    """Begin a source's diagram with the simplest lens, a limaçon around the galaxy.

    With no galaxy yet, `at` becomes the galaxy and the images lie about `size` arcsec from it.
    Otherwise `at` becomes the minimum.
    """
    if sketch.images(source):
        raise InputError("Click a minimum or maximum to split it, or a saddle to collapse it.")
    if sketch.galaxy is None:
        sketch = edits.place(sketch, *at, "maximum")
    galaxy = sketch.having("maximum")[0]
    if at == galaxy.point:
        at = galaxy.x + 0.9 * size, galaxy.y + 0.7 * size
    sketch = edits.place(sketch.changed(galaxy.id, given=True), *at, "minimum", source)
    centre = complex(*galaxy.point)
    opposite = centre - 0.6 * (complex(*at) - centre) * complex(1, _BEND / 2)
    return edits.stated(edits.place(sketch, opposite.real, opposite.imag, "saddle", source), source)


def split(sketch: Sketch, mark_id: int, source: int = 0) -> Sketch:
    """Turn an extremum into a lemniscate: two of its kind, with a saddle between them."""
    mark = sketch[mark_id]
    if mark.role not in ("minimum", "maximum"):
        raise InputError("Only a minimum or a maximum can be split.")
    source = mark.source if mark.is_image else source
    before = sketch = edits.stated(sketch, source)
    dx, dy = _room_to_split(sketch, mark, source)
    (x, y), galaxy = mark.point, sketch.galaxy or mark
    inward = math.copysign(_BEND, dx * (galaxy.y - y) - dy * (galaxy.x - x))
    bx, by = -inward * dy, inward * dx
    if mark.role == "maximum":
        # A galaxy stays where it is seen.
        sketch = sketch.changed(mark.id, given=True, proposed=False)
        sketch = edits.place(sketch, x + 2 * (dx + bx), y + 2 * (dy + by), "maximum")
        sketch = edits.place(sketch, x + dx, y + dy, "saddle", source)
    else:
        sketch = edits.move(sketch, mark.id, x - dx + bx, y - dy + by)
        sketch = edits.place(sketch, x + dx + bx, y + dy + by, "minimum", source)
        sketch = edits.place(sketch, x, y, "saddle", source)
        *images, twin, saddle = sketch.images(source)
        images.insert(images.index(sketch[mark.id]) + 1, twin)
        # The new lemniscate is innermost: its saddle is the first that follows its minima.
        later = (n for n, i in enumerate(images) if i.role == "saddle" and n > images.index(twin))
        images.insert(next(later, len(images)), saddle)
        sketch = sketch.reordered(images)
    return edits.kept_valid(before, edits.stated(sketch, source))


def collapse(sketch: Sketch, saddle_id: int) -> Sketch:
    """Turn a saddle and all that its loops hold back into one extremum."""
    saddle = sketch[saddle_id]
    before = sketch = edits.stated(sketch, saddle.source)
    fork = tree_of(sketch, saddle.source).fork_at(saddle_id)
    if fork is None:
        return edits.kept_valid(before, edits.remove(sketch, [saddle_id]))
    gone = {saddle_id}.union(
        *(lobe.members for lobe in fork.lobes if FAR_FIELD not in lobe.members)
    )
    inside = [mark for mark in sketch.marks if mark.id in gone and mark.role != "saddle"]
    if fork.shape == "limaçon":
        if sketch.galaxy in inside:
            raise InputError("This limaçon is the lens itself. Use Clear to start again.")
        return edits.kept_valid(before, edits.remove(sketch, gone))
    kept = sketch.galaxy if sketch.galaxy and sketch.galaxy in inside else inside[0]
    if kept.is_image:
        sketch = edits.move(sketch, kept.id, *saddle.point)
    return edits.kept_valid(before, edits.remove(sketch, gone - {kept.id}))


def reshape(before: Sketch, after: Sketch, mark_id: int, source: int = 0) -> Sketch:
    """Let the tree follow a mark that was dragged, from where it was `before`.

    Of two sibling minima, the one farther from their saddle arrives first. Closed to a narrow
    angle they become a limaçon, whose nearer extremum is a maximum; opened again, a lemniscate.
    """
    source = after[mark_id].source if after[mark_id].is_image else source
    for fork in tree_of(before, source).forks:
        pair = _siblings(before, fork, source)
        if pair is None or mark_id not in (fork.saddle.id, *(mark.id for mark in pair)):
            continue
        changed = _reshaped(before, edits.stated(after, source), fork.saddle.id, pair)
        if edits.problem_in(changed) is None:
            return edits.stated(changed, source)
    return after


def _reshaped(before: Sketch, sketch: Sketch, saddle_id: int, pair: tuple[Mark, Mark]) -> Sketch:
    def narrow(marks: Sketch) -> bool:
        ends = (marks[mark.id].point for mark in pair)
        return opening_angle(marks[saddle_id].point, *ends) < _LIMACON_ANGLE

    saddle = sketch[saddle_id]
    near, far = sorted((sketch[m.id] for m in pair), key=lambda m: math.dist(m.point, saddle.point))
    if near.role == far.role:
        closed = narrow(sketch) and not narrow(before)
        return _with_role(sketch, near, "maximum") if closed else sketch.reordered([far, near])
    if narrow(sketch) or not narrow(before):
        return sketch
    maximum, minimum = (near, far) if near.role == "maximum" else (far, near)
    sketch = _with_role(sketch, maximum, "minimum").changed(maximum.id, source=saddle.source)
    images = [image for image in sketch.images(saddle.source) if image.id != maximum.id]
    images.insert(images.index(minimum) + (maximum == near), sketch[maximum.id])
    return sketch.reordered(images)


def _with_role(sketch: Sketch, mark: Mark, role: Role) -> Sketch:
    """Change a mark's role and move it to the end, so that the main galaxy stays the first."""
    if galaxy := sketch.galaxy:
        sketch = sketch.changed(galaxy.id, given=True, proposed=False)
    sketch = edits.set_role(sketch, mark.id, role)
    return replace(sketch, marks=tuple(sorted(sketch.marks, key=lambda m: m.id == mark.id)))


def _siblings(sketch: Sketch, fork: Fork, source: int) -> tuple[Mark, Mark] | None:
    """Two lone minima of a lemniscate, or a further maximum and the minimum beyond it."""
    lone = [
        sketch[lobe.arm.end_id]
        for lobe in fork.lobes
        if len(lobe.members) == 1 and FAR_FIELD not in lobe.members
    ]
    if [mark.role for mark in lone] == ["minimum", "minimum"]:
        return lone[0], lone[1]
    further = [mark for mark in lone if mark.role == "maximum" and mark != sketch.galaxy]
    if not further:
        return None
    minima = [image for image in sketch.images(source) if image.role == "minimum"]
    return further[0], min(minima, key=lambda image: math.dist(image.point, further[0].point))


def _room_to_split(sketch: Sketch, mark: Mark, source: int) -> Point:
    """A step along the ring, short enough to keep clear of the other marks."""
    others = [other for other in sketch.marks if other.id != mark.id]
    room = min(math.dist(mark.point, other.point) for other in others)
    centre = sketch.galaxy if mark.is_image else sketch.images(source)[-1]
    x, y = centre.point if centre else (0.0, 0.0)
    angle = math.atan2(mark.y - y, mark.x - x) + math.pi / 2
    return 0.35 * room * math.cos(angle), 0.35 * room * math.sin(angle)
