"""Undo and redo over immutable values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

State = TypeVar("State")

_DEPTH = 500


@dataclass(frozen=True)
class History(Generic[State]):
    present: State
    past: tuple[State, ...] = ()
    future: tuple[State, ...] = ()

    def then(self, state: State) -> Self:
        """One more step, unless nothing changed."""
        if state == self.present:
            return self
        return replace(self, present=state, past=(*self.past, self.present)[-_DEPTH:], future=())

    def amended(self, state: State) -> Self:
        """Another present, as part of the last step."""
        return replace(self, present=state)

    def undone(self) -> Self:
        if not self.past:
            return self
        future = (self.present, *self.future)
        return replace(self, present=self.past[-1], past=self.past[:-1], future=future)

    def redone(self) -> Self:
        if not self.future:
            return self
        past = (*self.past, self.present)
        return replace(self, present=self.future[0], past=past, future=self.future[1:])

    def mapped(self, change: Callable[[State], State]) -> Self:
        past, future = tuple(map(change, self.past)), tuple(map(change, self.future))
        return replace(self, present=change(self.present), past=past, future=future)
