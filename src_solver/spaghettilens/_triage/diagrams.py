"""Turn what the search found into diagrams that the solver takes and a person can edit."""

from collections.abc import Iterator

import numpy as np

from spaghettilens._markup.diagram import Diagram, Image
from spaghettilens._triage.search.evidence import Evidence
from spaghettilens._triage.search.geometry import images_of
from spaghettilens._triage.search.lenses import Hypothesis
from spaghettilens._triage.search.scene import LENS, RADIUS
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._triage.search.zoom import Finding

# How well marks are placed, as a fraction of the Einstein radius.
_MARK_ERROR = 0.012


def plausible_diagrams(finding: Finding, evidence: Evidence) -> Iterator[Diagram]:
    """The likeliest first."""
    lenses = finding.search.lenses
    if evidence.quad is not None:
        stamp, quad = lenses[0].fit.stamp, evidence.quad
        # Without kinds, so that the solver weighs each labelling.
        images = [Image(*_placed(stamp, point)) for point in quad.points]
        yield _diagram(stamp, quad.centre, images, quad.lens[RADIUS])
    for lens in lenses:
        yield _from_lens(lens, evidence.traits.point_share > 0.5)


def _from_lens(lens: Hypothesis, quasar: bool) -> Diagram:
    stamp, scene = lens.fit.stamp, lens.fit.scene
    centre, found = complex(*scene.centre), images_of(scene.own(LENS))
    predicted = np.array([centre + offset for offset, _ in found])
    points = predicted.copy()
    # A quasar's images are where they are seen, more exactly than where so simple a lens puts them.
    for image in reversed(lens.images) if quasar else ():
        gaps = np.abs(predicted - complex(*image.position))
        if (gaps < 3 * scene.core).sum() == 1 and gaps.min() < 1.5 * scene.core:
            points[gaps.argmin()] = complex(*image.position)
    images = [
        Image(*_placed(stamp, point), "minimum" if is_minimum else "saddle")
        for point, (_, is_minimum) in zip(points, found, strict=True)
    ]
    return _diagram(stamp, centre, images, scene.own(LENS)[RADIUS])


def _diagram(stamp: Stamp, centre: complex, images: list[Image], radius: float) -> Diagram:
    error = float(f"{_MARK_ERROR * radius * stamp.step:.2g}")
    return Diagram(_placed(stamp, centre), tuple(images), position_error=error)


def _placed(stamp: Stamp, point: complex) -> tuple[float, float]:
    return stamp.to_frame(point.real, point.imag)
