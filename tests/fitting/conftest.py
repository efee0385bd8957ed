from dataclasses import replace
from functools import cache

import pytest

from benchmarks.mocks import mock_lens
from spaghettilens._mass.solver import solve
from spaghettilens._settings import Settings


@pytest.fixture(scope="session")
def mock():
    """`mock(seed, survey, ...)` is a lens that lenstronomy rendered, made once."""
    return cache(mock_lens)


@pytest.fixture(scope="session")
def solved():
    """`solved(diagram)` is a small ensemble, made once."""

    @cache
    def solved(diagram, **settings):
        return solve(diagram, Settings(**{"models": 12, **settings}))

    return solved


@pytest.fixture
def altered():
    """`altered(observation, data=...)` changes its only band."""

    def altered(observation, **changes):
        return replace(observation, bands=(replace(observation.bands[0], **changes),))

    return altered
