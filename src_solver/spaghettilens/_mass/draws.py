"""What a prior hands back: the members' variables, before they become an ensemble."""

from dataclasses import dataclass

import numpy as np

from spaghettilens._types import Array

# Fixed, so that the thread count decides only how many chains run at once.
CHAINS = 4


@dataclass(frozen=True)
class Draws:
    """Each array has one row a member. A chain's members stand in the order they were drawn."""

    values: Array
    offsets: Array
    marks: Array
    chains: Array


def chain_generators(seed: int) -> list[np.random.Generator]:
    return np.random.default_rng(seed).spawn(CHAINS)


def chain_lengths(models: int) -> list[int]:
    return [len(range(chain, models, CHAINS)) for chain in range(CHAINS)]
