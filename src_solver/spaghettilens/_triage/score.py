"""From the clues to a score: the chance of a lens against four things that pass for one."""

import math
from dataclasses import dataclass

from spaghettilens._triage.clues import clues_of, doubts_of, strengths_of
from spaghettilens._triage.search.evidence import Evidence

NO_MODEL = "No lens model fits."

# The log odds of a lens against each rival: a constant, and a weight for each clue.
# They are the output of benchmarks/triage_weights.py.
_WEIGHTS = {"a lone galaxy": {"": -2, "counter-images": 1.0}}
# END


@dataclass(frozen=True)
class Score:
    value: float
    rival: str
    strengths: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def summary(self, images: int) -> str:
        lens = f"a lens with {images} images"
        if self.value >= 0.75:
            return f"It looks like {lens}."
        if self.value >= 0.35:
            return f"It may be {lens}, or {self.rival}."
        return f"It looks more like {self.rival} than {lens}."


def score_of(evidence: Evidence | None) -> Score:
    if evidence is None:
        return Score(0.0, "a lone galaxy", doubts=("Nothing stands out around the middle object.",))
    clues = {"": 1.0, **clues_of(evidence)}
    against = {
        rival: math.exp(-sum(weight * clues[name] for name, weight in weights.items()))
        for rival, weights in _WEIGHTS.items()
    }
    return Score(
        1 / (1 + sum(against.values())),
        max(against, key=against.__getitem__),
        tuple(strengths_of(evidence)),
        tuple(doubts_of(evidence)),
    )
