"""The lenses that explain a stamp best."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spaghettilens._triage.search.centres import Aim, likely_galaxies
from spaghettilens._triage.search.fit import Fit, fit_scene
from spaghettilens._triage.search.kernels import LENSED
from spaghettilens._triage.search.objects import Object, fit_objects, less_objects, objects_of
from spaghettilens._triage.search.scene import LENS, Scene, lensed_source
from spaghettilens._triage.search.seeds import ONE_IMAGE_DISCOUNT, best_seeds
from spaghettilens._triage.search.stamp import Stamp
from spaghettilens._triage.search.traits import reach_of, traits_of
from spaghettilens._types import Array

_SEEDS, _SEEDS_ELSEWHERE, _POLISHED = 5, 2, 3
# An object is an image if this share of it is lensed light, and part of the galaxy beyond that.
_IMAGE_SHARE, _GALAXY_SHARE = 0.25, 0.5
# So simple a model fits no bright lens exactly. The priors keep their say by growing with the
# signal: each time it rises by this much, they count once more.
_SIGNAL_PER_PRIOR = 600
_TOLERABLE_MISFIT = 1.3  # standard errors


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A lens, fitted to the stamp less the `strangers`: the objects that it does not explain.

    `support` is the loss that it removes beyond that of its brightest image, which alone would be
    no sign of lensing. `merit` also weighs how usual such a lens is.
    """

    fit: Fit
    images: list[Object]
    strangers: list[Object]
    support: float
    merit: float
    strictness: float


@dataclass(frozen=True, eq=False)
class Search:
    """Rival accounts of one stamp. `lenses` has the best first."""

    unrelated: Fit
    lenses: list[Hypothesis]


def search_stamp(stamp: Stamp, start: Array, aim: Aim, guesses: list[Scene]) -> Search:
    """Fit `guesses` and the best seeds. `start` is the peak that may be the galaxy."""
    core = guesses[0].core if guesses else stamp.core
    unrelated = fit_objects(stamp, start, core)
    # In a very deep image every pixel would be an outlier, and faint haloes would outvote the arcs.
    misfit = np.percentile(np.abs(unrelated.residual[stamp.weights > 0]), 68)
    if misfit > _TOLERABLE_MISFIT:
        stamp = replace(stamp, weights=stamp.weights / np.float32(misfit))
        unrelated = fit_objects(stamp, start, core)
    trial = _Trial(unrelated, objects_of(unrelated), aim)
    scenes = list(guesses)
    for rank, galaxy in enumerate(likely_galaxies(unrelated, trial.objects, aim)):
        if images := trial.apart_from(galaxy):
            seeds = best_seeds(stamp, galaxy, images, _SEEDS_ELSEWHERE if rank else _SEEDS)
            scenes += [galaxy.plus(LENSED, lensed_source(seed, anomalies=False)) for seed in seeds]
    rough = _by_merit([trial.rough(scene) for scene in scenes])
    return Search(unrelated, _by_merit([trial.polished(lens) for lens in rough[:_POLISHED]]))


@dataclass(frozen=True, eq=False)
class _Trial:
    """Fits lenses, and weighs each against the same light taken as unrelated objects."""

    unrelated: Fit
    objects: list[Object]
    aim: Aim

    def apart_from(self, galaxy: Scene) -> list[Object]:
        """The objects that are not this scene's galaxy."""
        return [
            thing
            for thing in self.objects
            if math.dist(thing.position, galaxy.centre)
            > np.clip(0.7 * thing.size, 1.5 * galaxy.core, 3 * galaxy.core)
        ]

    def rough(self, scene: Scene) -> Hypothesis:
        far = [o for o in self.objects if math.dist(o.position, scene.centre) > reach_of(scene)]
        return self._fitted(scene, far, steps=5)

    def polished(self, rough: Hypothesis) -> Hypothesis:
        scene = rough.fit.scene
        freed = scene.galaxy_alone().plus(LENSED, lensed_source(scene.own(LENS), anomalies=True))
        return self._fitted(freed, rough.strangers, steps=10)

    def _fitted(self, scene: Scene, left_out: list[Object], steps: int) -> Hypothesis:
        signal = sum(o.gain for o in self.apart_from(scene) if o not in left_out)
        strictness, stamp = 1 + signal / _SIGNAL_PER_PRIOR, self.unrelated.stamp
        fit = fit_scene(less_objects(stamp, left_out), scene, steps, strictness)
        images, strangers = self._sorted_out(fit, left_out)
        if strangers != left_out:
            fit = fit_scene(less_objects(stamp, strangers), fit.scene, 2, strictness)
        dark = [part for image in images[1:] for part in image.parts]
        support = self.unrelated.without(dark).loss - fit.loss
        gain = support + (1 - ONE_IMAGE_DISCOUNT) * sum(image.gain for image in images[:1])
        usual = traits_of(fit).usualness * math.sqrt(self.aim.nearness(fit.scene.centre))
        # The prior scales a strong signal, and settles the matter between weak ones.
        merit = gain * usual ** math.copysign(1, gain) + 6 * math.log(usual)
        return Hypothesis(fit, images, strangers, support, merit, strictness)

    def _sorted_out(self, fit: Fit, left_out: list[Object]) -> tuple[list[Object], list[Object]]:
        """The objects that are images, the clearest first, and those that are strangers."""
        images, strangers = [], []
        taken_up = fit.lights[0] - self.unrelated.lights.sum(axis=0)
        for thing in self.apart_from(fit.scene):
            if thing not in left_out and _share(fit.lights[LENS], thing, fit) > _IMAGE_SHARE:
                images.append(thing)
            elif thing in left_out or _share(taken_up + thing.light, thing, fit) < _GALAXY_SHARE:
                strangers.append(thing)
        return sorted(images, key=lambda image: -image.gain), strangers


def _share(light: Array, thing: Object, fit: Fit) -> float:
    """How much of an object some light accounts for."""
    weighted = thing.light * fit.stamp.weights**2
    return float(np.minimum(light, 1.5 * thing.light) @ weighted / (thing.light @ weighted + 1e-20))


def _by_merit(lenses: list[Hypothesis]) -> list[Hypothesis]:
    return sorted((h for h in lenses if h.fit.lights[LENS].any()), key=lambda lens: -lens.merit)
