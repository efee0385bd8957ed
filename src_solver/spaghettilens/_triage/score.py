"""From the clues to a score: the chance of a lens against four things that pass for one."""

import math
from dataclasses import dataclass

from spaghettilens._triage.clues import clues_of, doubts_of, strengths_of
from spaghettilens._triage.search.evidence import Evidence

NO_MODEL = "No lens model fits."

# The log odds of a lens against each rival: a constant, and a weight for each clue.
# They are the output of benchmarks/triage_weights.py.
_WEIGHTS = {
    "a ring galaxy": {
        "": 0.74,
        "counter-images": 0.25,
        "beats a disc": 0.24,
        "beats a disc by far": 6.85,
        "explains the lopsidedness": 0.36,
        "an ordinary shape": 1.68,
        "a small source": 2.03,
        "a well-aligned source": 0.36,
    },
    "a spiral galaxy": {
        "": -1.5,
        "counter-images": 0.53,
        "beats a disc": 0.45,
        "beats a disc by far": 3.4,
        "beats separate objects": 0.52,
        "little left over": 0.28,
        "explains the lopsidedness": 0.83,
        "a quad's pattern": 0.95,
        "a quad of points": 0.27,
        "an ordinary shape": 2.56,
        "a small source": 1.77,
        "a well-aligned source": 0.4,
        "an extended galaxy": 0.62,
        "arcs": 0.98,
        "one colour": 0.63,
        "not the galaxy's colour": 5.24,
    },
    "a chance group": {
        "": -1.29,
        "counter-images": 0.47,
        "beats a disc": 0.13,
        "beats a disc by far": 1.93,
        "beats separate objects": 0.97,
        "little left over": 0.36,
        "a quad's pattern": 1.05,
        "a quad of points": 0.38,
        "an ordinary shape": 1.77,
        "a small source": 1.72,
        "a well-aligned source": 0.68,
        "a galaxy": 2.74,
        "an extended galaxy": 2.17,
        "arcs": 1.81,
        "one colour": 0.89,
        "not the galaxy's colour": 2.05,
    },
    "a lone galaxy": {
        "": 0.04,
        "counter-images": 1.02,
        "beats a disc": 0.23,
        "beats a disc by far": 2.13,
        "explains the lopsidedness": 0.21,
        "a quad's pattern": 0.64,
        "a quad of points": 0.34,
        "an ordinary shape": 0.92,
        "a small source": 1.55,
        "a well-aligned source": 1.28,
        "an extended galaxy": 0.77,
        "not the galaxy's colour": 1.54,
    },
}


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
