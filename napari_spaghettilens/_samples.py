"""The entries of napari's Open Sample menu."""

from typing import Any

import napari

from napari_spaghettilens._data.layer_data import observation_layer_data
from napari_spaghettilens._launch import show_panel
from napari_spaghettilens._models.opening import open_file
from spaghettilens._formats.images import read_observation
from spaghettilens._simulation.samples import sample_path


def quasar() -> list[Any]:
    return _open("quasar")


def galaxy() -> list[Any]:
    return _open("galaxy")


def group() -> list[Any]:
    return _open("group")


def _open(name: str) -> list[Any]:
    """In a window the lens is marked and solved. Without one, only its images are returned."""
    path, viewer = sample_path(name), napari.current_viewer()
    if viewer is None:
        return observation_layer_data(read_observation(path.with_suffix(".fits")))
    open_file(show_panel(viewer), path)
    return []
