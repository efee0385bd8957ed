"""The explorer's two views of an arrival-time surface: in perspective, and as a contour map."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from spaghettilens._figures.style import GUIDE, MARKS, SADDLE_CONTOUR
from spaghettilens._markup.diagram import Point
from spaghettilens._practice.explorer import REACH, Surface
from spaghettilens._types import Array

_TURN, _TILT = math.radians(25), math.radians(28)
# The drawn height of one arcsec² of delay, and the delay above which the bowl is cut off.
_HEIGHT, _RIM = 1.5, 1.6
_MESH_STEP = 9


class SurfaceViews:
    """Made once and then updated, which is several times quicker than drawing anew."""

    def __init__(self, figure: Figure) -> None:
        perspective = figure.add_axes((0.01, 0.03, 0.5, 0.89), aspect="equal")
        perspective.set(xlim=(-2.7, 2.7), ylim=(-1.4, 3.6), title="The arrival-time surface")
        perspective.set_axis_off()
        self.map = figure.add_axes((0.53, 0.03, 0.46, 0.89), aspect="equal", xticks=[], yticks=[])
        self.map.set(xlim=(-REACH, REACH), ylim=(-REACH, REACH), title="From above: drag the star")
        self._mesh = perspective.add_collection(LineCollection([], colors=GUIDE, linewidths=0.25))
        self._views = [
            (
                axes.add_collection(LineCollection([], linewidths=0.7)),
                axes.add_collection(LineCollection([], colors=SADDLE_CONTOUR, linewidths=1.8)),
                {
                    kind: axes.plot([], [], MARKS[kind][1], c=MARKS[kind][0], mec="k", label=kind)[
                        0
                    ]
                    for kind in ("minimum", "saddle", "maximum")
                },
            )
            for axes in (perspective, self.map)
        ]
        (self._source,) = self.map.plot([], [], "*", c="gold", mec="k", ms=14, label="source")
        self.map.legend(loc="lower center", ncols=4, fontsize=8, columnspacing=0.5)

    def show(self, surface: Surface, source: Point) -> None:
        self._source.set_data([source[0]], [source[1]])
        x, y = np.meshgrid(surface.axis, surface.axis)
        mesh = _in_perspective(x, y, surface.times)
        self._mesh.set_segments([*mesh[::_MESH_STEP], *mesh.swapaxes(0, 1)[::_MESH_STEP]])
        shades = colormaps["viridis"](np.linspace(0, 0.95, len(surface.contours)))
        counts = [len(lines) for _, lines in surface.contours]
        for project, (plain, saddle, dots) in zip(
            (_in_perspective, _flat), self._views, strict=True
        ):
            for curves, contours in ((plain, surface.contours), (saddle, surface.saddle_contours)):
                curves.set_segments(
                    [project(*line.T, t) for t, lines in contours for line in lines]
                )
            plain.set_color(np.repeat(shades, counts, axis=0))
            for kind, line in dots.items():
                points = [
                    project(i.x, i.y, i.arrival_time) for i in surface.images if i.kind == kind
                ]
                line.set_data(*np.reshape(points, (-1, 2)).T)


def _flat(x: Array | float, y: Array | float, _: Array | float) -> Array:
    return np.stack([x, y], axis=-1)


def _in_perspective(x: Array | float, y: Array | float, time: Array | float) -> Array:
    across = x * math.cos(_TURN) - y * math.sin(_TURN)
    away = x * math.sin(_TURN) + y * math.cos(_TURN)
    up = away * math.sin(_TILT) + _HEIGHT * time * math.cos(_TILT)
    radius = np.hypot(x, y)
    hidden = (radius > REACH) | ((time > _RIM) & (radius > REACH / 2))
    return np.stack([across, np.where(hidden, np.nan, up)], axis=-1)
