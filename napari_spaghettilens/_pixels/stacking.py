"""Keeps images that stand for the data under the model's maps and the marks."""

from napari.layers import Layer

from napari_spaghettilens._data.layers import image_layers
from napari_spaghettilens._session import Session


def lower(session: Session, layer: Layer) -> None:
    """Move a layer to just above whatever other images lie under it."""
    layers = session.viewer.layers
    here, selected = layers.index(layer), list(layers.selection)
    images = [layers.index(image) for image in image_layers(session.viewer)]
    place = max((index + 1 for index in images if index < here), default=0)
    if place < here:
        layers.move(here, place)
        layers.selection.clear()
        layers.selection.update(selected)
