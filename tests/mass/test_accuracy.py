"""The promised accuracy, on lenses whose answers are known."""

import numpy as np
import pytest

from spaghettilens._mass.solver import solve
from spaghettilens._settings import Settings
from tests.lenses import diagram_of
from tests.shared_data import shared_lenses


def errors_and_coverage(entries, settings=None, key="einstein_radius"):
    rows = []
    for entry in entries:
        found = solve(diagram_of(entry), settings or Settings()).einstein_radius
        true = entry["truth"][key]
        inside = found.low68 < true < found.high68, found.low95 < true < found.high95
        rows.append((found.median / true - 1, *inside))
    return np.array(rows).T


@pytest.mark.parametrize(("count", "bias", "scatter"), [(2, 0.02, 0.065), (4, 0.01, 0.02)])
def test_the_population(count, bias, scatter):
    entries = [e for e in shared_lenses("population.json") if len(e["images"]) == count]
    errors, within68, within95 = errors_and_coverage(entries)
    assert abs(errors.mean()) < bias
    assert errors.std() <= scatter
    assert 0.58 <= within68.mean() <= 0.80
    assert within95.mean() >= 0.88


def test_the_papers_challenge():
    errors, *_ = errors_and_coverage(shared_lenses("challenge.json"))
    assert abs(errors.mean()) < 0.02
    assert errors.std() <= 0.04


def test_the_papers_prior_keeps_the_papers_bias():
    errors, *_ = errors_and_coverage(shared_lenses("challenge.json"), Settings(prior="paper"))
    assert 0.05 < errors.mean() < 0.15


def test_real_quads_agree_with_smooth_fits():
    quads = [entry for entry in shared_lenses("real-lenses.json") if len(entry["images"]) == 4]
    errors, *_ = errors_and_coverage(quads, key="einstein_radius_sie_fit")
    close = {quad["name"] for quad, error in zip(quads, errors, strict=True) if abs(error) < 0.08}
    assert len(close) >= 10
    assert {"RXJ0911+0551", "PSJ0147+4630"} <= close
