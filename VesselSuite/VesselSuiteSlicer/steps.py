"""Work on the scene, done in small steps between the interface's events."""

import time
from collections.abc import Callable, Iterator

import qt

_SLICE_S = 0.03


class Stepper:
    """Runs the steps of an iterator from a timer.

    Parameters
    ----------
    on_error : callable
        Gets the error that a step raised. No more steps follow it.
    """

    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self._on_error = on_error
        self._steps: Iterator[None] | None = None
        self._timer = qt.QTimer()
        self._timer.setInterval(1)
        self._timer.connect("timeout()", self._run_a_slice)

    @property
    def running(self) -> bool:
        """Whether steps are left."""
        return self._steps is not None

    def start(self, steps: Iterator[None]) -> None:
        """Begin soon, in place of any steps that are left."""
        self._steps = steps
        self._timer.start()

    def stop(self) -> None:
        """Drop the steps that are left."""
        self._steps = None
        self._timer.stop()

    def finish(self) -> None:
        """Run the steps that are left, now."""
        while self.running:
            self._run_a_slice()

    def _run_a_slice(self) -> None:
        steps, end_s = self._steps, time.perf_counter() + _SLICE_S
        while steps is not None and steps is self._steps and time.perf_counter() < end_s:
            try:
                next(steps)
            except Exception as error:
                if steps is self._steps:
                    self.stop()
                if not isinstance(error, StopIteration):
                    self._on_error(error)


class Deferred:
    """A call that waits until the event in hand is over, and is made once however often asked for.

    A node must not be removed, nor a dialog opened, from inside the scene's own events.
    With `delay_ms`, the call also waits until it has not been asked for during that time.
    """

    def __init__(self, call: Callable[[], None], delay_ms: int = 0) -> None:
        self._call = call
        self._delay_ms = delay_ms
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self.finish)
        self.pending = False

    def request(self, *_: object) -> None:
        """Ask for the call. This can be an observer."""
        self.pending = True
        self._timer.start(self._delay_ms)

    def stop(self) -> None:
        """Withdraw the request."""
        self.pending = False
        self._timer.stop()

    def finish(self) -> None:
        """Make the call now, if it was asked for."""
        if self.pending:
            self.stop()
            self._call()
