"""Compile the kernels ahead of need, or load them from the cache."""

from spaghettilens._markup.diagram import Diagram, Image
from spaghettilens._mass.settings import Settings
from spaghettilens._mass.solver import preview, solve
from spaghettilens._optics.curves import arrival_contours
from spaghettilens._optics.verdict import judge
from spaghettilens._smooth.labelling import rank_diagrams


def warm_up() -> None:
    images = (Image(1.1, 0.2), Image(-0.9, -0.1), Image(-0.1, 0.9), Image(0.2, -0.8))
    ensemble = solve(Diagram((0, 0), images, position_error=0.01), Settings(models=4))
    arrival_contours(preview(ensemble.diagram), ensemble.diagram)
    judge(ensemble)
    solve(ensemble.diagram, Settings(prior="paper", models=4))
    _ = rank_diagrams(Diagram((0, 0), images[:3]))[0].missing
