"""Use the pixels to improve the mass model and the marks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from spaghettilens._errors import NoModelError
from spaghettilens._fitting.ascent import ascend, part
from spaghettilens._fitting.free_form import FreeFormFamily
from spaghettilens._fitting.mask import Mask
from spaghettilens._fitting.members import draw_ensemble
from spaghettilens._fitting.new_marks import in_arrival_order, moved_marks, source_peak
from spaghettilens._fitting.scene import Scene, prepare_scenes
from spaghettilens._fitting.smooth_fit import SmoothFamily, best_smooth_fit
from spaghettilens._fitting.source import SourceFit, fit_scenes
from spaghettilens._imaging.observation import Observation
from spaghettilens._markup.diagram import Diagram
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._threads import serial_blas
from spaghettilens._types import Progress, no_progress

_TILED_STEPS = 6
# In log evidence. Less than this comes and goes with the placing of the source's grid.
_CLEARLY_WORSE = 20.0


@dataclass(frozen=True, eq=False)
class Refinement:
    """What `refine` found.

    Attributes
    ----------
    ensemble : Ensemble
        Models that fit the pixels. Its `diagram` holds the moved marks.
    fit, before : SourceFit
        The fits behind the new and the old mean model, to the same pixels.
    """

    ensemble: Ensemble
    fit: SourceFit
    before: SourceFit


def refine(
    ensemble: Ensemble,
    observation: Observation,
    *,
    bands: Sequence[str] | None = None,
    mask: Mask | None = None,
    point_sources: bool | None = None,
    progress: Progress = no_progress,
) -> Refinement:
    """Adjust the mass map until it explains the pixels best, and move the marks to match.

    Marks on arcs go to the images of the source's brightest point, and marks on a quasar to its
    measured images. Kinds and labels stay; the order follows the new model. The new ensemble has
    the default prior, whichever the old one had. Where the old one fits clearly better than any
    that is found, it is returned unchanged.

    Parameters
    ----------
    ensemble : Ensemble
        The lens models, as `solve` returns them.
    observation : Observation
        The images, in the same frame as the marks and with the lens's light still in them.
    bands, mask, point_sources : optional
        As for `fit_source`. All the named bands constrain one mass map.
    progress : callable, optional
        Called with the fraction done. An exception that it raises stops the work.

    Returns
    -------
    Refinement

    Raises
    ------
    NoModelError
        If no map near the best fit to the pixels has the marked kinds of image.
    """
    progress(0.0)
    diagram, settings = ensemble.diagram, replace(ensemble.settings, prior="default")
    with serial_blas():
        scenes = prepare_scenes(observation, diagram, bands, mask, point_sources)
        before = fit_scenes(ensemble.mean, diagram, scenes, part(progress, 0.03, 0.05))
        # If the pixels alone lead to other images than were marked, hold on to the marks.
        for pin, start, end in ((False, 0.05, 0.8), (True, 0.8, 0.97)):
            smooth = SmoothFamily.of(diagram, settings, scenes, pin=pin)
            if refined := _refined(smooth, scenes, part(progress, start, end)):
                fit = fit_scenes(refined.mean, refined.diagram, scenes, part(progress, end, 1))
                if fit.log_evidence < before.log_evidence - _CLEARLY_WORSE:
                    return Refinement(ensemble, before, before)
                return Refinement(refined, fit, before)
    raise NoModelError(
        "No mass map both fits the pixels and has the marked images. Check the kinds of the "
        "images, mark any galaxy near them, or loosen the limits in the settings."
    )


def _refined(smooth: SmoothFamily, scenes: Sequence[Scene], progress: Progress) -> Ensemble | None:
    rough = best_smooth_fit(smooth, scenes, part(progress, 0, 0.4))
    tiled = FreeFormFamily(smooth, rough.parameters)
    summit = ascend(tiled.family, tiled.start, scenes, _TILED_STEPS, part(progress, 0.4, 0.85))
    best, sharpest = (
        tiled.lens(summit.parameters),
        min(summit.inversions, key=lambda i: i.scene.fwhm),
    )
    diagram: Diagram | None = smooth.diagram
    if not smooth.pinned.all():
        diagram = moved_marks(smooth.diagram, best, tiled.anchors, source_peak(sharpest))
    if diagram is None:
        return None
    diagram = in_arrival_order(diagram, best, tiled.anchors)
    return draw_ensemble(tiled, summit, diagram, sharpest.scene.band.step, part(progress, 0.85, 1))
