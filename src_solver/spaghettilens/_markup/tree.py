"""The tree of limaçons and lemniscates that one source's labelled marks stand for.

Every saddle's contour is a figure of eight around two lobes. As the arrival time rises, saddles
join the minima into one valley: those are lemniscates. The later saddles join the maxima to each
other and to the far field, which is one more maximum. Where a lobe holds the far field it is
turned inside out, and the figure is a limaçon.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

from spaghettilens._markup.diagram import Point
from spaghettilens._markup.sketch import Mark, Sketch

FAR_FIELD = -1
# The far field begins at this many times the marks' reach.
_HORIZON = 1.9
_CROSSING_COST = 100.0


class Arm(NamedTuple):
    """A straight way from a mark to an extremum. The arms are the skeleton of the loops."""

    start: Point
    end: Point
    start_id: int
    end_id: int


@dataclass(frozen=True)
class Lobe:
    """One side of a saddle: the ids of the marks in it, and how deep the loops nest inside."""

    arm: Arm
    members: frozenset[int]
    depth: int


@dataclass(frozen=True)
class Fork:
    saddle: Mark
    lobes: tuple[Lobe, Lobe]

    @property
    def shape(self) -> Literal["limaçon", "lemniscate"]:
        return "limaçon" if FAR_FIELD in self.members else "lemniscate"

    @property
    def members(self) -> frozenset[int]:
        return self.lobes[0].members | self.lobes[1].members | {self.saddle.id}


@dataclass(frozen=True)
class Tree:
    """The forks, each after those inside its lobes, and the circle where the far field begins."""

    forks: tuple[Fork, ...]
    arms: tuple[Arm, ...]
    middle: Point
    horizon: float

    def fork_at(self, saddle_id: int) -> Fork | None:
        return next((fork for fork in self.forks if fork.saddle.id == saddle_id), None)


def tree_of(sketch: Sketch, source: int = 0) -> Tree:
    """Saddles that the marked extrema leave no place for get no fork."""
    images = sketch.images(source)
    minima = [image for image in images if image.role == "minimum"]
    saddles = [image for image in images if image.role == "saddle"]
    galaxies = sketch.having("maximum")
    if not (minima and saddles and galaxies):
        return Tree((), (), (0.0, 0.0), 0.0)
    minor = galaxies[1:] + sketch.having("point_mass")
    own_saddles = _minor_saddles(saddles, minor, len(saddles) - len(minima))
    maxima = [galaxies[0], *own_saddles.values()]
    valley = [saddle for saddle in saddles if saddle not in own_saddles]
    valley = valley[: len(minima) - 1]
    ridge = [saddle for saddle in reversed(saddles) if saddle not in valley][: len(maxima)]

    grower = _Grower([*images, *galaxies, *maxima])
    for saddle in valley:
        grower.join(saddle, minima)
    # Galaxies with no saddle between them share a loop.
    for galaxy in galaxies[1:]:
        if galaxy not in maxima:
            grower.link(galaxy, galaxies[0])
    for saddle in ridge:
        grower.join(saddle, maxima, far_field=True)
    reached = {mark_id for arm in grower.arms for mark_id in (arm.start_id, arm.end_id)}
    lone = [Arm(m.point, m.point, m.id, m.id) for m in images + galaxies if m.id not in reached]
    return Tree(tuple(grower.forks), (*grower.arms, *lone), grower.middle, grower.horizon)


def _minor_saddles(saddles: list[Mark], minor: list[Mark], count: int) -> dict[Mark, Mark]:
    """Each saddle beyond the number of minima is made by the minor galaxy beside it."""
    pairs = sorted(
        ((saddle, galaxy) for saddle in saddles for galaxy in minor),
        key=lambda pair: math.dist(pair[0].point, pair[1].point),
    )
    chosen: dict[Mark, Mark] = {}
    for saddle, galaxy in pairs:
        if len(chosen) < count and saddle not in chosen and galaxy not in chosen.values():
            chosen[saddle] = galaxy
    return chosen


class _Grower:
    """Joins clusters of marks, one saddle at a time, by the shortest arms that cross no others."""

    def __init__(self, marks: list[Mark]) -> None:
        xs, ys = zip(*(mark.point for mark in marks), strict=True)
        self.middle = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
        self.horizon = _HORIZON * max(math.dist(self.middle, mark.point) for mark in marks)
        self.forks: list[Fork] = []
        self.arms: list[Arm] = []
        ids = (FAR_FIELD, *(mark.id for mark in marks))
        self._clusters = {mark_id: (frozenset([mark_id]), 0) for mark_id in ids}

    def join(self, saddle: Mark, extrema: list[Mark], *, far_field: bool = False) -> None:
        arms = [Arm(saddle.point, mark.point, saddle.id, mark.id) for mark in extrema]
        if far_field:
            arms += [self._ray(saddle, arm.end, turn) for arm in arms for turn in (0, -1, 1)]
        pairs = [
            (one, other)
            for one, other in combinations(arms, 2)
            if other.end_id not in self._clusters[one.end_id][0]
        ]
        costs = {arm: self._cost(arm) for arm in arms}
        best = min(pairs, key=lambda pair: (costs[pair[0]] + costs[pair[1]]) * _bend(*pair))
        first, second = (Lobe(arm, *self._clusters[arm.end_id]) for arm in best)
        self.forks.append(fork := Fork(saddle, (first, second)))
        self.arms += best
        self._merge(fork.members, max(first.depth, second.depth) + 1)

    def link(self, galaxy: Mark, main: Mark) -> None:
        arm = Arm(galaxy.point, main.point, galaxy.id, main.id)
        if not any(_cross(arm, other) for other in self.arms):
            self.arms.append(arm)
            self._merge(self._clusters[main.id][0] | {galaxy.id}, 0)

    def _merge(self, members: frozenset[int], depth: int) -> None:
        self._clusters.update(dict.fromkeys(members, (members, depth)))

    def _ray(self, saddle: Mark, behind: Point, turn: float) -> Arm:
        angle = math.atan2(saddle.y - behind[1], saddle.x - behind[0]) + turn
        reach = 2 * self.horizon
        end = saddle.x + reach * math.cos(angle), saddle.y + reach * math.sin(angle)
        return Arm(saddle.point, end, saddle.id, FAR_FIELD)

    def _cost(self, arm: Arm) -> float:
        length = 0.5 if arm.end_id == FAR_FIELD else math.dist(arm.start, arm.end) / self.horizon
        return length + _CROSSING_COST * sum(_cross(arm, other) for other in self.arms)


def opening_angle(apex: Point, one: Point, other: Point) -> float:
    """The angle in radians between two points, as seen from a third."""
    first, second = (math.atan2(y - apex[1], x - apex[0]) for x, y in (one, other))
    return abs(math.remainder(first - second, math.tau))


def _bend(one: Arm, other: Arm) -> float:
    """A saddle lies between the two extrema that it joins."""
    return 2 + math.cos(opening_angle(one.start, one.end, other.end))


def _cross(one: Arm, other: Arm) -> bool:
    def straddles(line: Arm, arm: Arm) -> bool:
        (x, y), (u, v) = line.start, line.end
        sides = [(u - x) * (b - y) - (v - y) * (a - x) for a, b in (arm.start, arm.end)]
        return sides[0] * sides[1] < 0

    shared = {one.start, one.end} & {other.start, other.end}
    return not shared and straddles(one, other) and straddles(other, one)
