"""How hot loops are compiled: by numba, without the GIL, cached on disk."""

import contextlib
import functools
import hashlib
import os
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from VesselSuiteLib._numba.compile_lock import compile_in_turn
from VesselSuiteLib._numba.linking import SelfContainedCompiler
from VesselSuiteLib.progress import COMPILING, Progress

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^from VesselSuiteLib\.([\w.]+) import", re.MULTILINE)
# All of fast math but the assumption that NaN and infinity never occur.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_MOST_SHARES = 8
_LEAST_SHARE = 300  # Less work than this is not worth a thread.


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    return _compile(function, pipeline_class=SelfContainedCompiler)


def inner_kernel(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that makes no array and returns none.

    Such a function needs no reference counts, which cost more than sampling a voxel does.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline_kernel(function: _Function) -> _Function:
    """Compile an inner kernel that runs once a sample, into each of its callers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _compile(function: _Function, **options: Any) -> _Function:
    # Numba notices a change in a kernel's own file only, and would keep stale copies of the
    # kernels that it calls. So the folder's name depends on every file that it imports.
    chosen = numba.config.CACHE_DIR
    folder = _cache_root() / numba.__version__ / _fingerprint(Path(function.__code__.co_filename))
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # No folder can be written: compile in every run.
        return cast(_Function, numba.njit(**_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = chosen
    if not numba.config.DISABLE_JIT:
        compile_in_turn(compiled, folder / f"{function.__name__}.lock")
    return cast(_Function, compiled)


def _cache_root() -> Path:
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if folder := os.environ.get(name):
            return Path(folder, "vesselsuite")
    return Path(os.path.expanduser("~"), ".cache", "vesselsuite")


@functools.cache
def _fingerprint(path: Path) -> str:
    source = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for module in _OWN_IMPORT.findall(source):
        if (imported := _PACKAGE / f"{module.replace('.', '/')}.py").is_file():
            digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:16]


def run_in_shares(function: Callable[..., None], work: NDArray[np.int64], *arguments: Any) -> None:
    """Call ``function(*arguments, first, after)`` on ranges of items, one range a core.

    `work` holds the running total of the items' costs, starting with 0.
    """
    shares = min(os.cpu_count() or 1, _MOST_SHARES, 1 + int(work[-1]) // _LEAST_SHARE)
    cuts = np.searchsorted(work, np.linspace(0, work[-1], shares + 1)).tolist()
    function(*arguments, 0, 0)  # Any compiling happens on this thread, where it is announced.
    others = [
        _pool(os.getpid()).submit(function, *arguments, *share) for share in pairwise(cuts[1:])
    ]
    function(*arguments, cuts[0], cuts[1])
    for other in others:
        other.result()


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Keep one pool a process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(_MOST_SHARES - 1, f"vesselsuite-{process_id}")


class _CompileAnnouncer(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._thread = threading.current_thread()

    def on_start(self, compile_event: event.Event) -> None:
        if threading.current_thread() is self._thread:
            self._progress(COMPILING, None)

    def on_end(self, compile_event: event.Event) -> None:
        pass


@contextlib.contextmanager
def announcing_compilation(progress: Progress) -> Iterator[None]:
    """Report the stage `COMPILING` whenever this thread meets a kernel that is not cached."""
    with event.install_listener("numba:compile", _CompileAnnouncer(progress)):
        yield
