"""Fit a pixelated source to the data, and say how well the lens model explains them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from spaghettilens._deflector import Deflector
from spaghettilens._fitting.inversion import Inversion, invert
from spaghettilens._fitting.mask import Mask
from spaghettilens._fitting.scene import Scene, prepare_scenes
from spaghettilens._fitting.source_grid import SourceGrid
from spaghettilens._imaging.observation import Band, Observation, centred_affine
from spaghettilens._markup.diagram import Diagram, positions
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._mass.model import LensModel
from spaghettilens._threads import serial_blas
from spaghettilens._types import Array, Progress, no_progress


@dataclass(frozen=True, eq=False)
class BandFit:
    """The fit in one band. The images are on the pixels of `band`, and in its units.

    Attributes
    ----------
    band : Band
        The data that were fitted: a cutout, with its noise and PSF.
    mask : array of bool
        The pixels that count.
    lens_light : array
        The foreground galaxies and the sky.
    lensed_light : array
        The synthetic image: the lensed source and any point sources, blurred by the PSF.
    residuals : array
        Data less model, in units of the noise. NaN outside the mask.
    point_sources : array
        The (x, y) in arcsec of the images fitted as point sources, if there are any.
    chi2, degrees_of_freedom, log_evidence : float
        The degrees of freedom are the pixels less the unknowns that the data determine.
    """

    band: Band
    mask: Array = field(repr=False)
    lens_light: Array = field(repr=False)
    lensed_light: Array = field(repr=False)
    residuals: Array = field(repr=False)
    point_sources: Array = field(repr=False)
    chi2: float
    degrees_of_freedom: float
    log_evidence: float
    _grid: SourceGrid = field(repr=False)
    _values: Array = field(repr=False)

    @property
    def reduced_chi2(self) -> float:
        """χ² per degree of freedom."""
        return self.chi2 / self.degrees_of_freedom

    def source(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The unlensed source's brightness per pixel of `band`, at x and y in arcsec."""
        return self._grid.brightness(self._values, np.array(np.broadcast_arrays(x, y), float))


@dataclass(frozen=True, eq=False)
class SourceFit:
    """How well a lens model explains the pixels.

    Attributes
    ----------
    bands : tuple of BandFit
        The images and figures of each band that was fitted.
    """

    bands: tuple[BandFit, ...]

    @property
    def reduced_chi2(self) -> float:
        """χ² per degree of freedom over all bands: near 1 where only noise is left."""
        return sum(b.chi2 for b in self.bands) / sum(b.degrees_of_freedom for b in self.bands)

    @property
    def log_evidence(self) -> float:
        """The natural logarithm of the evidence. Of two models with the same marks, higher wins."""
        return sum(band.log_evidence for band in self.bands)


def fit_source(
    ensemble: Ensemble,
    observation: Observation,
    *,
    bands: Sequence[str] | None = None,
    mask: Mask | None = None,
    point_sources: bool | None = None,
    progress: Progress = no_progress,
) -> SourceFit:
    """Reconstruct the main source behind an ensemble's mean model.

    The lens galaxies' light is fitted along with the source, and missing noise maps and PSFs are
    estimated. Blank pixels, saturated cores and cosmic rays are left out.

    Parameters
    ----------
    ensemble : Ensemble
        The lens models, as `solve` returns them.
    observation : Observation
        The images, in the same frame as the marks and with the lens's light still in them.
    bands : sequence of str, optional
        The names of the bands to fit, each with its own source. By default, the sharpest one.
    mask : callable, optional
        Takes arrays x and y in arcsec, and is true at the pixels to fit. By default, a ring
        through the marked images and the arcs that they lie on.
    point_sources : bool, optional
        Whether the marked images are a quasar's. By default their shapes decide.
    progress : callable, optional
        Called with the fraction done. An exception that it raises stops the fit.

    Returns
    -------
    SourceFit
    """
    progress(0.0)
    with serial_blas():
        scenes = prepare_scenes(observation, ensemble.diagram, bands, mask, point_sources)
        return fit_scenes(ensemble.mean, ensemble.diagram, scenes, progress)


def fit_scenes(
    lens: Deflector, diagram: Diagram, scenes: Sequence[Scene], progress: Progress = no_progress
) -> SourceFit:
    """Fit prepared scenes behind any lens that brings the diagram's images about together."""
    fits = []
    for number, scene in enumerate(scenes):
        inversion = invert(scene, *trace_scene(lens, positions(diagram.images), scene))
        fits.append(_band_fit(inversion, lens))
        progress((number + 1) / len(scenes))
    return SourceFit(tuple(fits))


def trace_scene(lens: Deflector, images: Array, scene: Scene) -> tuple[Array, Array]:
    """Where the scene's rays land, and where the images do on average."""
    quick = _quick(lens)
    return np.array(quick.trace(*scene.rays)), np.mean(quick.trace(*images.T), axis=1)


def source_bands(fit: SourceFit, size: int = 151) -> tuple[Band, ...]:
    """Each band's source, drawn on one regular grid around its bright part."""
    origin = fit.bands[0]._grid.origin
    reach = max(min(4 * band._grid.extent, band._grid.reach) for band in fit.bands)
    affine = centred_affine((size, size), 2 * reach / size)
    affine[:2, 2] += origin
    blank = Band("", np.zeros((size, size)), affine)
    return tuple(
        replace(blank, name=b.band.name, data=b.source(*blank.grid()), wavelength=b.band.wavelength)
        for b in fit.bands
    )


def _quick(lens: Deflector) -> Deflector:
    return lens.field if isinstance(lens, LensModel) else lens


def _band_fit(inversion: Inversion, lens: Deflector) -> BandFit:
    scene = inversion.scene
    count, mask = len(scene.galaxy_changes), scene.mask
    lens_light = scene.galaxies + np.tensordot(
        inversion.foreground[:count], scene.galaxy_changes, 1
    )
    # In the mask's holes the picture is only for the eye, so one ray a pixel will do. Beyond the
    # mask's edge nothing is known of the source.
    traced = np.array(_quick(lens).trace(*scene.band.grid()))
    sharp = inversion.grid.brightness(inversion.source, traced).clip(min=0)
    lensed = ndimage.convolve(sharp, scene.blurring.kernel) * ndimage.binary_fill_holes(
        scene.region
    )
    lensed[mask] = inversion.response.image(inversion.source)
    lensed[mask] += scene.foreground[:, count:] @ inversion.foreground[count:]
    lensed += scene.point_light
    residuals = np.full(mask.shape, np.nan)
    residuals[mask] = inversion.residual
    return BandFit(
        scene.band,
        mask,
        lens_light,
        lensed,
        residuals,
        scene.points,
        float(inversion.residual @ inversion.residual),
        inversion.degrees_of_freedom(),
        inversion.log_evidence,
        inversion.grid,
        inversion.source,
    )
