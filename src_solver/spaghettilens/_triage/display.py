"""What the queue shows of a candidate, and what it keeps of a person's changes to it."""

from dataclasses import dataclass, replace

from spaghettilens._archive.files import load_model, save_model
from spaghettilens._archive.model import Model
from spaghettilens._errors import SpaghettiError
from spaghettilens._failures import failure_message
from spaghettilens._imaging.observation import Observation
from spaghettilens._markup.diagram import Diagram
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._mass.solver import solve
from spaghettilens._settings import Settings
from spaghettilens._triage.candidates import Candidate, fingerprint, load_candidate
from spaghettilens._triage.outcome import Outcome, with_model
from spaghettilens._triage.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Display:
    """A candidate in memory. With no `outcome` it is yet to be modelled."""

    candidate: Candidate
    observation: Observation | None
    outcome: Outcome | None = None
    model: Model | None = None
    problem: str = ""


def load_display(candidate: Candidate, workspace: Workspace) -> Display:
    """The images and the saved model, or as much of them as can be read."""
    try:
        display = Display(candidate, load_candidate(candidate), workspace.finished(candidate))
    except Exception as error:  # No file may stop the queue.
        # A table may have travelled without its images, but each model holds a cutout.
        display = Display(
            candidate, None, workspace.outcomes.get(candidate.name), problem=failure_message(error)
        )
    if display.outcome is None or display.outcome.model is None:
        return display
    try:
        model = load_model(workspace.models / display.outcome.model)
    except SpaghettiError as error:
        return replace(display, problem=display.problem or str(error))
    observation = display.observation or model.observation
    if observation is not None and model.frame is not None:
        observation = observation.in_frame(model.frame)
    return replace(display, observation=observation, model=model, problem="")


def save_revision(
    display: Display,
    workspace: Workspace,
    author: str,
    observation: Observation,
    marks: Ensemble | tuple[Diagram, Settings],
) -> Outcome:
    """Save a person's model as a child of the one that they were shown, solving it if need be."""
    ensemble = marks if isinstance(marks, Ensemble) else solve(*marks)
    parent = display.model.id if display.model else None
    model = Model(ensemble, observation, author=author, parent=parent, comment="Revised in triage.")
    name = display.candidate.name
    before = display.outcome or Outcome(name, fingerprint(display.candidate))
    return replace(
        with_model(before, model, save_model(model, workspace.models)), revised_by=author
    )
