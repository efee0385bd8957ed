"""A thousand rough lenses, of which the few that match the light best are worth fitting."""

from itertools import combinations

import numpy as np

from spaghettilens._triage.search import kernels
from spaghettilens._triage.search.centres import best_quad
from spaghettilens._triage.search.fit import draw_templates
from spaghettilens._triage.search.geometry import deflections, lens_through, lenses_from
from spaghettilens._triage.search.objects import Object
from spaghettilens._triage.search.scene import RADIUS, SHEAR, SOURCE, Scene
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._types import Array

# Of the brightest image's distance. Below a half there would be no counter-image.
_RADII = np.geomspace(0.58, 1.3, 14)
_QUADRUPOLES = np.r_[
    0, 0.06 * np.exp(2j * np.pi * np.arange(6) / 6), 0.13 * np.exp(2j * np.pi * np.arange(8) / 8)
]
_IMPLAUSIBLE = 40.0  # χ²
_ANCHORS = 5
# Bright light counts by its area more than by its flux, as it does in the fit.
_LEVELLING = 0.2
# One image is no sign of lensing, so most of what it explains is not counted.
ONE_IMAGE_DISCOUNT = 0.95


def best_seeds(stamp: Stamp, galaxy: Scene, images: list[Object], count: int) -> list[Array]:
    """Unlike lenses around `galaxy` that put an image on one of `images`, the best first."""
    matcher = _Matcher(stamp, galaxy, images)
    images = sorted(images, key=lambda image: -image.gain)
    offsets = [complex(*(image.position - galaxy.centre)) for image in images]
    found = []
    for number, (image, offset) in enumerate(zip(images[:_ANCHORS], offsets, strict=False)):
        lenses = np.vstack([_scan(offset), *_through(offset, offsets[number + 1 : 6])])
        lenses = lenses[lenses[:, RADIUS] > 1.2 * galaxy.core]
        sketches = np.zeros((len(lenses), *stamp.data.shape), np.float32)
        kernels.add_sketches(sketches, galaxy.values, lenses)
        gains = matcher.gains(sketches.reshape(len(lenses), stamp.data.size))
        # Of two lenses that match alike, the rounder is the likelier.
        gains *= 1 - 3 * (lenses[:, SHEAR] ** 2).sum(axis=1)
        alone = min(matcher.gains(image.light[None].copy())[0], gains.max(initial=0))
        merits = gains - ONE_IMAGE_DISCOUNT * alone
        found += [(float(merits[n]), lenses[n]) for n in np.argsort(-merits)[:40]]
    # Points make so narrow a match that their positions are the better guide.
    quad = best_quad(images, galaxy)
    chosen = [quad.lens] if quad and quad.chi2 < _IMPLAUSIBLE else []
    count += len(chosen)
    for _, lens in sorted(found, key=lambda seed: -seed[0]):
        if len(chosen) < count and not any(_alike(lens, other) for other in chosen):
            chosen.append(lens)
    return chosen


class _Matcher:
    """How much of the light, less any that the galaxy could give, a template explains."""

    def __init__(self, stamp: Stamp, galaxy: Scene, images: list[Object]) -> None:
        light = sum(image.light for image in images)
        self._weights = stamp.weights / np.hypot(1, _LEVELLING * light * stamp.weights)
        self._galaxy = np.linalg.qr((draw_templates(stamp, galaxy) * self._weights).T)[0]
        data = (stamp.data.ravel() * self._weights).astype(np.float32)
        self._data = data - self._galaxy @ (data @ self._galaxy)

    def gains(self, templates: Array) -> Array:
        templates *= self._weights
        total = np.einsum("ij,ij->i", templates, templates)
        unique = 1.02 * total - ((templates @ self._galaxy) ** 2).sum(axis=1)
        return np.maximum(templates @ self._data, 0) ** 2 / (unique + 1e-20)


def _scan(offset: complex) -> Array:
    """Shear and ellipticity bend light alike, so they are varied together."""
    radii, turns = (grid.ravel() for grid in np.meshgrid(abs(offset) * _RADII, _QUADRUPOLES))
    bend, shear = -1.5 * abs(offset) * turns, 0.5 * turns
    terms = np.c_[radii, bend.real, bend.imag, shear.real, shear.imag]
    return lenses_from(terms, offset - terms @ deflections(np.array(offset)), 0.1)


def _through(offset: complex, others: list[complex]) -> list[Array]:
    """Lenses that send this image and one or two others to one source."""
    groups = [*combinations(others, 1), *combinations(others, 2)]
    fits = (lens_through(np.array([offset, *group]), 0) for group in groups)
    return [fit.lens for fit in fits if fit.chi2 < _IMPLAUSIBLE]


def _alike(one: Array, other: Array) -> bool:
    near = np.abs(one - other)
    close = max(near[RADIUS], np.hypot(*near[SOURCE]) / 1.5) < 0.12 * one[RADIUS]
    return bool(close and np.hypot(*near[SHEAR]) < 0.07)
