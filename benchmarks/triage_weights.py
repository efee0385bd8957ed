"""Fit the score's weights on the development mocks, and print them for `_triage/score.py`.

python -m benchmarks.triage_weights [COUNT]
"""

import sys
from pprint import pprint

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp
from tqdm import trange

from benchmarks.triage_mocks import mock_in_set
from spaghettilens._triage.clues import clues_of
from spaghettilens._triage.search.evidence import weigh
from spaghettilens._triage.search.zoom import search_field
from spaghettilens._types import no_progress

RIVAL_OF = {
    "ring-galaxy": "a ring galaxy",
    "spiral": "a spiral galaxy",
    "stars": "a chance group",
    "galaxies": "a chance group",
    "elliptical": "a lone galaxy",
}
# Strong enough to keep the score from leaning on the quirks of these mocks.
_SHRINKAGE = 0.6


def fit_weights(clues: list[dict[str, float]], kinds: list[str]) -> dict[str, dict[str, float]]:
    """Multinomial logistic regression, in which no clue may count against its meaning."""
    rivals, names = list(dict.fromkeys(RIVAL_OF.values())), list(clues[0])
    table = np.array([list(row.values()) for row in clues])
    mean, spread = table.mean(axis=0), table.std(axis=0)
    design = np.c_[(table - mean) / spread, np.ones(len(table))]
    truth = np.array([[RIVAL_OF.get(kind) == rival for rival in rivals] for kind in kinds])

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = flat.reshape(len(rivals), -1)
        odds, shrunk = -design @ weights.T, weights * np.r_[np.ones(len(names)), 0]
        total = logsumexp(np.c_[odds, np.zeros(len(odds))], axis=1)
        slope = (truth - np.exp(odds - total[:, None])).T @ design + 2 * _SHRINKAGE * shrunk
        return total.sum() - odds[truth].sum() + _SHRINKAGE * (shrunk**2).sum(), slope.ravel()

    bounds = [*[(0, None)] * len(names), (None, None)] * len(rivals)
    best = minimize(cost, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    fitted = {}
    for rival, (*scaled, constant) in zip(rivals, best.reshape(len(rivals), -1), strict=True):
        weights = np.where(np.array(scaled) > 0.1, np.round(scaled / spread, 2), 0)
        fitted[rival] = {"": round(float(constant - weights @ mean), 2)} | {
            name: float(weight) for name, weight in zip(names, weights, strict=True) if weight
        }
    return fitted


def main(count: int = 500) -> None:
    clues, kinds = [], []
    for number in trange(count):
        mock = mock_in_set("development", number)
        observation = mock.observation
        if evidence := weigh(search_field(observation, observation.sharpest.middle, no_progress)):
            clues.append(clues_of(evidence))
            kinds.append(mock.kind)
    pprint(fit_weights(clues, kinds), sort_dicts=False)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
