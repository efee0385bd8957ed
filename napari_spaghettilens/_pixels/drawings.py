"""The layer data of a fit to the pixels. Nothing here touches the viewer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils import Colormap

from napari_spaghettilens._coordinates import to_world_affine
from napari_spaghettilens._data.layer_data import LayerData
from spaghettilens._fitting.source import SourceFit, source_bands
from spaghettilens._imaging.colour import DEFAULT_Q
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._imaging.resampling import common_grid, resampled
from spaghettilens._imaging.stretch import display_stretch
from spaghettilens._types import Array

# The residuals' colours span this many σ to either side.
_RESIDUAL_RANGE = 5.0
_RESIDUAL_COLOURS = Colormap(["#56b4e9", "#000000", "#ff9f1c"], name="blue-black-orange")


def arcs_layer(remainder: Observation) -> LayerData:
    return _picture("without lens light", remainder.bands, remainder.bands)


def fit_layers(fit: SourceFit) -> dict[str, LayerData]:
    """By the name of the view that shows each. The image and source are stretched like the arcs."""
    arcs = [replace(b.band, data=b.band.data - b.lens_light) for b in fit.bands]
    model = [replace(b.band, data=b.lensed_light) for b in fit.bands]
    sharpest = fit.bands[arcs.index(Observation(tuple(arcs)).sharpest)]
    residuals = _image(
        f"residuals in {sharpest.band.name}",
        np.nan_to_num(sharpest.residuals).astype(np.float32),
        sharpest.band,
        colormap=_RESIDUAL_COLOURS,
        contrast_limits=(-_RESIDUAL_RANGE, _RESIDUAL_RANGE),
    )
    return {
        "Fit: synthetic image": _picture("fitted image", model, arcs),
        "Fit: arcs in the data": _picture("arcs in the data", arcs, arcs),
        "Fit: residuals": residuals,
        "Fit: source": _picture("fitted source", source_bands(fit), arcs),
    }


def _picture(name: str, bands: Sequence[Band], arcs: Sequence[Band]) -> LayerData:
    """Grey for one band, and otherwise in colour, with each band in units of its noise."""
    if len(bands) == 1:
        low, high, gamma = display_stretch(arcs[0].data)
        looks = {"colormap": "gray", "contrast_limits": (low, high), "gamma": gamma}
        return _image(name, np.asarray(bands[0].data, np.float32), bands[0], **looks)
    from astropy.visualization import make_lupton_rgb

    stretch = np.clip(np.quantile(_channels(arcs, arcs).mean(axis=0), 0.99) / 2, 6, 40)
    with np.errstate(all="ignore"):
        rgb = make_lupton_rgb(*_channels(bands, arcs) + 0.5, stretch=stretch, Q=DEFAULT_Q)
    return _image(name, rgb, common_grid(bands), rgb=True)


def _channels(bands: Sequence[Band], arcs: Sequence[Band]) -> Array:
    """Red, green and blue, each the mean of a third of the spectrum."""
    grid, planes = common_grid(bands), []
    for band, like in sorted(zip(bands, arcs, strict=True), key=lambda p: -(p[0].wavelength or 0)):
        noise = np.asarray(like.noise)
        planes.append(np.nan_to_num(resampled(band, grid)) / np.median(noise[np.isfinite(noise)]))
    return np.repeat(planes, 3, axis=0).reshape(3, len(planes), *grid.shape).mean(axis=1)


def _image(name: str, values: Array, grid: Band, **options: Any) -> LayerData:
    return values, {"name": name, "affine": to_world_affine(grid.affine), **options}, "image"
