"""Which of a few bare clicks is the galaxy."""

import numpy as np

from spaghettilens._types import Array

# Most people click the galaxy first.
_FIRST_CLICK_BONUS = 0.04
# Four clicks are taken for a quad without its galaxy only when they are clearly a ring.
_UNSEEN_PENALTY = 0.05
# What a radian of empty sky on one side costs, against scatter in the log of the images' radii.
_LOPSIDED = 0.1


def find_galaxy(points: Array) -> int | None:
    """The index of the point that the others surround, or None if all four look like images."""
    if len(points) < 3:
        return 0
    others = [np.delete(points, number, axis=0) - point for number, point in enumerate(points)]
    if len(points) == 3:
        # The images of a double lie on opposite sides of the galaxy, at any distances.
        return int(np.argmin([_widest_gap(offsets) for offsets in others]))
    costs = np.array([_ring_cost(offsets) for offsets in others])
    costs[0] -= _FIRST_CLICK_BONUS
    if len(points) == 4 and _ring_cost(points - points.mean(0)) + _UNSEEN_PENALTY < costs.min():
        return None
    return int(costs.argmin())


def _ring_cost(offsets: Array) -> float:
    radii = np.maximum(np.hypot(*offsets.T), np.finfo(float).tiny)
    # A galaxy lies among four or more images, but beside the three of a cusp.
    weight = _LOPSIDED if len(offsets) == 3 else 5 * _LOPSIDED
    return float(np.log(radii).std() + weight * max(0.0, _widest_gap(offsets) - np.pi))


def _widest_gap(offsets: Array) -> float:
    angles = np.sort(np.arctan2(offsets[:, 1], offsets[:, 0]))
    return float(np.diff(angles, append=angles[0] + 2 * np.pi).max())
