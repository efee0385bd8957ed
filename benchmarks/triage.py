"""How well the first model does, on mocks that played no part in its making and on real lenses.

python -m benchmarks.triage [COUNT]      COUNT mocks, half of them lenses (default 400)
python -m benchmarks.triage --real DATA  the cutouts in the reference data's folder
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu
from tqdm import trange

from benchmarks.triage_mocks import LENSES, NON_LENSES, mock_in_set
from spaghettilens._errors import SpaghettiWarning
from spaghettilens._formats.images import read_observation
from spaghettilens._triage.automatic import FirstModel, first_model

# Arcsec. The quasars' radii are isothermal fits to their published image positions.
REAL = {
    "PG1115+080": 1.147,
    "RXJ1131-1231": 1.846,
    "HE0435-1223": 1.204,
    "B1608+656": 1.276,
    "DESJ0408-5354": 2.159,
    "SW05": 4.3,
    "SDSSJ0737+3216": 1.00,
    "SLACS1430+4105": 1.52,
}
_SCALE_WITHOUT_WCS = 0.03


class Trial(NamedTuple):
    kind: str
    survey: str
    score: float
    error: float  # of the Einstein radius, as a fraction; NaN for no model or no lens
    seconds: float


def radius_of(found: FirstModel) -> float:
    return found.ensemble.einstein_radius.median if found.ensemble else np.nan


def trial(which: str, number: int) -> Trial:
    mock, start = mock_in_set(which, number), time.process_time()
    found = first_model(mock.observation)
    error = radius_of(found) / (mock.einstein_radius or np.nan) - 1
    return Trial(mock.kind, mock.survey, found.score, error, time.process_time() - start)


def summary(trials: list[Trial]) -> dict[str, str]:
    lenses = [t for t in trials if t.kind in LENSES]

    def within(group: list[Trial]) -> str:
        return f"{np.mean([abs(t.error) < 0.1 for t in group]):.0%}"

    def area(kinds: list[str]) -> str:
        others = [t.score for t in trials if t.kind in kinds]
        wins = mannwhitneyu([t.score for t in lenses], others).statistic
        return f"{wins / len(lenses) / len(others):.3f}"

    def passing(kinds: list[str]) -> str:
        return f"{np.mean([t.score > 0.5 for t in trials if t.kind in kinds]):.0%}"

    seconds = [t.seconds for t in trials]
    return {
        "Einstein radius within 10%": within(lenses),
        **{f"  {kind}": within([t for t in lenses if t.kind == kind]) for kind in LENSES},
        "Area under the ROC curve": area(list(NON_LENSES)),
        **{f"  against {kind}": area([kind]) for kind in NON_LENSES},
        "Lenses that score over 0.5": passing(list(LENSES)),
        "Others that score over 0.5": passing(list(NON_LENSES)),
        "CPU seconds, median": f"{np.median(seconds):.2f}",
        "CPU seconds, mean": f"{np.mean(seconds):.2f}",
    }


def report_mocks(count: int) -> None:
    trial("development", 0)  # Compiles the kernels.
    trials = [trial("report", number) for number in trange(count, disable=None)]
    groups = {"all": trials} | {
        s: [t for t in trials if t.survey == s] for s in ("ground", "euclid")
    }
    columns = [summary(group) for group in groups.values()]
    print(f"{f'{count} mocks':30}", *(f"{name:>7}" for name in groups))
    for row in columns[0]:
        print(f"{row:30}", *(f"{column[row]:>7}" for column in columns))


def report_real(data: Path) -> None:
    for name, truth in REAL.items():
        found = first_model(
            read_observation(data / "cutouts" / name, pixel_scale=_SCALE_WITHOUT_WCS)
        )
        radius, error = radius_of(found), radius_of(found) / truth - 1
        print(f"{name:16} {truth:.2f}″ {radius:.2f}″ {error:+4.0%}  score {found.score:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("count", nargs="?", type=int, default=400)
    parser.add_argument("--real", type=Path, metavar="DATA")
    args = parser.parse_args()
    warnings.simplefilter("ignore", SpaghettiWarning)
    warnings.filterwarnings("ignore", module="lenstronomy")
    if args.real:
        report_real(args.real)
    else:
        report_mocks(args.count)
