"""Processes take turns at each kernel, so that one compiles it and the others load it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

_POLL_S, _MOST_POLLS = 0.25, 3600  # Short waits, since Ctrl-C is not seen during one.
_HELD: set[Path] = set()


def compile_in_turn(dispatcher: Any, lock_path: Path) -> None:
    """Make the kernel wait while another process looks it up, compiles it or saves it."""
    compile_now = dispatcher.compile

    def compile_when_free(signature: Any) -> Any:
        # Numba's own lock first, then a caller's before its callee's: no two wait for each other.
        with global_compiler_lock, _turn(lock_path):
            return compile_now(signature)

    dispatcher.compile = compile_when_free


@contextlib.contextmanager
def _turn(path: Path) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        if path not in _HELD:  # A kernel may call itself.
            _HELD.add(path)
            held.callback(_HELD.remove, path)
            with contextlib.suppress(OSError, sqlite3.Error):  # It works without the lock too.
                path.parent.mkdir(parents=True, exist_ok=True)
                database = sqlite3.connect(path, timeout=_POLL_S)
                _lock(held.enter_context(contextlib.closing(database)))
        yield


def _lock(database: sqlite3.Connection) -> None:
    """Open a transaction: the standard library's one portable lock that dies with its process."""
    for _ in range(_MOST_POLLS):
        try:
            database.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
        else:
            return
