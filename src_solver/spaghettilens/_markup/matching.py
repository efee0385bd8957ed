"""Which marks of one set are which of another."""

from collections.abc import Sequence

import numpy as np

from spaghettilens._markup.diagram import Point


def match_points(these: Sequence[Point], those: Sequence[Point], reach: float) -> dict[int, int]:
    """Pair the points' indices so that pairs are closest, and none is `reach` or more apart."""
    from scipy.optimize import linear_sum_assignment

    gaps = np.linalg.norm(np.reshape(these, (-1, 1, 2)) - np.reshape(those, (-1, 2)), axis=-1)
    chosen = zip(*linear_sum_assignment(np.minimum(gaps, reach) ** 2), strict=True)
    return {int(row): int(column) for row, column in chosen if gaps[row, column] < reach}
