"""Images that the model predicts: the unmarked ones, and those of a point under the mouse."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_spaghettilens._coordinates import from_world, to_world
from napari_spaghettilens._outputs.solving import Solver
from napari_spaghettilens._session import Session
from spaghettilens._optics.images import PredictedImage, find_images

UNMARKED, COUNTER_IMAGES = "unmarked_images", "counter_images"

# The central image, mostly, whose caption would only cover the galaxy's.
_TOO_FAINT = 0.01
# An x, a y and a caption.
_Spot = tuple[float, float, str]


class Predictions:
    def __init__(self, session: Session, solver: Solver) -> None:
        self._session, self._solver = session, solver
        self._unmarked: list[_Spot] = []
        solver.changed.connect(self._flag_unmarked)
        session.events.tool.connect(self._end_hover)
        callbacks = session.viewer.mouse_move_callbacks
        callbacks.append(self._hover)
        session.events.closed.connect(lambda: callbacks.remove(self._hover))

    def _flag_unmarked(self) -> None:
        reading, assessment = self._solver.reading, self._solver.assessment
        spots = [(x, y, "4th image?") for x, y in reading.missing] if reading else []
        if assessment and not spots:
            spots = [_spot(image, "extra, ") for image in assessment.verdict.extra_images]
        if spots != self._unmarked:
            self._unmarked = spots
            self._session.layers.put(UNMARKED, _spot_layer("unmarked images", spots, "#ff5555"))

    def _hover(self, _: object, event: Any) -> None:
        session, scene = self._session, self._solver.scene
        if session.tool != "hover" or scene is None:
            return
        x, y = from_world(event.position)

        def work(_: object) -> list[PredictedImage]:
            source_x, source_y = scene.model.trace(x, y)
            return find_images(scene.model, (float(source_x), float(source_y)))

        def show(images: list[PredictedImage]) -> None:
            spots = [_spot(image) for image in images if abs(image.magnification) > _TOO_FAINT]
            session.layers.put(COUNTER_IMAGES, _spot_layer("counter-images", spots, "#ffe14d"))

        session.jobs.run("hover", work, show, supersede=False)

    def _end_hover(self) -> None:
        if self._session.tool != "hover":
            self._session.jobs.cancel("hover")
            self._session.layers.remove(COUNTER_IMAGES)


def magnification_text(image: PredictedImage) -> str:
    mu = image.magnification
    return f"{mu:.0f}" if abs(mu) >= 10 else f"{mu:.2g}"


def _spot(image: PredictedImage, prefix: str = "") -> _Spot:
    return image.x, image.y, f"{prefix}μ {magnification_text(image)}"


def _spot_layer(name: str, spots: Sequence[_Spot], colour: str) -> tuple[Any, dict[str, Any], str]:
    options = {
        "name": name,
        "ndim": 2,
        "symbol": "x",
        "face_color": colour,
        "border_color": colour,
        "canvas_size_limits": (10, 10),
        "features": {"label": np.array([f"   {spot[2]}" for spot in spots], dtype=object)},
        "text": {"string": "{label}", "color": colour, "size": 9, "anchor": "upper_left"},
    }
    return to_world(np.array([spot[:2] for spot in spots]).reshape(-1, 2)), options, "points"
