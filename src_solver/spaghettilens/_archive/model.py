"""A model as it is saved: the ensemble, the data under it, and where it came from."""

import getpass
import math
import os
import uuid
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

from spaghettilens._archive.results import results_of
from spaghettilens._errors import InputError, SpaghettiWarning
from spaghettilens._imaging.observation import Observation
from spaghettilens._imaging.sky import SkyFrame
from spaghettilens._markup.diagram import Point, positions
from spaghettilens._mass.ensemble import Ensemble

# As many characters of an id as people see. Enough to tell the models of one folder apart.
SHORT_ID = 8
# The cutout reaches this many times as far as the marks, for whoever revises them, within these
# limits in pixels of the finest band. It never loses an image.
_CUTOUT_REACH = 3.0
_CUTOUT_PIXELS = (64, 400)


class Merit(NamedTuple):
    """How well a model fits the pixels."""

    reduced_chi2: float
    log_evidence: float


def default_author() -> str:
    try:
        return os.environ.get("SPAGHETTILENS_AUTHOR") or getpass.getuser()
    except (KeyError, OSError, ImportError):  # A container may run under a user with no name.
        return ""


@dataclass(frozen=True, eq=False)
class Model:
    """An ensemble with all that is needed to save, revise and export it.

    Parameters
    ----------
    ensemble : Ensemble
        It holds the diagram and the settings too.
    observation : Observation, optional
        The images, in the frame of the marks. A cutout around the lens is kept.
    frame : SkyFrame, optional
        The `ra` and `dec` of the marks' origin, in degrees. By default the observation's.
    comment, author : str, optional
        The author defaults to $SPAGHETTILENS_AUTHOR, or else the login name.
    parent : str, optional
        The id of the model that this one revises.
    fit : SourceFit, optional
        Its `reduced_chi2` and `log_evidence` are kept, as the figure of merit.

    Attributes
    ----------
    id : str
        32 hexadecimal digits, new for every model that is made.
    date : datetime.datetime
        When it was made, in UTC.
    """

    ensemble: Ensemble = field(repr=False)
    observation: Observation | None = field(default=None, repr=False)
    _: KW_ONLY
    frame: SkyFrame | None = None
    comment: str = ""
    author: str = field(default_factory=default_author)
    parent: str | None = None
    fit: Any = None
    id: str = field(init=False, default_factory=lambda: uuid.uuid4().hex)
    date: datetime = field(init=False, default_factory=lambda: datetime.now(UTC))

    def __post_init__(self) -> None:
        if not isinstance(self.ensemble, Ensemble):
            raise InputError(f"A Model needs an Ensemble, not {type(self.ensemble).__name__}.")
        if not isinstance(self.parent, str | None):
            raise InputError("A model's parent is given by its id, such as earlier.id.")
        if self.observation is not None:
            diagram = self.ensemble.diagram
            marks = [*positions(diagram.all_images), *positions(diagram.point_masses)]
            observation = cutout_around(self.observation, [diagram.centre, *diagram.maxima, *marks])
            object.__setattr__(self, "frame", self.observation.frame or self.frame)
            object.__setattr__(self, "observation", observation)
        if self.fit is not None:
            merit = Merit(float(self.fit.reduced_chi2), float(self.fit.log_evidence))
            object.__setattr__(self, "fit", merit)

    @property
    def name(self) -> str:
        """The lens's name."""
        return self.ensemble.diagram.name

    @cached_property
    def results(self) -> dict[str, Any]:
        """The keys of ``spaghettilens solve --json``. A loaded model's are as saved."""
        return results_of(self.ensemble) | ({"fit": self.fit._asdict()} if self.fit else {})


def sky_position(model: Model) -> Point | None:
    """The main galaxy's RA and Dec in degrees, where they are known."""
    if model.frame is None:
        return None
    ra, dec = model.frame.to_sky(*model.ensemble.diagram.centre)
    return float(ra), float(dec)


def warn_of_unknown_scale(observation: Observation | None) -> None:
    if observation is not None and not observation.scale_known:
        message = f"The pixel scale of {observation.name} is unknown, so lengths assume 1″ a pixel."
        warnings.warn(message, SpaghettiWarning, stacklevel=3)


def cutout_around(observation: Observation, marks: Sequence[Point]) -> Observation | None:
    """The part of the images around the first mark that holds all, or None if it misses them."""
    extent = max(math.dist(mark, marks[0]) for mark in marks)
    least, most = (n * min(band.step for band in observation.bands) for n in _CUTOUT_PIXELS)
    radius = max(least, min(_CUTOUT_REACH * extent, most), 1.5 * extent)
    try:
        return observation.cutout(*marks[0], radius)
    except InputError:
        return None
