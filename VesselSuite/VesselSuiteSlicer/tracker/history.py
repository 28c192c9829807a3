"""Undo and redo. The scene's own undo is switched off in Slicer."""

from typing import Generic, TypeVar

State = TypeVar("State")

_MOST_STEPS = 100


class History(Generic[State]):
    """Immutable states, each with the name of the action that led to it."""

    def __init__(self, first: State) -> None:
        self._past: list[tuple[str, State]] = [("", first)]
        self._future: list[tuple[str, State]] = []

    @property
    def current(self) -> State:
        """The state that holds now."""
        return self._past[-1][1]

    @property
    def undo_name(self) -> str | None:
        """The action that `undo` would take back, if there is one."""
        return self._past[-1][0] if len(self._past) > 1 else None

    @property
    def redo_name(self) -> str | None:
        """The action that `redo` would repeat, if there is one."""
        return self._future[-1][0] if self._future else None

    def push(self, name: str, state: State) -> None:
        """Go on to a new state."""
        self._past = [*self._past[-_MOST_STEPS:], (name, state)]
        self._future.clear()

    def undo(self) -> None:
        """Go back a state, if there is one."""
        if self.undo_name is not None:
            self._future.append(self._past.pop())

    def redo(self) -> None:
        """Go forward a state, if there is one."""
        if self._future:
            self._past.append(self._future.pop())
