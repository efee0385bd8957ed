"""How live the window is: `xvfb-run -s "-screen 0 1366x768x24" python -m benchmarks.live`.

A mark of the sample quasar is dragged with Qt's mouse events, 60 a second, in the real window.
"""

import math
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

import napari
from qtpy.QtCore import QEvent, QEventLoop, QTimer

from napari_spaghettilens._launch import open_paths, show_panel
from napari_spaghettilens._outputs.drawings import Drawings
from napari_spaghettilens._outputs.solving import Scene
from napari_spaghettilens._session import Session
from spaghettilens._markup import edits
from spaghettilens._mass.solver import preview
from tests.plugin.gestures import canvas_of, send

DRAGS, DRAG_SECONDS = 5, 1.5


def run_until(is_done: Callable[[], object], milliseconds: int = 2) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: is_done() and loop.quit())
    timer.start(milliseconds)
    loop.exec()
    timer.stop()


def preview_seconds(session: Session) -> float:
    """The model, its contours and the synthetic image."""
    start, diagram = time.perf_counter(), session.diagram
    drawings = Drawings(Scene(preview(diagram, session.settings), diagram), session.observation, 1)
    drawings.arrival_time(), drawings.synthetic()
    return time.perf_counter() - start


def one_drag(session: Session, key: str) -> tuple[float, float]:
    """Frames a second that show a new preview, and seconds from release to the ensemble's frame."""
    viewer, layer = session.viewer, session.layers.get(key)
    x, y = session.sketch.images()[0].point
    frames: list[tuple[float, bool]] = []
    unpainted: list[bool] = []

    def updated(_: object) -> None:
        unpainted.append(session.ensemble is not None)

    def painted() -> None:
        if unpainted:
            frames.append((time.perf_counter(), unpainted[-1]))
            unpainted.clear()

    def move() -> bool:
        angle = math.tau * (time.perf_counter() - start) / DRAG_SECONDS
        send(
            viewer,
            QEvent.Type.MouseMove,
            x + 0.2 * math.sin(angle),
            y + 0.1 - 0.1 * math.cos(angle),
        )
        return angle > math.tau

    layer.events.set_data.connect(updated)
    canvas_of(viewer).frameSwapped.connect(painted)
    send(viewer, QEvent.Type.MouseButtonPress, x, y)
    start = time.perf_counter()
    run_until(move, 16)
    released, count = time.perf_counter(), len(frames)
    send(viewer, QEvent.Type.MouseButtonRelease, x, y)
    run_until(lambda: not session.jobs.busy and not unpainted, 20)
    layer.events.set_data.disconnect(updated)
    canvas_of(viewer).frameSwapped.disconnect(painted)
    solved = next(at for at, is_full in frames[count:] if is_full)
    return count / (released - start), solved - released


def bare_rate(session: Session) -> float:
    """Frames a second when the same layers are only panned, which is napari's own limit here."""
    camera, canvas, frames = session.viewer.scene.camera, canvas_of(session.viewer), []

    def painted() -> None:
        frames.append(time.perf_counter())

    def pan() -> bool:
        *depth, column = camera.center
        camera.center = (*depth, column + 0.01 * (-1) ** len(frames))
        return len(frames) > 30

    canvas.frameSwapped.connect(painted)
    run_until(pan, 16)
    canvas.frameSwapped.disconnect(painted)
    return (len(frames) - 1) / (frames[-1] - frames[0])


def main() -> None:
    viewer = napari.Viewer()
    session = show_panel(viewer)
    viewer.window.resize(1366, 768)
    run_until(lambda: not session.jobs.busy)
    open_paths(session, [])
    run_until(lambda: not session.jobs.busy)
    # The kinds and order are found again at each release, as they are after five bare clicks.
    session.attempt(edits.forget_labels)
    session.edit(replace(session.sketch, position_error=None))
    run_until(lambda: not session.jobs.busy)
    print(f"preview: {1e3 * median(preview_seconds(session) for _ in range(30)):.0f} ms")
    for view, key in (("Arrival time", "arrival_time"), ("Synthetic image", "synthetic")):
        session.layers.show_view(view)
        rates, waits = zip(*(one_drag(session, key) for _ in range(DRAGS)), strict=True)
        print(
            f"{view}: {median(rates):.1f} frames/s (panning: {bare_rate(session):.1f}), "
            f"ensemble {median(waits):.2f} s after release"
        )
    viewer.close()


if __name__ == "__main__":
    # Keeps this window's marks apart from the user's own unsaved ones.
    with tempfile.TemporaryDirectory() as os.environ["SPAGHETTILENS_STATE"]:
        main()
