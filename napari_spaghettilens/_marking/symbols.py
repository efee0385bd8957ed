"""How each kind of mark looks. Shapes tell them apart as well as colours."""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Shapes

from spaghettilens._figures.style import MARKS
from spaghettilens._markup.sketch import Role
from spaghettilens._types import Array

# The radius of a symbol on the screen.
MARK_PIXELS = 7.0


class Style(NamedTuple):
    name: str
    colour: str
    shape: str
    corners: list[tuple[float, float]]


_SQUARE = [(-1.0, -1.0), (-1, 1), (1, 1), (1, -1)]
_TRIANGLE = [(0.0, 1.4), (1.2, -0.7), (-1.2, -0.7)]
_DIAMOND = [(0.0, 1.2), (1.2, 0), (0, -1.2), (-1.2, 0)]
STYLES: dict[Role, Style] = {
    "minimum": Style("minima", MARKS["minimum"][0], "ellipse", _SQUARE),
    "saddle": Style("saddles", MARKS["saddle"][0], "polygon", _SQUARE),
    "maximum": Style("maximum", MARKS["maximum"][0], "polygon", _TRIANGLE),
    "point_mass": Style("point masses", MARKS["point mass"][0], "polygon", _DIAMOND),
}


def empty_layer(style: Style) -> tuple[list[Array], dict[str, Any], str]:
    options = {
        "name": style.name,
        "ndim": 2,
        "opacity": 1.0,
        "blending": "translucent_no_depth",
        "edge_color": style.colour,
        # So that a mark stands out on the bright spot that it marks.
        "face_color": "#00000080",
        "features": {"label": np.array([], dtype=object)},
        "feature_defaults": {"label": ""},
        "text": {"string": "{label}", "color": "white", "size": 10},
    }
    return [], options, "shapes"


def warm_up_shapes() -> None:
    """napari compiles kernels of its own for the first Shapes layer."""
    Shapes().data = [(np.array(style.corners), style.shape) for style in STYLES.values()]
