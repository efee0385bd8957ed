"""A fit and a refinement in a few plain lines."""

import math

from spaghettilens._fitting.refine import Refinement
from spaghettilens._fitting.source import SourceFit
from spaghettilens._imaging.observation import Observation
from spaghettilens._mass.ensemble import Ensemble

_GOOD = (0.7, 1.3)


def describe_fit(fit: SourceFit, observation: Observation) -> str:
    lines = [f"Reduced χ² {fit.reduced_chi2:.2f}, log evidence {fit.log_evidence:,.1f}."]
    if len(fit.bands) > 1:
        lines.append(", ".join(f"{b.band.name} {b.reduced_chi2:.2f}" for b in fit.bands) + ".")
    if any(len(band.point_sources) for band in fit.bands):
        lines.append("The marked images were fitted as a quasar's.")
    if observation.picture:
        lines.append("A picture is stretched for the eye, so these figures are only a guide.")
    elif fit.reduced_chi2 < _GOOD[0]:
        lines.append("So far below 1, the noise is overstated or shared between pixels.")
    elif fit.reduced_chi2 > _GOOD[1]:
        lines.append("More than noise is left: see the residuals.")
    return "\n".join(lines)


def describe_refinement(refined: Refinement, old: Ensemble, observation: Observation) -> str:
    now = describe_fit(refined.fit, observation)
    if refined.ensemble is old:
        return f"{now}\nNo better model was found, so this one is kept."
    was, new = (
        {i.label: (i.x, i.y) for i in e.diagram.all_images} for e in (old, refined.ensemble)
    )
    furthest = max(math.dist(was[label], new[label]) for label in was)
    gain = refined.fit.log_evidence - refined.before.log_evidence
    order = "" if list(was) == list(new) else f" The order is now {', '.join(new)}."
    return (
        f"{now}\nRefined from χ² {refined.before.reduced_chi2:.2f}; log evidence {gain:+,.1f}. "
        f"Images moved by up to {furthest:.2g}″.{order} Undo brings the old marks back."
    )
