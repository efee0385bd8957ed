"""The entries of napari's Open Sample menu."""

from typing import Any

import napari

from napari_spaghettilens._core.layers import DATA_PREFIX, OWNED
from napari_spaghettilens._data.layer_data import observation_layer_data
from napari_spaghettilens._launch import show_panel
from napari_spaghettilens._models.opening import open_file
from napari_spaghettilens._pixels.stacking import lower
from spaghettilens._formats.images import read_observation
from spaghettilens._simulation.samples import sample_path


def quasar() -> list[Any]:
    return _open("quasar")


def galaxy() -> list[Any]:
    return _open("galaxy")


def group() -> list[Any]:
    return _open("group")


def _open(name: str) -> list[Any]:
    """The sample's images. In a window, its marks follow as soon as napari has added them."""
    path, viewer = sample_path(name), napari.current_viewer()
    layer_data = observation_layer_data(read_observation(path.with_suffix(".fits")))
    if viewer is None:
        return layer_data
    session = show_panel(viewer)
    session.layers.remove(*session.layers.keys(DATA_PREFIX))
    # As the session's own layers, they are updated in place when it loads the lens.
    for number, (_, options, _) in enumerate(layer_data):
        options["metadata"][OWNED] = f"{DATA_PREFIX}{number}"

    def mark() -> None:
        for layer in list(session.layers):
            if layer.metadata[OWNED].startswith(DATA_PREFIX):
                lower(session, layer)
        open_file(session, path)

    session.jobs.later(mark)
    return layer_data
