"""Move the marks to where a refined model puts the images of the source's brightest point."""

from dataclasses import replace

import numpy as np

from spaghettilens._fitting.anchors import Anchors
from spaghettilens._fitting.inversion import Inversion
from spaghettilens._markup.diagram import Diagram, Image, Source, image_radii, positions
from spaghettilens._markup.rules import first_problem
from spaghettilens._mass.model import LensModel
from spaghettilens._optics.images import find_images
from spaghettilens._types import Array

# Steps from the source's peak towards places where the marked images are likelier to exist.
_RETREAT = (0.3, 0.6, 1.0)
# A mark may slide this far along its arc, as a fraction of the lens's size.
_FURTHEST = 0.6
# An image this near a critical curve has no definite place or kind.
_MOST_MAGNIFIED = 150.0


def source_peak(inversion: Inversion) -> Array:
    """The (x, y) of the source's brightest point near where the marks trace to."""
    grid = inversion.grid
    offsets = np.mgrid[-1:1:81j, -1:1:81j].reshape(2, -1) * grid.extent
    nearness = np.exp(-0.5 * (offsets**2).sum(axis=0) / (1.5 * grid.extent) ** 2)
    brightness = grid.brightness(inversion.source, grid.origin[:, None] + offsets)
    return grid.origin + offsets[:, np.argmax(brightness * nearness)]


def moved_marks(
    diagram: Diagram, model: LensModel, anchors: Anchors, peak: Array
) -> Diagram | None:
    """The same images at their new places, or None if the model makes other kinds of image."""
    reach = _FURTHEST * image_radii(diagram).mean()
    # A caustic may cut the source, so that its peak lacks a pair of images. The point that one
    # of that pair traces to has them, and so do points nearer the lens's centre.
    havens = np.vstack([anchors.traced(model)[anchors.owners == 0], (3 * peak + model.centre) / 4])
    shifts = np.vstack([(0, 0), *(step * (havens - peak) for step in _RETREAT)])
    for source in peak + shifts[np.argsort(np.hypot(*shifts.T))]:
        if images := _matched(diagram.images, model, source, reach):
            moved = replace(diagram, images=images)
            if first_problem(moved) is None:
                return moved
    return None


def in_arrival_order(diagram: Diagram, model: LensModel, anchors: Anchors) -> Diagram:
    """The diagram with each source's images in the model's order, where that is a possible one."""
    anchors = replace(anchors, images=positions(diagram.all_images))
    times = anchors.times(model, anchors.sources(model))
    ordered = diagram.with_sources(
        [
            Source(tuple(s.images[i] for i in np.argsort(times[anchors.owners == n])), s.redshift)
            for n, s in enumerate(diagram.sources)
        ]
    )
    return diagram if first_problem(ordered) else ordered


def _matched(
    marked: tuple[Image, ...], model: LensModel, source: Array, reach: float
) -> tuple[Image, ...]:
    from scipy.optimize import linear_sum_assignment

    found = find_images(model, (float(source[0]), float(source[1])))
    found = [image for image in found if abs(image.magnification) < _MOST_MAGNIFIED]
    if len(found) < len(marked):
        return ()
    gaps = np.array(
        [
            [np.hypot(m.x - f.x, m.y - f.y) + (m.kind != f.kind) * 10 * reach for f in found]
            for m in marked
        ]
    )
    rows, columns = linear_sum_assignment(gaps**2)
    if gaps[rows, columns].max() > reach:
        return ()
    return tuple(
        replace(mark, x=found[n].x, y=found[n].y) for mark, n in zip(marked, columns, strict=True)
    )
