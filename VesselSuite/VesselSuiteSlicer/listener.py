"""How a Logic tells its panel, or a script, what goes on."""

from typing import Protocol


class Listener(Protocol):
    """Hears a Logic. A subclass ignores what it does not override."""

    def show_progress(self, stage: str, fraction: float | None) -> None:
        """Hear that a job goes on."""
        return

    def show_message(self, text: str) -> None:
        """Hear that an action has ended well, or that the inputs changed. It may be empty."""
        return

    def show_error(self, error: BaseException) -> None:
        """Hear that work in the background has failed, or was cancelled."""
        return

    def show_change(self) -> None:
        """Hear that a result was drawn anew."""
        return


class NoListener(Listener):
    """Ignores everything."""
