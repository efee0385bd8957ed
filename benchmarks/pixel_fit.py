"""The pixel fit on mocks rendered by lenstronomy: `python -m benchmarks.pixel_fit`.

Every mark, the galaxy's too, starts one pixel from the truth in a random direction.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.mocks import SURVEYS, Mock, mock_lens
from spaghettilens._errors import NoModelError, SpaghettiWarning
from spaghettilens._fitting.lens_light import subtract_lens_light
from spaghettilens._fitting.refine import refine
from spaghettilens._fitting.source import fit_source
from spaghettilens._formats.images import read_observation
from spaghettilens._formats.lens_file import read_lens_file
from spaghettilens._imaging.sky import map_marks
from spaghettilens._markup.diagram import Diagram, Image, positions
from spaghettilens._mass.solver import solve

Value = TypeVar("Value")
Row = dict[str, float]

# The pixel scale where there is no WCS, the galaxy, and the images, in arcsec from the middle.
_REAL_MARKS = {
    "SLACS1430+4105": (0.03, (0, -0.04), [(-2.03, 0.25), (0.68, -0.68)]),
    "SW05": (None, (-0.47, 0.72), [(-5.05, 0.4), (-4.6, -1.9), (1.7, -1.45), (0.6, 5.95)]),
    "EUCLJ174517": (None, (0.02, 0.05), [(-1.33, 0), (-0.45, -1.18), (0.65, -1.05), (0.5, 0.95)]),
    "SDSSJ0737+3216": (None, (0.03, -0.04), [(-0.05, 1.15), (0.25, -0.85)]),
}


def rough_marks(diagram: Diagram, pixel: float, rng: np.random.Generator) -> Diagram:
    def moved(x: float, y: float) -> tuple[float, float]:
        angle = rng.uniform(0, 2 * np.pi)
        return x + pixel * np.cos(angle), y + pixel * np.sin(angle)

    return replace(map_marks(diagram, moved), position_error=pixel / np.sqrt(2))


def with_swapped_parities(diagram: Diagram) -> Diagram:
    """Minima made saddles and saddles minima, each kind arriving from the outside in."""
    other = {"minimum": "saddle", "saddle": "minimum"}
    swapped = [replace(image, kind=other[image.kind]) for image in diagram.images]
    return replace(diagram, images=sorted(swapped, key=lambda image: _order(diagram, image)))


def _order(diagram: Diagram, image: Image) -> tuple[bool, float]:
    return image.kind == "saddle", -math.dist((image.x, image.y), diagram.centre)


def timed(work: Callable[[], Value]) -> tuple[Value, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def measure(mock: Mock, rng: np.random.Generator, *, with_refinement: bool) -> Row:
    observation, truth = mock.observation, mock.lensed_light[0]
    pixel = observation.sharpest.step
    marks = rough_marks(mock.diagram, pixel, rng)
    ensemble = solve(marks)
    rest, light_time = timed(lambda: subtract_lens_light(observation, marks.centre))
    fit, fit_time = timed(lambda: fit_source(ensemble, observation))
    row = {
        "arc light kept": np.sum(rest.bands[0].data * truth) / np.sum(truth**2),
        "reduced χ², rough marks": fit.reduced_chi2,
        "CPU s to subtract light": light_time,
        "CPU s to fit": fit_time,
    }
    if len(marks.images) == 4 and not len(fit.bands[0].point_sources):
        try:
            wrong = fit_source(solve(with_swapped_parities(marks)), observation)
            row["% right parities preferred"] = 100 * (fit.log_evidence > wrong.log_evidence)
        except NoModelError:
            # The solver has ruled them out already, so the evidence has nothing to decide.
            pass
    if not with_refinement:
        return row
    refined, refine_time = timed(lambda: refine(ensemble, observation))
    radius, true = refined.ensemble.einstein_radius, mock.einstein_radius
    apart = positions(refined.ensemble.diagram.images)[:, None] - positions(mock.diagram.images)
    return row | {
        "reduced χ², refined": refined.fit.reduced_chi2,
        "marks' error in pixels, refined": np.linalg.norm(apart, axis=2).min(axis=1).mean() / pixel,
        "θE error in %, rough marks": 100 * abs(ensemble.einstein_radius.median / true - 1),
        "θE error in %, refined": 100 * abs(radius.median / true - 1),
        "% with θE in the refined 95% interval": 100 * (radius.low95 < true < radius.high95),
        "CPU s to refine": refine_time,
    }


def report(title: str, rows: list[Row]) -> None:
    print(f"\n{title}")
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row[name] for row in rows if name in row]
        if name.startswith("%"):
            print(f"  {name:40}{np.mean(values):7.0f}   of {len(values)}")
        else:
            low, median, high = np.quantile(values, [0, 0.5, 1])
            print(f"  {name:40}{median:7.2f}   median of {len(values)}, {low:.2f} to {high:.2f}")


def report_real(data: Path) -> None:
    """The marks on the arcs are model-labelled, from the images with the lens light subtracted."""
    lenses = {lens.diagram.name: lens for lens in read_lens_file(data / "marked-cutouts.json")}
    quasar = lenses["RXJ1131-1231"]
    fields = [(quasar.diagram, quasar.observation)]
    for name, (scale, centre, images) in _REAL_MARKS.items():
        observation = read_observation(data / "cutouts" / name, pixel_scale=scale)
        marks, error = [Image(*image) for image in images], observation.sharpest.step / 2
        fields.append((Diagram(centre, marks, position_error=error, name=name), observation))
    for diagram, observation in fields:
        refined, seconds = timed(partial(refine, solve(diagram), observation))
        (band,) = refined.fit.bands
        print(
            f"{diagram.name:16}{band.band.name:10}{band.mask.sum():6} pixels, reduced χ² "
            f"{refined.before.reduced_chi2:.2f} then {band.reduced_chi2:.2f}, "
            f"θE {refined.ensemble.einstein_radius.median:.2f}″, {seconds:.0f} CPU s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenses", type=int, default=30, help="for each survey")
    parser.add_argument("--refined", type=int, default=15, help="how many of them to refine")
    parser.add_argument("--seed", type=int, default=50_000, help="that of the first lens")
    parser.add_argument("--real", type=Path, help="fit the real lenses in this data folder instead")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SpaghettiWarning)
    measure(mock_lens(0, "ground"), np.random.default_rng(0), with_refinement=True)  # compiles
    if options.real:
        report_real(options.real)
        return
    for place, survey in enumerate(SURVEYS):
        rows = []
        for number in range(options.lenses):
            seed = options.seed + 1000 * place + number
            rng = np.random.default_rng([seed, 1])
            # Of every ten, seven are quads with arcs, two are doubles, and one is a quasar.
            mock = mock_lens(
                seed,
                survey,
                images=2 if number % 5 == 4 else 4,
                quasar=number % 10 == 7,
                brightness=rng.uniform(1, 4),
            )
            rows.append(measure(mock, rng, with_refinement=number < options.refined))
        report(survey, rows)


if __name__ == "__main__":
    main()
