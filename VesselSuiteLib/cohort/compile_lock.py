"""Workers take turns at numba's compiler, so that one compiles a kernel and the others load it."""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path

from numba.core import event

_LONGEST_WAIT_S = 900


class _Held(threading.local):
    depth = 0
    database: sqlite3.Connection | None = None


class _TurnTaker(event.Listener):
    """Extends numba's own lock, which spans looking in the cache, compiling and saving.

    An SQLite transaction is the standard library's one file lock that works on every system and
    is freed when its process dies.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held = _Held()

    def on_start(self, lock_event: event.Event) -> None:
        held = self._held
        held.depth += 1
        if held.depth == 1:
            with contextlib.suppress(sqlite3.Error):  # Without the lock, only time is lost.
                held.database = sqlite3.connect(self._path, timeout=_LONGEST_WAIT_S)
                held.database.execute("BEGIN IMMEDIATE")

    def on_end(self, lock_event: event.Event) -> None:
        held = self._held
        held.depth = max(held.depth - 1, 0)
        if held.depth == 0 and held.database:
            held.database.close()
            held.database = None


@contextlib.contextmanager
def compiling_in_turn(folder: Path) -> Iterator[None]:
    """Wait before compiling or loading a kernel while another process with this folder does."""
    turns = _TurnTaker(folder / "vesselsuite-compiling")
    with event.install_listener("numba:compiler_lock", turns):
        yield
