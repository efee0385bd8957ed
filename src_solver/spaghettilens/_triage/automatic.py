"""A first model with no clicks."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from spaghettilens._errors import InputError, NoModelError
from spaghettilens._fitting.scene import QUICK, prepare_scenes
from spaghettilens._fitting.source import SourceFit, fit_scenes
from spaghettilens._imaging.observation import Observation
from spaghettilens._markup.diagram import Point
from spaghettilens._markup.rules import first_problem
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._mass.solver import solve
from spaghettilens._settings import Settings
from spaghettilens._threads import serial_blas
from spaghettilens._triage.diagrams import plausible_diagrams
from spaghettilens._triage.score import NO_MODEL, Score, score_of
from spaghettilens._triage.search.evidence import weigh
from spaghettilens._triage.search.zoom import FIELD_RADIUS, search_field
from spaghettilens._types import Progress, no_progress

_DEFAULTS = Settings()


@dataclass(frozen=True, eq=False)
class FirstModel:
    """What the pixels alone make of a lens candidate.

    Attributes
    ----------
    score : float
        From 0 to 1. It is tested on mocks, half of them lenses, and is no probability for a survey.
    reasons : tuple of str
        Sentences, of which the first sums up the rest.
    ensemble : Ensemble or None
        None where no lens model fits. Its `diagram` holds the marks, to be edited like any others.
    fit : SourceFit or None
        The ensemble's fit to the pixels of the sharpest band.
    """

    score: float
    reasons: tuple[str, ...]
    ensemble: Ensemble | None = field(default=None, repr=False)
    fit: SourceFit | None = field(default=None, repr=False)


def first_model(
    observation: Observation,
    settings: Settings = _DEFAULTS,
    *,
    near: Point | None = None,
    z_lens: float | None = None,
    z_source: float | None = None,
    progress: Progress = no_progress,
) -> FirstModel:
    """Find the lens galaxy and the lensed images, solve them, and fit the pixels.

    Parameters
    ----------
    observation : Observation
        One band or several, with a known pixel scale. Missing noise maps and PSFs are estimated.
    settings : Settings, optional
        For the solver.
    near : (float, float), optional
        About where the lens is, in arcsec west and north. By default, the middle of the images.
        Light up to 8″ from there is used.
    z_lens, z_source : float, optional
        Redshifts, for results in physical units.
    progress : callable, optional
        Called with the fraction done. An exception that it raises stops the work.

    Returns
    -------
    FirstModel

    Raises
    ------
    InputError
        If the pixel scale is unknown, the images are blank or the redshifts impossible.
    """
    if not observation.scale_known:
        raise InputError(
            f"{observation.name} has no WCS, so its pixel scale is unknown. Give it in arcsec "
            "(on the command line, with --pixel-scale)."
        )
    middle = observation.sharpest.middle if near is None else near
    observation = observation.cutout(*middle, FIELD_RADIUS)
    with serial_blas():
        finding = search_field(observation, middle, lambda done: progress(0.6 * done))
        evidence = weigh(finding)
    score = score_of(evidence)
    if evidence is not None and score.worth_solving:
        for diagram in plausible_diagrams(finding, evidence):
            progress(0.7)
            seen = [i for i in diagram.images if any(b.covers(i.x, i.y) for b in observation.bands)]
            if len(seen) < 2 or first_problem(diagram):
                continue
            diagram = replace(diagram, name=observation.name, z_lens=z_lens, z_source=z_source)
            with suppress(NoModelError):
                ensemble = solve(
                    diagram, settings, progress=lambda done: progress(0.7 + 0.15 * done)
                )
                return _fitted(ensemble, observation, score)
        return FirstModel(0.0, (NO_MODEL, "No mass map reproduces the images."))
    return FirstModel(score.value, (f"{NO_MODEL} It looks like {score.rival}.", *score.doubts))


def _fitted(ensemble: Ensemble, observation: Observation, score: Score) -> FirstModel:
    diagram, fit = ensemble.diagram, None
    reasons = (score.summary(len(diagram.images)), *score.strengths, *score.doubts)
    # A lens of very few pixels has nothing to fit, and keeps its model.
    with suppress(InputError), serial_blas():
        fit = fit_scenes(ensemble.mean, diagram, prepare_scenes(observation, diagram, detail=QUICK))
        reasons += (
            f"The model fits the pixels with a reduced chi-squared of {fit.reduced_chi2:.2f}.",
        )
    return FirstModel(score.value, reasons, ensemble, fit)
