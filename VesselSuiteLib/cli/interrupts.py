"""Ctrl-C, `kill` and a closed terminal all end a command in the same tidy way."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_TIDYING_S = 3.0

_received: list[int] = []


@contextlib.contextmanager
def signals_as_interrupts() -> Iterator[list[int]]:
    """Raise `KeyboardInterrupt` for each of them. Give the list to which their numbers are added.

    A library may turn that exception into another, so the list is what tells an interruption.
    """
    raised_at_s = -_TIDYING_S

    def interrupt(number: int, _frame: object) -> None:
        nonlocal raised_at_s
        _received.append(number)
        # A second Ctrl-C must not cut the tidying short, and `timeout` signals twice.
        if time.monotonic() - raised_at_s >= _TIDYING_S:
            raised_at_s = time.monotonic()
            raise KeyboardInterrupt

    def report_unless_interrupted(unraisable: Any) -> None:
        if not _received:
            report(unraisable)

    with contextlib.ExitStack() as undo:
        undo.callback(_received.clear)
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # Respects `nohup`.
                    undo.callback(signal.signal, number, signal.signal(number, interrupt))
            report, sys.unraisablehook = sys.unraisablehook, report_unless_interrupted
            undo.callback(setattr, sys, "unraisablehook", report)
        yield _received


def stop_if_interrupted() -> None:
    """Raise an interruption again. Python drops one that falls in a finaliser or a C callback."""
    if _received:
        raise KeyboardInterrupt
