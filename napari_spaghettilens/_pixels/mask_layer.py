"""The mask as a Labels layer, which the user paints with napari's own brush and eraser."""

import numpy as np
from napari.layers import Labels
from napari.utils import DirectLabelColormap

from napari_spaghettilens._coordinates import to_world_affine
from napari_spaghettilens._session import Session
from spaghettilens._fitting.mask import Mask, painted_mask
from spaghettilens._fitting.scene import Scene

KEY = "pixels/mask"


def mask_layer(session: Session) -> Labels | None:
    layer = session.layers.get(KEY)
    return layer if isinstance(layer, Labels) else None


def show_mask(session: Session, scene: Scene) -> None:
    options = {
        "name": "fit mask",
        "affine": to_world_affine(scene.band.affine),
        "colormap": DirectLabelColormap(color_dict={0: "transparent", None: "#56b4e9"}),
        "opacity": 0.3,
    }
    layer = session.layers.put(KEY, (scene.region.astype(np.uint8), options, "labels"))
    layer.brush_size = max(round(2 * scene.fwhm / scene.band.step), 3)


def start_painting(session: Session, mode: str) -> None:
    """`mode` is napari's "paint" or "erase"."""
    if (layer := mask_layer(session)) is not None:
        layer.visible = True
        session.viewer.layers.selection.active = layer
        layer.mode = mode


def finish_painting(session: Session) -> Mask | None:
    """Put the brush away, so that clicks mark again. Returns the mask, if there is one."""
    layer = mask_layer(session)
    if layer is None:
        return None
    layer.mode, layer.visible = "pan_zoom", False
    return painted_mask(np.asarray(layer.data) > 0, to_world_affine(layer.affine.affine_matrix))
