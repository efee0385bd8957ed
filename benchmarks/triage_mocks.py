"""Candidates as a survey delivers them: lenses, and the things that are mistaken for lenses.

Lenses and non-lenses share cameras, central galaxies, neighbours and signal-to-noise ratios, so
that only the lensing tells them apart. Some come without a PSF, a noise map or a second band.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver
from lenstronomy.Util import param_util
from scipy.ndimage import convolve
from scipy.signal import fftconvolve

from benchmarks.mocks import Profile, Survey, draw, draw_points, observe, sersic, with_signal
from spaghettilens._imaging.observation import Observation
from spaghettilens._types import Array

# An image in the reddest band, and its colour: the log of its blue-to-red flux ratio.
Light = tuple[Array, float]

_BANDS = (("i", 0.77, 0.0), ("g", 0.48, 1.0), ("r", 0.62, 0.5))


@dataclass(frozen=True)
class MockCandidate:
    """`einstein_radius` is the main galaxy's in arcsec, and None for a non-lens."""

    observation: Observation
    kind: str
    survey: str
    einstein_radius: float | None


@dataclass(frozen=True)
class _Scene:
    rng: np.random.Generator
    camera: Survey
    centre: Array
    radius: float  # of the ring, the arms or the group
    angle: float
    ratio: float

    def log_uniform(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def around(self, distance: float) -> Array:
        turn = self.rng.uniform(0, 2 * np.pi)
        return self.centre + distance * np.array([np.cos(turn), np.sin(turn)])

    def red(self) -> float:
        return self.rng.normal(-1.1, 0.25)

    def blue(self) -> float:
        return self.rng.normal(-0.1, 0.45)


def mock_candidate(seed: int, kind: str, survey: str) -> MockCandidate:
    """One of `LENSES` or `NON_LENSES`, as the "ground" or the "euclid" camera sees it."""
    rng = np.random.default_rng(seed)
    if survey == "ground":
        pixel, fwhm, radii = rng.uniform(0.17, 0.26), rng.uniform(0.6, 0.95), (0.9, 2.6)
    else:
        pixel, fwhm, radii = 0.1, rng.uniform(0.16, 0.24), (0.6, 2.2)
    camera = Survey(pixel, fwhm, round(rng.uniform(8, 12) / pixel), radii)
    centre = rng.normal(0, rng.choice([0.05, 0.15, 0.4]), 2)
    scene = _Scene(
        rng, camera, centre, rng.uniform(*radii), rng.uniform(0, np.pi), rng.uniform(0.55, 0.97)
    )
    lights = (LENSES | NON_LENSES)[kind](scene)
    lights += [
        _bystander(scene, rng.uniform(1.6 * scene.radius, 6)) for _ in range(rng.poisson(0.7))
    ]
    # The true PSF is a little longer than the one that is handed over, and some images are deep.
    trail = np.zeros((3, 3))
    trail.flat[[(way := rng.integers(4)), 8 - way]] = rng.uniform(0, 0.06) * (fwhm / pixel / 2) ** 2
    trail[1, 1] = 1 - trail.sum()
    depth, sky = rng.choice([1, 1, 1, 4]), rng.normal(0, 0.3)
    lights = [(depth * convolve(image, trail), colour) for image, colour in lights]
    bands = [
        observe(camera, name, microns, sky + sum(i * np.exp(blue * c) for i, c in lights), rng)
        for name, microns, blue in _BANDS[: rng.choice([1, 1, 2, 3])]
    ]
    if rng.random() < 0.4:
        bands = [replace(band, psf=None, noise=None) for band in bands]
    observation = Observation(tuple(bands), None, f"{kind}-{survey}-{seed}")
    return MockCandidate(observation, kind, survey, scene.radius if kind in LENSES else None)


def _place(centre: Array, angle: float, ratio: float) -> dict[str, float]:
    e1, e2 = param_util.phi_q2_ellipticity(angle, min(ratio, 1))
    return {"e1": e1, "e2": e2, "center_x": centre[0], "center_y": centre[1]}


def _elliptical(scene: _Scene, faintest: float = 100) -> Light:
    """Half of them have an envelope that twists and is off centre, as no ellipse can fit."""
    rng = scene.rng
    size = scene.radius * scene.log_uniform(0.35, 1.4)
    place = _place(
        scene.centre, scene.angle + rng.normal(0, 0.2), scene.ratio + rng.normal(0.05, 0.08)
    )
    profiles = [sersic(size, rng.uniform(2.5, 5), place)]
    if rng.random() < 0.5:
        middle = scene.around(rng.uniform(0, 0.05) * size)
        place = _place(middle, scene.angle + rng.normal(0, 0.3), rng.uniform(0.55, 1))
        profiles.append(sersic(1.5 * size, 1, place, rng.uniform(0.1, 0.5)))
    signal = scene.log_uniform(faintest, 1500)
    return with_signal(draw(scene.camera, profiles), signal), scene.red()


def _star(scene: _Scene, where: Array, signal: float) -> Light:
    image = draw_points(scene.camera, where[:1], where[1:], np.ones(1))
    return with_signal(image, signal), scene.rng.normal(-0.6, 0.55)


def _small_galaxy(scene: _Scene, where: Array, signal: float) -> Light:
    rng = scene.rng
    place = _place(where, rng.uniform(0, np.pi), rng.uniform(0.3, 1))
    image = draw(scene.camera, [sersic(scene.log_uniform(0.1, 0.6), rng.uniform(0.7, 3), place)])
    return with_signal(image, signal), rng.choice([scene.red(), scene.blue()])


def _bystander(scene: _Scene, distance: float) -> Light:
    where = scene.around(distance)
    if np.abs(where).max() > scene.camera.pixel * (scene.camera.size / 2 - 1):
        return np.zeros((scene.camera.size,) * 2), 0
    make = _star if scene.rng.random() < 0.25 else _small_galaxy
    return make(scene, where, scene.log_uniform(8, 120))


def _lensed(
    scene: _Scene, offsets: tuple[float, float], counts: tuple[int, ...], quasar: bool
) -> list[Light]:
    """A power law with shear, and for one in six a satellite with both mass and light."""
    rng, radius, (cx, cy) = scene.rng, scene.radius, scene.centre
    satellites = [scene.around(radius * rng.uniform(0.7, 1.6))] * (rng.random() < 1 / 6)
    lens = LensModel(["EPL", "SHEAR", *["SIS"] * len(satellites)])
    main = LensEquationSolver(LensModel(["EPL", "SHEAR"]))
    while True:
        shear, shape = rng.normal(0, 0.045, 2), _place(scene.centre, scene.angle, scene.ratio)
        mass = [
            {"theta_E": radius, "gamma": rng.normal(2, 0.12), **shape},
            {"gamma1": shear[0], "gamma2": shear[1], "ra_0": cx, "dec_0": cy},
        ]
        source = scene.around(radius * np.sqrt(rng.uniform(*np.square(offsets))))
        x, y = main.image_position_from_source(
            *source, mass, solver="analytical", magnification_limit=0.1
        )
        if len(x) in counts:
            break
    for sx, sy in satellites:
        mass.append({"theta_E": radius * rng.uniform(0.02, 0.07), "center_x": sx, "center_y": sy})
        source = np.mean(lens.ray_shooting(x, y, mass), axis=1)
        x, y = LensEquationSolver(lens).image_position_from_source(
            *source, mass, min_distance=0.04, search_window=5 * radius, magnification_limit=0.1
        )
    arcs = draw(scene.camera, _source(scene, source), lens, mass)
    lights = [_elliptical(scene, faintest=10 if quasar else 100)]
    lights += [_small_galaxy(scene, where, scene.log_uniform(10, 80)) for where in satellites]
    if not quasar:
        return [*lights, (with_signal(arcs, scene.log_uniform(30, 300)), scene.blue())]
    fluxes = np.abs(lens.magnification(x, y, mass)).clip(max=30) * rng.lognormal(0, 0.25, len(x))
    signal = scene.log_uniform(60, 1500)
    return [
        *lights,
        (with_signal(arcs, signal * rng.choice([0, 0.05, 0.2])), scene.blue()),
        (with_signal(draw_points(scene.camera, x, y, fluxes), signal), rng.normal(0, 0.25)),
    ]


def _source(scene: _Scene, centre: Array) -> list[Profile]:
    """A small galaxy, with up to five clumps that may hold as much light as it does."""
    rng, size = scene.rng, scene.log_uniform(0.06, 0.35)
    place = _place(centre, rng.uniform(0, np.pi), rng.uniform(0.4, 1))
    clumps = [
        sersic(size / 3, 1, _place(centre + rng.normal(0, size, 2), 0, 1), rng.uniform(0.5, 4))
        for _ in range(rng.choice([0, 0, 1, 2, 5]))
    ]
    return [sersic(size, rng.uniform(0.7, 2.5), place), *clumps]


def _disc(scene: _Scene, pattern: Callable[[Array, Array], Array], middle: Array) -> Array:
    """A tilted disc with knots, from its brightness by radius (in `scene.radius`) and azimuth."""
    rng, camera = scene.rng, scene.camera
    axis = (np.arange(3 * camera.size) - (3 * camera.size - 1) / 2) * camera.pixel / 3
    z = (axis - middle[0] + 1j * (axis[:, None] - middle[1])) * np.exp(-1j * scene.angle)
    tilt = rng.uniform(0.5, 1)
    z = (z.real + 1j * z.imag / tilt) * np.sqrt(tilt) / scene.radius
    fine = pattern(np.abs(z) + 1e-3, np.angle(z))
    knots = rng.choice(fine.size, rng.integers(3, 12), p=(fine**2).ravel() / (fine**2).sum())
    fine.flat[knots] += fine.sum() * rng.choice([0, 0.01, 0.03]) * rng.lognormal(0, 0.5, len(knots))
    image = fine.reshape(camera.size, 3, camera.size, 3).mean(axis=(1, 3))
    psf = np.asarray(observe(camera, "", 1, image, rng).psf)
    return fftconvolve(image, psf, "same")


def _ring_galaxy(scene: _Scene) -> list[Light]:
    rng = scene.rng
    width, ripples = (
        rng.uniform(0.06, 0.25),
        rng.uniform(0, [0.5, 0.35, 0.2]) * rng.choice([0, 1, 1]),
    )
    phases = rng.uniform(0, 2 * np.pi, 3)

    def ring(r: Array, azimuth: Array) -> Array:
        waves = sum(ripples[m] * np.cos((m + 1) * azimuth + phases[m]) for m in range(3))
        return np.exp(waves - 0.5 * ((r - 1) / width) ** 2)

    image = _disc(scene, ring, scene.around(scene.radius * rng.choice([0, 0, 0.05, 0.15])))
    return [_elliptical(scene), (with_signal(image, scene.log_uniform(30, 300)), scene.blue())]


def _spiral(scene: _Scene) -> list[Light]:
    rng = scene.rng
    arms, winding = rng.choice([2, 2, 2, 3, 4]), rng.choice([-1, 1]) / np.tan(rng.uniform(0.2, 0.6))
    phase, lopsided = rng.uniform(0, 2 * np.pi), rng.uniform(0, 0.4)
    sharpness, smooth, scale = rng.uniform(1, 4), rng.uniform(0, 0.5), rng.uniform(0.4, 0.9)

    def spiral(r: Array, azimuth: Array) -> Array:
        arm = np.exp(sharpness * (np.cos(arms * (azimuth - winding * np.log(r)) + phase) - 1))
        arm *= (1 + lopsided * np.cos(azimuth + 3 * phase)) * (1 - np.exp(-((r / 0.5) ** 2)))
        return np.exp(-r / scale) * (smooth + arm)

    bulge = _elliptical(replace(scene, radius=scene.radius * rng.uniform(0.3, 1)), faintest=50)
    image = with_signal(_disc(scene, spiral, scene.centre), scene.log_uniform(60, 600))
    return [bulge, (image, scene.rng.normal(-0.4, 0.3))]


def _grouping(scene: _Scene, make: Callable[[_Scene, Array, float], Light]) -> list[Light]:
    """Unrelated objects at the distances of lensed images, mostly around a galaxy."""
    rng, signal = scene.rng, scene.log_uniform(20, 600 if make is _star else 200)
    members = [
        make(
            scene,
            scene.around(scene.radius * rng.uniform(0.6, 1.5)),
            signal * rng.lognormal(0, 0.5),
        )
        for _ in range(rng.integers(2, 6))
    ]
    if rng.random() < 0.7:
        return [_elliptical(scene), *members]
    return [make(scene, scene.centre, signal), *members[1:]]


LENSES: dict[str, Callable[[_Scene], list[Light]]] = {
    "ring": lambda scene: _lensed(scene, (0, 0.12), (2, 4), quasar=False),
    "arcs": lambda scene: _lensed(scene, (0.08, 0.3), (2, 4), quasar=False),
    "double": lambda scene: _lensed(scene, (0.2, 0.55), (2,), quasar=False),
    "quad-quasar": lambda scene: _lensed(scene, (0, 0.2), (4,), quasar=True),
    "double-quasar": lambda scene: _lensed(scene, (0.1, 0.55), (2,), quasar=True),
}
NON_LENSES: dict[str, Callable[[_Scene], list[Light]]] = {
    "ring-galaxy": _ring_galaxy,
    "spiral": _spiral,
    "stars": lambda scene: _grouping(scene, _star),
    "galaxies": lambda scene: _grouping(scene, _small_galaxy),
    "elliptical": lambda scene: [_elliptical(scene)],
}
# The score's weights are fitted on the first set, and the figures are measured on the second.
FIRST_SEEDS = {"development": 0, "report": 1_000_000}


def mock_in_set(which: str, number: int) -> MockCandidate:
    """Every 20 in a row hold each kind once for each camera."""
    kinds = [*LENSES, *NON_LENSES]
    survey = ("ground", "euclid")[number // len(kinds) % 2]
    return mock_candidate(FIRST_SEEDS[which] + number, kinds[number % len(kinds)], survey)
