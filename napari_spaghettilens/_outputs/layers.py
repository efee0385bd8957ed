"""Keeps the output layers in step with the model, those that can be seen first."""

from typing import Any

import numpy as np
from napari.layers import Image

from napari_spaghettilens._data.layer_data import LayerData
from napari_spaghettilens._marking.layers import LOOPS
from napari_spaghettilens._outputs.drawings import FIRST_VIEW, OUTPUTS, Drawings
from napari_spaghettilens._outputs.solving import Solver
from napari_spaghettilens._session import Session


class OutputLayers:
    def __init__(self, session: Session, solver: Solver) -> None:
        self._session, self._solver = session, solver
        self._source_size = 1.0
        self._drawings: Drawings | None = None
        self._stale: list[str] = []
        for key, output in OUTPUTS.items():
            session.layers.join(output.view, key)
        session.layers.join(FIRST_VIEW, LOOPS)
        session.layers.join("Spaghetti diagram", LOOPS)
        session.layers.show_view(FIRST_VIEW)
        solver.scene_changed.connect(self._redraw)
        session.layers.view_changed.connect(self._draw_next)

    def set_source_size(self, factor: float) -> None:
        self._source_size = factor
        self._redraw(["synthetic"])

    def _redraw(self, keys: list[str] | None = None) -> None:
        session, scene = self._session, self._solver.scene
        if scene is None:
            session.jobs.cancel("draw")
            self._drawings, self._stale = None, []
            self._blank()
            return
        self._drawings = Drawings(scene, session.observation, self._source_size)
        self._stale = [key for key in OUTPUTS if key in self._stale or key in (keys or OUTPUTS)]
        self._draw_next()

    def _draw_next(self) -> None:
        drawings = self._drawings
        if drawings is None:
            return
        keys = list(filter(self._session.layers.is_wanted, self._stale))
        # Hidden layers come one at a time, so that the window keeps answering, and only for a
        # model that is not about to be replaced.
        if not keys and self._session.ensemble is not None:
            present = self._session.layers.keys()
            keys = [key for key in self._stale if key in present or not OUTPUTS[key].on_request][:1]
        if not keys:
            return

        def work(_: object) -> dict[str, LayerData | None]:
            return {key: OUTPUTS[key].draw(drawings) for key in keys}

        def show(drawn: dict[str, Any]) -> None:
            for key, layer_data in drawn.items():
                if layer_data is not None:
                    self._session.layers.put(key, layer_data)
            if drawings is self._drawings:
                self._stale = [key for key in self._stale if key not in drawn]
                self._draw_next()

        self._session.jobs.run("draw", work, show, supersede=False)

    def _blank(self) -> None:
        """Empty the layers but keep them, and with them the user's settings."""
        for key in OUTPUTS:
            layer = self._session.layers.get(key)
            if isinstance(layer, Image):
                layer.data = np.zeros((1, 1), np.float32)
            elif layer is not None:
                self._session.layers.put(key, (np.empty((0, 2, 2)), {"edge_color": []}, "vectors"))
