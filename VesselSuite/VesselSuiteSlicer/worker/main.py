"""The worker's own side: take commands from the standard input, and run one job at a time.

A command is a line of a word and a number: ``run JOB``, ``cancel JOB`` or ``forget VOLUME``.
"""

import contextlib
import faulthandler
import functools
import importlib
import inspect
import io
import os
import queue
import shutil
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import event

import VesselSuiteLib.tracking.tracker  # noqa: F401  Slow, so done before any job counts as begun.
from VesselSuiteLib import Cancelled, VesselSuiteError, Volume
from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib.progress import COMPILING
from VesselSuiteSlicer.worker.tasks import TASKS
from VesselSuiteSlicer.worker.wire import (
    KeptVolume,
    Reply,
    Request,
    WorkerError,
    job_files,
    read_message,
    write_message,
)

_REPORT_EVERY_S = 0.05


def serve(folder: Path) -> None:
    """Run jobs until the standard input closes, as it does however Slicer ends."""
    faulthandler.enable()
    # On Windows, loading a DLL hangs while another thread waits on the standard input itself.
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    commands: queue.SimpleQueue[tuple[bytes, int]] = queue.SimpleQueue()
    cancelled: set[int] = set()

    def listen() -> None:
        try:
            for word, digits in map(bytes.split, pipe):
                if word == b"cancel":
                    cancelled.add(int(digits))
                else:
                    commands.put((word, int(digits)))
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    volumes: dict[int, Volume] = {}
    while True:
        word, number = commands.get()
        if word == b"forget":
            volumes.pop(number, None)
            continue
        request_path, replies_path = job_files(folder, number)
        with io.FileIO(replies_path, "a") as replies:
            reporter = _Reporter(replies, functools.partial(cancelled.__contains__, number))
            try:
                reporter.send(Reply.DONE, _run(_read_request(request_path), volumes, reporter))
            except Exception as error:
                reporter.send(Reply.FAILED, _plain(error))


class _Reporter(event.Listener):
    """Sends one job's replies, and tells when numba is loading or compiling kernels."""

    def __init__(self, replies: io.FileIO, is_cancelled: Callable[[], bool]) -> None:
        self._replies = replies
        self._is_cancelled = is_cancelled
        self._lock = threading.RLock()
        self._stage = ""
        self._reported_s = 0.0
        self._loading_depth = 0

    def send(self, kind: Reply, value: object) -> None:
        with self._lock:
            for _ in write_message(self._replies, (kind, value)):
                pass

    def progress(self, stage: str, fraction: float | None) -> None:
        # A compile is left to finish, or every new click would throw it away and start it again.
        if stage != COMPILING:
            self.stop_if_cancelled()
        if stage != self._stage or time.monotonic() > self._reported_s + _REPORT_EVERY_S:
            self._stage, self._reported_s = stage, time.monotonic()
            self.send(Reply.PROGRESS, (stage, fraction))

    def stop_if_cancelled(self) -> None:
        if self._is_cancelled():
            raise Cancelled("Cancelled.")

    def on_start(self, lock_event: event.Event) -> None:
        with self._lock:
            self._loading_depth += 1
            if self._loading_depth == 1:
                self.send(Reply.LOADING, True)

    def on_end(self, lock_event: event.Event) -> None:
        with self._lock:
            self._loading_depth -= 1
            if self._loading_depth == 0:
                self.send(Reply.LOADING, False)


def _read_request(path: Path) -> Request:
    with io.FileIO(path) as file:
        reading = read_message(file)
        try:
            while next(reading):
                pass
        except StopIteration as finished:
            request: Request = finished.value
        else:
            raise EOFError(f"{path} is cut short")
    with contextlib.suppress(OSError):
        path.unlink()
    return request


def _run(request: Request, volumes: dict[int, Volume], reporter: _Reporter) -> object:
    volumes.update(request.new_volumes)
    arguments = [
        volumes[value.key] if isinstance(value, KeptVolume) else value
        for value in request.arguments
    ]
    function = _find_task(request.task)
    callbacks: dict[str, Any] = {"progress": reporter.progress}
    if request.wants_partial and "on_partial" in inspect.signature(function).parameters:
        callbacks["on_partial"] = functools.partial(reporter.send, Reply.PARTIAL)
    reporter.send(Reply.LOADING, False)
    reporter.stop_if_cancelled()
    with (
        event.install_listener("numba:compiler_lock", reporter),
        announcing_compilation(reporter.progress),
    ):
        return function(*arguments, **callbacks)


def _find_task(name: str) -> Any:
    module, _, function = TASKS.get(name, name).rpartition(":")
    if not module:
        raise WorkerError(f"There is no task '{name}'. Choose one of {', '.join(TASKS)}.")
    importlib.invalidate_caches()  # The packages for reports may have been installed meanwhile.
    return getattr(importlib.import_module(module), function)


def _plain(error: Exception) -> VesselSuiteError:
    if isinstance(error, VesselSuiteError):
        return error
    if isinstance(error, MemoryError):
        return WorkerError("There is not enough memory. Crop the volume, or close other programs.")
    plain = WorkerError(f"The work failed unexpectedly ({type(error).__name__}: {error}).")
    plain.add_note("".join(traceback.format_exception(error)))
    return plain
