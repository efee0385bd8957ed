"""Keeps the next candidates modelled and loaded, so that a step finds them ready."""

import os
from collections.abc import Iterator
from concurrent.futures import wait
from functools import partial
from itertools import chain

from psygnal import Signal

from napari_spaghettilens._core.jobs import Jobs
from spaghettilens._errors import SpaghettiError
from spaghettilens._triage.candidates import Candidate
from spaghettilens._triage.display import Display, load_display
from spaghettilens._triage.inspection import Inspection
from spaghettilens._triage.outcome import Outcome, assess, crashed
from spaghettilens._triage.workers import Worker
from spaghettilens._types import Progress

_MODELLED_AHEAD = 30
_LOADED_AHEAD, _LOADED_BEHIND = 4, 2
_MOST_WORKERS = 4
_LOADING = "triage: loading"


class Supply:
    """Modelling runs in other processes, since in threads it would make the window stutter."""

    # With the name of a candidate that has a new outcome or display.
    ready = Signal(str)

    def __init__(self, jobs: Jobs, inspection: Inspection) -> None:
        self._rest: Iterator[Candidate] = iter(())
        self.displays: dict[str, Display] = {}
        self._jobs, self._inspection = jobs, inspection
        count = min(max((os.cpu_count() or 1) - 1, 1), _MOST_WORKERS)
        self._workers = {f"triage: worker {number}": Worker(polite=True) for number in range(count)}
        self._idle = list(self._workers)
        self._asked: set[Candidate] = set()
        self._loading: str | None = None
        self._closed = False

    def top_up(self) -> None:
        """Drop what is no longer near, and start on what is needed soonest."""
        if self._closed:
            return
        near = self._inspection.nearby(_LOADED_AHEAD, _LOADED_BEHIND)
        self.displays = {name: d for name, d in self.displays.items() if d.candidate in near}
        missing = [candidate for candidate in near if candidate.name not in self.displays]
        if missing and self._loading is None:
            self._load(missing[0])
        wanted = chain(self._inspection.nearby(_MODELLED_AHEAD), self._rest)
        new = (candidate for candidate in wanted if candidate not in self._asked)
        while self._idle and (candidate := next(new, None)):
            self._asked.add(candidate)
            lane = self._idle.pop()
            work, done = partial(self._model, lane, candidate), partial(self._modelled, lane)
            self._jobs.run(lane, work, done)

    def model_all(self, wanted: bool) -> None:
        """Go on to the whole queue whenever the next candidates are done, or stop doing so."""
        self._rest = iter(self._inspection.candidates if wanted else ())
        self.top_up()

    def keep(self, outcome: Outcome) -> None:
        """Record a new outcome, and load its candidate afresh."""
        self._inspection.workspace.record(outcome)
        self.displays.pop(outcome.name, None)
        if self._loading == outcome.name:
            self._jobs.cancel(_LOADING)
            self._loading = None
        self.top_up()
        self.ready.emit(outcome.name)

    def close(self) -> None:
        self._closed = True
        self.ready.disconnect()
        for lane in (_LOADING, *self._workers):
            self._jobs.cancel(lane)
        for worker in self._workers.values():
            worker.close()

    def _load(self, candidate: Candidate) -> None:
        def loaded(display: Display) -> None:
            self.displays[candidate.name], self._loading = display, None
            self.top_up()
            self.ready.emit(candidate.name)

        self._loading = candidate.name
        self._jobs.run(
            _LOADING, lambda _: load_display(candidate, self._inspection.workspace), loaded
        )

    def _model(self, lane: str, candidate: Candidate, progress: Progress) -> Outcome | None:
        workspace = self._inspection.workspace
        if workspace.finished(candidate):
            return None
        task = workspace.task(candidate)
        future = self._workers[lane].submit(assess, task)
        while not wait([future], timeout=0.1).done:
            progress(0)
        return crashed(task) if future.exception() else future.result()

    def _modelled(self, lane: str, outcome: Outcome | None) -> None:
        self._idle.append(lane)
        if outcome is None:
            self.top_up()
            return
        try:
            self.keep(outcome)
        except SpaghettiError as error:
            self._jobs.failed.emit(error)
