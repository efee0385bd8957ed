"""Model many candidates, and carry on where an earlier run stopped."""

from collections.abc import Generator, Sequence
from contextlib import closing

from spaghettilens._triage.candidates import Candidate
from spaghettilens._triage.outcome import Outcome, assess, crashed
from spaghettilens._triage.workers import run_locally, run_on_cluster
from spaghettilens._triage.workspace import Workspace


def run_batch(
    candidates: Sequence[Candidate],
    workspace: Workspace,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Outcome, None, None]:
    """One outcome for each candidate, which is in the workspace by the time it is yielded.

    Those that the workspace already has come first. Errors are tried again.
    """
    tasks = []
    for candidate in candidates:
        if outcome := workspace.finished(candidate):
            yield outcome
        else:
            tasks.append(workspace.task(candidate))
    if not tasks:
        return
    if scheduler is None:
        results = run_locally(assess, tasks, workers)
    else:
        results = run_on_cluster(assess, tasks, scheduler)
    with closing(results):
        for task, result in results:
            outcome = result or crashed(task)
            workspace.record(outcome)
            yield outcome
