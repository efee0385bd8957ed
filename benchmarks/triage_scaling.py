"""How the batch and the queue grow from 100 to 1,000 candidates.

    xvfb-run -a python -m benchmarks.triage_scaling FOLDER

The cutouts are tiny, and only one in ten is a lens, so that the run is short and the cost of the
bookkeeping shows. `benchmarks.triage` gives the time for cutouts of a real size.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from tests.triage.pictures import cross, lone_galaxy, write_image

_MEGABYTE = 2**20
_COMMAND = [sys.executable, "-c", "from spaghettilens._cli import main; main()", "triage"]


def run_batch(folder: Path, count: int) -> Path:
    for number in range(count):
        pixels = (lone_galaxy if number % 10 else cross)(seed=number)
        write_image(folder / f"cutouts-{count}" / f"c{number:04}.fits", pixels, (number / 10, 2))
    table, before = folder / f"ranked-{count}.csv", resource.getrusage(resource.RUSAGE_CHILDREN)
    words = [folder / f"cutouts-{count}", "--out", table, "--workers", "1"]
    parent_peak = worker_peak = 0
    with psutil.Popen([*_COMMAND, *map(str, words)], stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            try:
                parent_peak = max(parent_peak, run.memory_info().rss)
                worker_peak = max([worker_peak, *(c.memory_info().rss for c in run.children())])
            except psutil.Error:
                pass
            time.sleep(0.2)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    models = [path.stat().st_size for path in table.with_suffix(".triage").glob("models/*")]
    print(
        f"batch of {count}: {seconds:.0f} CPU s, {parent_peak / _MEGABYTE:.0f} MB in the command, "
        f"{worker_peak / _MEGABYTE:.0f} MB in its worker, {np.mean(models) / 1e3:.0f} kB a model"
    )
    return table


def step_through(table: Path) -> None:
    """Grade every candidate in a real window, in the order of their names."""
    import napari
    from qtpy.QtWidgets import QApplication

    from napari_spaghettilens._launch import open_paths, show_panel
    from napari_spaghettilens._triage.inspector import inspector_of
    from spaghettilens._triage.inspection import View

    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    session = show_panel(viewer)
    inspector = inspector_of(session)

    def settle() -> None:
        while QApplication.processEvents() or session.jobs.busy:
            time.sleep(0.005)

    open_paths(session, [table])
    settle()
    inspector.set_view(View("by name"))
    seconds: dict[bool, list[float]] = {True: [], False: []}
    for number in range(1, len(inspector.inspection.listed) + 1):
        settle()
        start = time.perf_counter()
        inspector.grade("C")
        for _ in range(3):  # Delivers the deferred updates, and then the redraw.
            QApplication.processEvents()
        seconds[session.ensemble is not None].append(time.perf_counter() - start)
        if number in (100, 250, 500, 750, 1000):
            print(f"queue after {number}: {psutil.Process().memory_info().rss / _MEGABYTE:.0f} MB")
    for has_model, times in seconds.items():
        median, most = np.percentile(times, [50, 95])
        print(f"step to {'a' if has_model else 'no'} model: {median:.2f} s, 95% under {most:.2f}")
    viewer.close()


if __name__ == "__main__":
    step_through([run_batch(Path(sys.argv[1]), count) for count in (100, 1000)][-1])
