"""An observation as napari's layer data: a layer a band, and views that combine them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
from napari.layers import Layer

from napari_spaghettilens._coordinates import UNITS, to_world_affine
from spaghettilens._imaging.colour import DEFAULT_Q, colour_composite, colour_difference
from spaghettilens._imaging.lazy import LazyImage, Pixels, thinned
from spaghettilens._imaging.observation import Band, Observation
from spaghettilens._imaging.resampling import LARGEST_GRID
from spaghettilens._imaging.stretch import Stretch, display_stretch
from spaghettilens._markup.diagram import Point
from spaghettilens._types import Array

LayerData: TypeAlias = tuple[Any, dict[str, Any], str]

SHOWN = "spaghettilens_shown"
COLOUR, DIFFERENCE = "colour", "colour difference"

# Pixels. The side of a mosaic's coarsest level.
_OVERVIEW = 1024


@dataclass(frozen=True)
class Shown:
    """In a layer's metadata: its observation, and either its band's name or its kind of view."""

    observation: Observation
    band: str | None = None
    view: str | None = None
    # Makes the same view again, of the same bands in another place.
    redraw: Callable[[Observation], LayerData] | None = None

    def __deepcopy__(self, memo: object) -> Self:
        # A duplicate of a layer shows the same observation, not a copy of it.
        return self


def shown_by(layer: Layer) -> Shown | None:
    return layer.metadata.get(SHOWN)


def observation_layer_data(observation: Observation) -> list[LayerData]:
    """Bottom first. Only the top layer is visible: the colour composite, if there can be one."""
    if observation.picture and len(observation.bands) == 3:
        return [colour_layer_data(observation)]
    best = observation.sharpest
    ordered = sorted(observation.bands, key=lambda band: (band is best, -(band.wavelength or 0)))
    layers = [band_layer_data(observation, band) for band in ordered]
    return layers if len(layers) == 1 else [*layers, colour_layer_data(observation)]


def shows_first(observation: Observation, band: str) -> bool:
    """The composite hides the bands. A mosaic's is only a patch, so the best shows around it."""
    best = observation.sharpest
    return band == best.name and (len(observation.bands) == 1 or max(best.shape) > LARGEST_GRID)


def layer_name(shown: Shown) -> str:
    """Only a field's top layer has the field's name, since the layer list is narrow."""
    observation, part = shown.observation, shown.band or shown.view or ""
    if part == observation.name or (observation.picture and part == COLOUR):
        return observation.name
    return f"{part} · {observation.name}" if part == COLOUR or not observation.bands[1:] else part


def band_layer_data(observation: Observation, band: Band) -> LayerData:
    is_picture = observation.picture and len(observation.bands) == 1
    stretch = Stretch(0, 255, 1) if is_picture else display_stretch(band.data)
    options = _options(band.affine, Shown(observation, band=band.name)) | _looks(stretch)
    if isinstance(band.data, LazyImage):
        return _pyramid(band.data), options | {"multiscale": True}, "image"
    return band.data, options, "image"


def colour_layer_data(
    observation: Observation,
    bands: Sequence[str] | None = None,
    brightness: float = 1.0,
    q: float = DEFAULT_Q,
) -> LayerData:
    rgb, affine = colour_composite(observation, bands, brightness, q)
    redraw = partial(colour_layer_data, bands=bands, brightness=brightness, q=q)
    shown = Shown(observation, view=COLOUR, redraw=redraw)
    return rgb, _options(affine, shown) | {"rgb": True}, "image"


def difference_layer_data(
    observation: Observation, bands: Sequence[str], galaxy: Point | None = None
) -> LayerData:
    image, affine = colour_difference(observation, bands, galaxy)
    shown = Shown(observation, view=DIFFERENCE, redraw=partial(difference_layer_data, bands=bands))
    return image, _options(affine, shown) | _looks(display_stretch(image)), "image"


def _options(affine: Array, shown: Shown) -> dict[str, Any]:
    return {
        "name": layer_name(shown),
        "affine": to_world_affine(affine),
        "units": UNITS,
        "metadata": {SHOWN: shown},
        "visible": shown.band is None or shows_first(shown.observation, shown.band),
    }


def _looks(stretch: Stretch) -> dict[str, Any]:
    limits = (stretch.low, stretch.high)
    return {"contrast_limits": limits, "gamma": stretch.gamma, "colormap": "gray"}


def _pyramid(image: LazyImage) -> list[Pixels]:
    levels: list[Pixels] = [image]
    while max(levels[-1].shape) > _OVERVIEW:
        levels.append(thinned(image, 2 ** len(levels)))
    # napari reads the coarsest level whole, again and again.
    return [*levels[:-1], np.asarray(levels[-1])]
