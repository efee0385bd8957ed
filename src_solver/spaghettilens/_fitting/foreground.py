"""The galaxies' light as part of the source fit, which can put its first estimate right."""

import numpy as np
from scipy import linalg

from spaghettilens._fitting.light_fit import LightFit
from spaghettilens._fitting.light_model import Pixels
from spaghettilens._types import Array

# How far a galaxy may still move, in pixels, and change its ellipticities.
_LEEWAY = (0.3, 0.3, 0.05, 0.05, 0.05, 0.05)
# Outside the mask nothing models the faint lensed light, so those pixels count for less.
_OUTSIDE_WEIGHT = 0.2


def galaxy_terms(pixels: Pixels, light: LightFit, mask: Array) -> tuple[Array, Array]:
    """The galaxies and sky, and changes to them that each have a unit normal prior.

    Both take in the pixels outside the mask, so that the source cannot trade light with the sky.
    """
    count, galaxies = light.layout.galaxy_components, light.galaxies
    components = light.drawing.components[:count]
    flat = components.reshape(count, -1).astype(float)
    # A component may change by a good part of the galaxy's brightness where it shines.
    brightness = flat @ (galaxies - light.amplitudes[0]).ravel()
    brightness /= np.maximum((flat**2).sum(axis=1), 1e-12)
    floor = pixels.sky_noise
    widths = np.r_[0.15 * brightness + 0.3 * floor, np.tile(_LEEWAY, len(light.layout.galaxies))]
    slopes = light.drawing.slopes(light.amplitudes)[: light.layout.galaxies.size]
    changes = np.concatenate([components, slopes]) * widths[:, None, None]

    outside = changes[:, ~mask]
    weighted = outside * (_OUTSIDE_WEIGHT * light.weights[~mask])
    lower = linalg.cholesky(weighted @ outside.T + np.eye(len(changes)), lower=True)
    pull = weighted @ (pixels.data - galaxies - light.points)[~mask]
    galaxies += np.tensordot(linalg.cho_solve((lower, True), pull), changes, axes=1)
    return galaxies, np.tensordot(np.linalg.inv(lower), changes, axes=1)
