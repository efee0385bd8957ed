"""Keeps the session's observation and the viewer's image layers in step."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_spaghettilens._coordinates import UNITS, to_world
from napari_spaghettilens._core.layers import DATA_PREFIX, OWNED
from napari_spaghettilens._data import foreign
from napari_spaghettilens._data.layer_data import SHOWN, observation_layer_data
from napari_spaghettilens._data.layers import face_north, layers_of, observation_in
from spaghettilens._errors import SpaghettiError
from spaghettilens._imaging.observation import Observation
from spaghettilens._markup.diagram import Diagram, image_radii
from spaghettilens._markup.sketch import Sketch

if TYPE_CHECKING:
    from napari_spaghettilens._session import Session

# The first view of a lens reaches this many times as far as its outermost image.
_MARGIN = 1.8

# An x, a y and a radius, in arcsec.
Circle = tuple[float, float, float]


class Field:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self._loading = False
        session.listen(session.viewer.layers.events.inserted, self._inserted)
        session.listen(session.viewer.layers.events.removed, self._removed)
        session.events.observation.connect(self._serve_keys)
        session.events.observation.connect(session.layers.match_units)
        self._serve_keys()
        if session.observation is None:
            session.jobs.later(self._look)

    def show(self, observation: Observation | None, bands: bool) -> None:
        """Give an observation layers of our own, in place of the last one's."""
        layers = self._session.layers
        layer_data = observation_layer_data(observation) if observation else []
        if not bands:
            layer_data = [each for each in layer_data if each[1]["visible"]]
        keys = [f"{DATA_PREFIX}{number}" for number in range(len(layer_data))]
        self._loading = True
        try:
            layers.remove(*set(layers.keys(DATA_PREFIX)).difference(keys))
            for key, data in zip(keys, layer_data, strict=True):
                layers.put(key, data, afresh=True)
        finally:
            self._loading = False

    def _inserted(self, event: Any) -> None:
        layer = event.value
        if not isinstance(layer, Image) or OWNED in layer.metadata:
            return
        # Before the next redraw, at which napari would warn of mixed units.
        if foreign.is_fresh_picture(layer):
            foreign.adopt(layer)
        elif foreign.fits_source(layer):
            layer.units = UNITS
        # Another plugin's image does not take over from the one that is being modelled.
        if layer.source.path or SHOWN in layer.metadata or self._session.observation is None:
            self._session.jobs.later(self._look)

    def _removed(self, event: Any) -> None:
        is_data = event.value.metadata.get(OWNED, DATA_PREFIX).startswith(DATA_PREFIX)
        if isinstance(event.value, Image) and is_data and not self._loading:
            self._session.jobs.later(self._look)

    def _serve_keys(self) -> None:
        if observation := self._session.observation:
            for layer in layers_of(self._session.viewer, observation):
                self._session.keys.serve(layer)

    def _look(self) -> None:
        try:
            self._session.set_observation(observation_in(self._session.viewer))
        except SpaghettiError as error:
            self._session.report(error)


def first_look(observation: Observation | None, diagram: Diagram | None) -> Circle | None:
    """The lens if it is marked, or else the whole image."""
    if diagram is not None and diagram.all_images:
        return *diagram.centre, _MARGIN * image_radii(diagram).max()
    if observation is None:
        return None
    band = observation.sharpest
    return *band.middle, band.step * max(band.shape) / 2


def look_at(viewer: ViewerModel, x: float, y: float, radius: float) -> None:
    """Fill the canvas with a circle on the sky, north up."""
    camera = viewer.scene.camera
    face_north(viewer)
    if radius > 0 and np.isfinite([x, y, radius]).all():
        camera.center = tuple(to_world((x, y)))
        camera.zoom = min(viewer.canvas.size) / (2 * radius)


def carrier(
    old: Observation, new: Observation, sketch: Sketch
) -> Callable[[float, float], tuple[Any, Any]] | None:
    """What takes positions from one observation to another, or None if the field is another."""
    before, after = old.sharpest, new.sharpest

    def on_pixels(x: float, y: float) -> tuple[Any, Any]:
        return after.to_frame(*before.to_pixel(x, y))

    def unmoved(x: float, y: float) -> tuple[Any, Any]:
        return x, y

    is_unmoved = np.array_equal(before.affine, after.affine)
    if before.data is after.data:
        return unmoved if is_unmoved else on_pixels
    if (here := old.frame) and (there := new.frame):

        def on_sky(x: float, y: float) -> tuple[Any, Any]:
            return (x, y) if here == there else there.from_sky(*here.to_sky(x, y))

        covered = all(after.covers(*on_sky(*mark.point)) for mark in sketch.marks[:1])
        return on_sky if covered else None
    if old.name != new.name:
        return None
    return unmoved if is_unmoved or before.shape != after.shape else on_pixels
