"""The paper's synthetic image: a cone of light, lensed."""

import numpy as np

from spaghettilens._markup.diagram import Diagram, image_radii
from spaghettilens._mass.model import LensModel
from spaghettilens._types import Array


def conical_image(model: LensModel, x: Array, y: Array, size: float) -> Array:
    """Brightness from 0 to 1, for sources that fade linearly to nothing at `size` arcsec."""
    along_x, along_y = model.field.deflection(x, y)
    distances = [
        np.hypot(x - strength * along_x - source_x, y - strength * along_y - source_y)
        for (source_x, source_y), strength in zip(model.sources, model.scales, strict=True)
    ]
    return np.maximum(1 - np.min(distances, axis=0) / size, 0)


def default_source_size(diagram: Diagram) -> float:
    """A radius in arcsec that shows each image apart, with the arc that it belongs to."""
    return 0.1 * float(image_radii(diagram).mean())
