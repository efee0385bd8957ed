"""Foreground light in one band: galaxies as sums of Gaussians, point sources and a flat sky.

Everything here is in pixels, and a position is (column, row). The model is linear in its
amplitudes; the `Layout` holds the few numbers in which it is not.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from spaghettilens._types import Array

# A narrower Gaussian is not sampled by the pixels; the galaxy's central point stands in for it.
_NARROWEST = 0.7
# Gaussians this far apart in width follow a de Vaucouleurs profile to about 1%.
_WIDTH_RATIO = 1.6
_NUDGE = 1e-3
GALAXY_PARAMETERS = 6


@dataclass(frozen=True, eq=False)
class Pixels:
    """One band's numbers. A bad pixel has finite data and infinite noise; `fwhm` is in pixels."""

    data: Array
    noise: Array
    psf: Array
    fwhm: float

    @cached_property
    def sky_noise(self) -> float:
        """The typical noise of the good pixels."""
        return float(np.median(self.noise[np.isfinite(self.noise)]))


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the light is, and its shape.

    A row of `galaxies` is column, row, and two ellipticity components each for the innermost and
    the outermost Gaussian. `reaches` are the widths of the outermost. `points` has shape (n, 2).
    """

    galaxies: Array
    reaches: tuple[float, ...]
    points: Array

    @property
    def vector(self) -> Array:
        return np.concatenate([self.galaxies.ravel(), self.points.ravel()])

    def with_vector(self, vector: Array) -> "Layout":
        galaxies, points = np.split(vector, [self.galaxies.size])
        return Layout(galaxies.reshape(-1, GALAXY_PARAMETERS), self.reaches, points.reshape(-1, 2))

    @cached_property
    def widths(self) -> list[Array]:
        """Each galaxy's Gaussian widths."""
        counts = [math.ceil(math.log(reach / _NARROWEST, _WIDTH_RATIO)) for reach in self.reaches]
        return [
            np.geomspace(_NARROWEST, reach, max(count, 1) + 1)
            for reach, count in zip(self.reaches, counts, strict=True)
        ]

    @property
    def galaxy_components(self) -> int:
        """How many components, from the first on, are sky or galaxy. The points follow."""
        return 1 + sum(len(widths) + 1 for widths in self.widths)


class Canvas:
    """Draws layouts on one pixel grid, through one PSF."""

    def __init__(self, shape: tuple[int, ...], psf: Array) -> None:
        self.shape = shape
        self.psf = psf.astype(np.float32)
        # The border holds real light, so that blurring leaves no dark rim.
        self._half = np.array(psf.shape) // 2
        self._padded = tuple(fft.next_fast_len(int(n), real=True) for n in shape + 2 * self._half)
        self._spectrum = fft.rfft2(self.psf, self._padded)
        self._middle = np.array(shape[::-1]) / 2
        rows, columns = np.indices(self._padded).reshape(2, -1) - self._half[:, None]
        u, v = columns - self._middle[0], rows - self._middle[1]
        self._monomials = np.array([np.ones_like(u), u, v, u * u, v * v, u * v])

    def point(self, column: float, row: float) -> Array:
        """The PSF moved to a position between pixels."""
        down = _shift_matrix(self.shape[0], self.psf.shape[0], row)
        across = _shift_matrix(self.shape[1], self.psf.shape[1], column)
        return down @ self.psf @ across.T

    def point_slopes(self, column: float, row: float) -> Array:
        """The derivatives of `point` by column and by row."""
        step = 0.05
        return np.array(
            [
                self.point(column + step, row) - self.point(column - step, row),
                self.point(column, row + step) - self.point(column, row - step),
            ]
        ) / np.float32(2 * step)

    def blur(self, images: Array) -> Array:
        """Convolve flattened images on the padded grid, and crop them to the band."""
        spectra = fft.rfft2(images.astype(np.float32, copy=False).reshape(-1, *self._padded))
        (top, left), (height, width) = 2 * self._half, self.shape
        blurred = fft.irfft2(spectra * self._spectrum, self._padded)
        return blurred[:, top : top + height, left : left + width]

    def gaussians(self, galaxy: Array, widths: Array) -> Array:
        """One galaxy's unblurred Gaussians, each with a peak of 1, flattened."""
        exponents = (self._exponents(galaxy, widths) @ self._monomials).astype(np.float32)
        return np.exp(np.maximum(exponents, -30, out=exponents), out=exponents)

    def gaussian_slopes(self, galaxy: Array, widths: Array, scaled: Array) -> Array:
        """The blurred derivatives of the sum of `scaled` Gaussians by the galaxy's parameters."""
        here = self._exponents(galaxy, widths)
        nudges = _NUDGE * np.eye(GALAXY_PARAMETERS)
        rates = np.array([self._exponents(galaxy + nudge, widths) - here for nudge in nudges])
        return self.blur(
            np.array([((rate @ self._monomials) * scaled).sum(axis=0) for rate in rates / _NUDGE])
        )

    def _exponents(self, galaxy: Array, widths: Array) -> Array:
        # Coefficients of the monomials in each Gaussian's logarithm.
        x, y = galaxy[:2] - self._middle
        outward = np.linspace(0, 1, len(widths))[:, None]
        e1, e2 = (galaxy[2:4] * (1 - outward) + galaxy[4:6] * outward).T
        # A quadratic form of determinant 1, whatever the ellipticity.
        mean = np.sqrt(1 + e1**2 + e2**2)
        a, b, c = mean - e1, mean + e1, -2 * e2
        terms = [a * x * x + b * y * y + c * x * y, -2 * a * x - c * y, -2 * b * y - c * x, a, b, c]
        return np.transpose(terms) / (-2 * widths[:, None] ** 2)


class Drawing:
    """A layout on a canvas: its linear components and their derivatives."""

    def __init__(self, canvas: Canvas, layout: Layout) -> None:
        self._canvas, self._layout = canvas, layout
        self._galaxies = list(zip(layout.galaxies, layout.widths, strict=True))
        self._gaussians = [canvas.gaussians(*galaxy) for galaxy in self._galaxies]
        parts = [np.ones((1, *canvas.shape), np.float32)]
        for galaxy, gaussians in zip(layout.galaxies, self._gaussians, strict=True):
            parts += [canvas.point(*galaxy[:2])[None], canvas.blur(gaussians)]
        parts += [canvas.point(*point)[None] for point in layout.points]
        #: The sky, each galaxy's central point and Gaussians, then the points.
        self.components = np.concatenate(parts)

    def slopes(self, amplitudes: Array) -> Array:
        """The model's derivatives by `Layout.vector`, at these amplitudes."""
        canvas, parts, start = self._canvas, [], 1
        for (galaxy, widths), gaussians in zip(self._galaxies, self._gaussians, strict=True):
            core, *peaks = amplitudes[start : start + len(widths) + 1]
            slopes = canvas.gaussian_slopes(galaxy, widths, np.array(peaks)[:, None] * gaussians)
            slopes[:2] += core * canvas.point_slopes(*galaxy[:2])
            parts.append(slopes)
            start += len(widths) + 1
        for point, flux in zip(self._layout.points, amplitudes[start:], strict=True):
            parts.append(np.float32(flux) * canvas.point_slopes(*point))
        return np.concatenate(parts)


def _shift_matrix(pixels: int, kernel: int, position: float) -> Array:
    # Lanczos interpolation from the kernel's pixels to the band's.
    gap = np.arange(pixels)[:, None] - (np.arange(kernel) - kernel // 2) - position
    near = np.abs(gap) < 3
    matrix = np.zeros(gap.shape, np.float32)
    matrix[near] = np.sinc(gap[near]) * np.sinc(gap[near] / 3)
    return matrix
