"""The explorer's two views of an arrival-time surface: in perspective, and as a contour map."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from spaghettilens._figures.style import MARKS, SADDLE_CONTOUR
from spaghettilens._markup.diagram import Point
from spaghettilens._practice.explorer import REACH, Surface
from spaghettilens._types import Array

# The view is from the south, this far above the horizon.
_TILT = math.radians(38)
# The drawn height of one arcsec² of delay, and the delay at which the bowl is cut off.
_HEIGHT, _RIM = 1.7, 1.1
_UP = np.linspace(-1.5, 3.1, 260)

_Projection = Callable[[Array, float], Array]


class SurfaceViews:
    """Made once and then updated, which is several times quicker than drawing anew."""

    def __init__(self, figure: Figure) -> None:
        side = figure.add_axes((0.01, 0.03, 0.5, 0.89), title="The arrival-time surface")
        side.set_axis_off()
        self._relief = side.imshow(
            np.zeros((2, 2, 4)), origin="lower", extent=(-REACH, REACH, _UP[0], _UP[-1])
        )
        self.map = figure.add_axes((0.53, 0.03, 0.46, 0.89), aspect="equal", xticks=[], yticks=[])
        self.map.set(xlim=(-REACH, REACH), ylim=(-REACH, REACH), title="From above: drag the star")
        self._side, self._above = _Contours(side), _Contours(self.map)
        (self._source,) = self.map.plot([], [], "*", c="gold", mec="k", ms=14, label="source")
        self.map.legend(loc="lower center", ncols=4, fontsize=8, columnspacing=0.5)

    def show(self, surface: Surface, source: Point) -> None:
        self._source.set_data([source[0]], [source[1]])
        self._above.show(surface, lambda points, _: points)
        relief = _Relief(surface)
        self._relief.set_data(relief.picture())
        self._side.show(surface, relief.project)


class _Contours:
    def __init__(self, axes: Axes) -> None:
        axes.set_autoscale_on(False)
        self._plain = LineCollection([], colors="#444444", linewidths=0.45)
        self._saddle = LineCollection([], colors=SADDLE_CONTOUR, linewidths=1.8)
        axes.add_collection(self._plain)
        axes.add_collection(self._saddle)
        self._dots = {
            kind: axes.plot([], [], MARKS[kind][1], c=MARKS[kind][0], mec="k", label=kind)[0]
            for kind in ("minimum", "saddle", "maximum")
        }

    def show(self, surface: Surface, project: _Projection) -> None:
        pairs = (self._plain, surface.contours), (self._saddle, surface.saddle_contours)
        for curves, contours in pairs:
            curves.set_segments([project(line, t) for t, lines in contours for line in lines])
        for kind, dots in self._dots.items():
            images = (image for image in surface.images if image.kind == kind)
            points = [project(np.array([[i.x, i.y]]), i.arrival_time) for i in images]
            dots.set_data(*np.reshape(points, (-1, 2)).T)


class _Relief:
    """A solid surface. The bowl's near wall is cut away, and the hill hides what is behind."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        x, y = np.meshgrid(surface.axis, surface.axis)
        radii = np.hypot(x, y)
        outward = np.gradient(surface.times, axis=1) * x + np.gradient(surface.times, axis=0) * y
        rim = max([_RIM, *(1.2 * time for time, _ in surface.saddle_contours)])
        kept = (radii < REACH) & ((surface.times < rim) | (outward <= 0) | (radii < 0.2))
        up = _up(y, surface.times)
        lowest = np.where(kept, up, np.inf).argmin(axis=0)
        self._kept = kept & (np.arange(len(up))[:, None] >= lowest)
        # How high the picture is filled, column by column, by everything up to each row.
        self._skyline = np.maximum.accumulate(np.where(self._kept, up, -np.inf), axis=0)

    def picture(self) -> Array:
        times, axis = self._surface.times, self._surface.axis
        north, west = np.gradient(_HEIGHT * times, axis, axis)
        light = (1 + 0.7 * west + 0.3 * north) / np.sqrt(1.58 * (1 + west**2 + north**2))
        colours = colormaps["YlGnBu_r"](np.clip(0.3 + 0.5 * times / _RIM, 0, 0.9))
        colours[..., :3] *= 0.65 + 0.35 * light[..., None]
        rows = np.transpose([np.searchsorted(column, _UP) for column in self._skyline.T])
        before = np.take_along_axis(self._skyline, np.maximum(rows - 1, 0), axis=0)
        picture = colours[np.minimum(rows, len(axis) - 1), np.arange(len(axis))]
        picture[..., 3] = (rows > 0) & (rows < len(axis)) & np.isfinite(before)
        return picture

    def project(self, points: Array, time: float) -> Array:
        """Where points of the surface appear, or NaN where they are hidden."""
        axis = self._surface.axis
        column, row = np.clip(np.searchsorted(axis, points.T), 2, len(axis) - 1)
        up = _up(points[:, 1], time)
        seen = self._kept[row, column] & (up > self._skyline[row - 2, column] - 0.05)
        return np.column_stack([points[:, 0], np.where(seen, up, np.nan)])


def _up(y: Array, time: Array | float) -> Array:
    return y * math.sin(_TILT) + _HEIGHT * time * math.cos(_TILT)
