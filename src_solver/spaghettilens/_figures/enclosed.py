"""The paper's plot of the mean κ inside each radius."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from spaghettilens._figures.style import GUIDE, SERIES, plain_label
from spaghettilens._markup.diagram import image_radii
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def profile_radii(ensemble: Ensemble) -> Array:
    """Radii from well inside the innermost image to beyond the outermost, in arcsec."""
    radii = image_radii(ensemble.diagram)
    inner = min(0.7 * radii.min(), 0.3 * ensemble.einstein_radius.median)
    return np.linspace(inner, 1.25 * max(radii.max(), ensemble.einstein_radius.median), 48)


def draw_enclosed_kappa(
    axes: "Axes", ensembles: Sequence[Ensemble], labels: Sequence[str] = ()
) -> None:
    """Each ensemble's median, 68% band and whole range, its images' radii and its Einstein radius.

    Text keeps the axes' own colours, so the caller can suit them to a theme.
    """
    lines, top = [], 2.0
    for number, ensemble in enumerate(ensembles):
        colour = SERIES[number % len(SERIES)]
        radii = profile_radii(ensemble)
        least, low, median, high, most = np.percentile(
            ensemble.enclosed_kappa(radii), [0, 16, 50, 84, 100], axis=0
        )
        axes.fill_between(radii, least, most, color=colour, alpha=0.2, linewidth=0)
        axes.fill_between(radii, low, high, color=colour, alpha=0.35, linewidth=0)
        lines += axes.plot(radii, median, color=colour, linewidth=1.2)
        axes.plot([ensemble.einstein_radius.median], [1], "o", color=colour, markersize=4)
        marked = image_radii(ensemble.diagram)
        for radius, image in zip(marked, ensemble.diagram.all_images, strict=True):
            style = "-" if image.kind == "minimum" else "--"
            axes.axvline(radius, c=colour if len(ensembles) > 1 else GUIDE, ls=style, lw=0.6)
        top = max(top, median[0], 1.15 * np.interp(marked.min(), radii, high))
    axes.axhline(1, color=GUIDE, linewidth=0.6, linestyle=":")
    axes.margins(x=0)
    axes.set(ylim=(0, top), xlabel="radius (arcsec)", ylabel="mean κ inside")
    if labels:
        axes.legend(lines, [plain_label(label) for label in labels], fontsize="small")
