"""Processes take turns at numba's compiler, so that one compiles a kernel and the others load it.

That saves time, and two compilations of one kernel can round differently.
"""

import contextlib
import sqlite3
import threading
from collections.abc import Callable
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

    def __init__(self, cache_root: Callable[[], Path]) -> None:
        self._cache_root = cache_root
        self._held = _Held()

    def on_start(self, lock_event: event.Event) -> None:
        held = self._held
        held.depth += 1
        if held.depth == 1:
            with contextlib.suppress(OSError, sqlite3.Error):  # It works without the lock too.
                (folder := self._cache_root()).mkdir(parents=True, exist_ok=True)
                held.database = sqlite3.connect(folder / "turns", timeout=_LONGEST_WAIT_S)
                held.database.execute("BEGIN IMMEDIATE")

    def on_end(self, lock_event: event.Event) -> None:
        held = self._held
        held.depth = max(held.depth - 1, 0)
        if held.depth == 0 and held.database:
            held.database.close()
            held.database = None


def compile_in_turn(cache_root: Callable[[], Path]) -> None:
    """From now on, wait with a kernel while another process with this cache is busy with one."""
    event.register("numba:compiler_lock", _TurnTaker(cache_root))
