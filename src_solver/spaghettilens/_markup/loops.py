"""The spaghetti: loops that nest as the tree does, and meet only at their saddles.

A lobe is the region that is nearer to its own part of the tree's skeleton than to all the rest, by
a fixed ratio. At its saddle the two parts touch, so there it narrows to a point. An outer lobe has
more of the skeleton and a larger ratio, so it holds the inner ones; and since every ratio is below
one, lobes with no skeleton in common cannot overlap. That holds wherever the marks are.
"""

import math
from typing import cast

import numpy as np
from contourpy import LineType, contour_generator

from spaghettilens._markup.diagram import Point
from spaghettilens._markup.tree import FAR_FIELD, Arm, Fork, Lobe, Tree
from spaghettilens._types import Array

_GRID = 72
# Grid lines crowd around each saddle. The finest cell is this fraction of its shorter arm.
_CELL = 0.1
_NEAR_SADDLE = _CELL * np.array([-8, -5, -2.5, -1, 0, 1, 2.5, 5, 8])
_THINNEST, _FATTEST = 0.6, 0.9
# An outline of at most so many points holds only a node or two of the grid.
_SPECK = 9


def loops_of(tree: Tree) -> dict[Lobe, list[Array]]:
    """The outline of each lobe, as closed (n, 2) lines of x and y: one, unless arms cross."""
    if not tree.forks or tree.horizon == 0:
        return {}
    xs, ys = (_grid_lines(tree, axis) for axis in (0, 1))
    x, y = xs[None, :], ys[:, None]

    def nearness(squared_distance: Array) -> Array:
        # Adding inverse squares, rather than taking the nearest arm, rounds the corners.
        return 1 / (squared_distance / tree.horizon**2 + 1e-18)

    whole = {arm: nearness(_squared_distance(x, y, arm.start, arm.end)) for arm in tree.arms}
    stubs = {arm: nearness(_squared_distance(x, y, arm.start, _stub(arm))) for arm in tree.arms}
    radius = np.hypot(x - tree.middle[0], y - tree.middle[1])
    horizon = nearness(np.maximum(tree.horizon - radius, 0) ** 2)

    loops = {}
    for fork in tree.forks:
        for lobe in fork.lobes:
            own, rest = ([horizon], []) if FAR_FIELD in lobe.members else ([], [horizon])
            for arm in tree.arms:
                if arm == lobe.arm or arm.start_id in lobe.members:
                    own.append(whole[arm])
                else:
                    # An outer saddle's arm must enter the lobe, but that saddle stays outside.
                    rest.append(stubs[arm] if arm.end_id in lobe.members else whole[arm])
            excess = sum(own) ** -0.5 - _ratio(lobe) * sum(rest) ** -0.5
            contours = contour_generator(xs, ys, excess, line_type=LineType.Separate)
            loops[lobe] = _through_saddle(cast(list[Array], contours.lines(0)), fork)
    return loops


def _ratio(lobe: Lobe) -> float:
    return _FATTEST - (_FATTEST - _THINNEST) * 0.5**lobe.depth


def _stub(arm: Arm) -> Point:
    (x, y), (u, v) = arm.start, arm.end
    return x + 0.2 * (u - x), y + 0.2 * (v - y)


def _grid_lines(tree: Tree, axis: int) -> Array:
    lines = [tree.middle[axis] + tree.horizon * np.linspace(-1.02, 1.02, _GRID)]
    for fork in tree.forks:
        arms = [lobe.arm for lobe in fork.lobes]
        lines.append(fork.saddle.point[axis] + _shorter_arm(fork) * _NEAR_SADDLE)
        lines.append(np.array([arm.end[axis] for arm in arms if arm.end_id != FAR_FIELD]))
    return np.unique(np.concatenate(lines))


def _shorter_arm(fork: Fork) -> float:
    return min(math.dist(lobe.arm.start, lobe.arm.end) for lobe in fork.lobes)


def _squared_distance(x: Array, y: Array, start: Point, end: Point) -> Array:
    dx, dy = end[0] - start[0], end[1] - start[1]
    x, y = x - start[0], y - start[1]
    along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy or 1.0), 0, 1)
    return (x - along * dx) ** 2 + (y - along * dy) ** 2


def _through_saddle(lines: list[Array], fork: Fork) -> list[Array]:
    """Start the outline at the saddle itself, which the grid may miss by part of a cell."""
    if not lines:
        return []
    # A neck thinner than the grid breaks up into specks.
    lines = [line for line in lines if len(line) > _SPECK] or lines
    gaps = [np.hypot(*(line[:-1] - fork.saddle.point).T) for line in lines]
    nearest = int(np.argmin([gap.min() for gap in gaps]))
    opened = np.roll(lines[nearest][:-1], -int(gaps[nearest].argmin()), axis=0)[1:]
    # Within a cell of the saddle the outline wavers, and could cut its twin.
    clear = np.flatnonzero(np.hypot(*(opened - fork.saddle.point).T) > _CELL * _shorter_arm(fork))
    opened = opened[clear[0] : clear[-1] + 1] if len(clear) else opened
    closed = np.vstack([fork.saddle.point, opened, fork.saddle.point])
    return [closed, *lines[:nearest], *lines[nearest + 1 :]]
