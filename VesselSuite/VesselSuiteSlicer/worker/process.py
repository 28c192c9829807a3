"""The panel's handle on one worker process. No method waits for the worker."""

import contextlib
import io
import itertools
import logging
import shutil
import tempfile
import time
import weakref
from collections.abc import Generator
from pathlib import Path
from typing import Any

import VesselSuiteLib
import VesselSuiteSlicer
from VesselSuiteLib import Volume
from VesselSuiteSlicer.worker.interpreter import (
    last_output,
    nifti_packages_folder,
    packages_folder,
    report_packages_folder,
    start_python,
    stop_python,
)
from VesselSuiteSlicer.worker.wire import (
    KeptVolume,
    Reply,
    Request,
    WorkerError,
    job_files,
    read_message,
    write_message,
)

_BOOTSTRAP = (
    "import pathlib, sys; sys.path[:0] = sys.argv[2:]; "
    "from VesselSuiteSlicer.worker.main import serve; serve(pathlib.Path(sys.argv[1]))"
)
_TURN_S = 0.004
# A job that is merely between two reports is worth this wait: a new worker takes longer to warm.
_ANSWER_WITHIN_S = 1.0

_Message = tuple[Reply, Any]


class WorkerProcess:
    """A process that runs one job at a time, and keeps each volume for as long as ours lives."""

    def __init__(self) -> None:
        import_path = [
            Path(file).resolve().parents[1]
            for file in (VesselSuiteSlicer.__file__, VesselSuiteLib.__file__)
        ]
        # These may appear while the worker runs.
        import_path[:0] = report_packages_folder(), nifti_packages_folder()
        if packages_folder().is_dir():
            import_path.insert(0, packages_folder())
        with contextlib.ExitStack() as resources:
            self._folder = Path(tempfile.mkdtemp(prefix="vesselsuite-"))
            resources.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self._log = resources.enter_context(tempfile.TemporaryFile())
            arguments = ["-c", _BOOTSTRAP, *map(str, (self._folder, *import_path))]
            self._process = start_python(arguments, self._log)
            resources.callback(stop_python, self._process)
            self._resources = resources.pop_all()
        self._numbers = itertools.count()
        self._volume_keys: weakref.WeakKeyDictionary[Volume, int] = weakref.WeakKeyDictionary()
        self._exchange: Generator[_Message | bool, None, None] | None = None
        self._sent_number: int | None = None
        self._is_loading = True
        self._answer_by_s: float | None = None

    @property
    def alive(self) -> bool:
        """Whether the process still runs."""
        return self._process.poll() is None

    @property
    def busy(self) -> bool:
        """Whether a job, even a cancelled one, has yet to end."""
        return self._exchange is not None

    def begin(self, task: str, arguments: tuple[Any, ...], wants_partial: bool) -> None:
        """Take a job, which `advance` then carries through. The worker must not be busy."""
        self._sent_number, self._is_loading, self._answer_by_s = None, True, None
        self._exchange = self._send_and_receive(task, arguments, wants_partial)

    def advance(self) -> list[_Message]:
        """Send and receive for a few milliseconds, and return the replies that are complete."""
        replies = []
        until_s = time.monotonic() + _TURN_S
        while self._exchange is not None and time.monotonic() < until_s:
            try:
                step = next(self._exchange)
            except Exception as error:  # A full disk, or a value that cannot be pickled.
                self.stop()
                problem = WorkerError(
                    f"The data could not be passed to or from the worker: {error}"
                )
                step = Reply.FAILED, problem
            if step is False:
                break
            if step is not True:
                replies.append(step)
                if step[0] in (Reply.DONE, Reply.FAILED):
                    self._end_exchange()
        return replies

    def cancel(self) -> None:
        """Ask the job to stop. `advance` ends the process if it does not."""
        if self._sent_number is None:
            self._end_exchange()
        elif self._answer_by_s is None:
            self._say("cancel", self._sent_number)
            self._answer_by_s = time.monotonic() + _ANSWER_WITHIN_S

    def stop(self) -> None:
        """End the process and remove its files."""
        self._end_exchange()
        self._resources.close()

    def _send_and_receive(
        self, task: str, arguments: tuple[Any, ...], wants_partial: bool
    ) -> Generator[_Message | bool, None, None]:
        """Yield each reply and, in between, whether there is more to do at once."""
        number = next(self._numbers)
        request_path, replies_path = job_files(self._folder, number)
        self._folder.mkdir(mode=0o700, exist_ok=True)  # Systems sweep old temporary folders.
        request = self._request(task, arguments, wants_partial)
        with io.FileIO(request_path, "x") as file:
            for _ in write_message(file, request):
                yield True
        with io.FileIO(replies_path, "x+") as file:
            self._say("run", number)
            self._sent_number = number
            for key, volume in request.new_volumes.items():
                self._volume_keys[volume] = key
                weakref.finalize(volume, self._say, "forget", key)
            while True:
                kind, value = yield from self._receive(file)
                if kind is Reply.LOADING:
                    self._is_loading = value
                    if self._answer_by_s is not None:
                        self._answer_by_s = time.monotonic() + _ANSWER_WITHIN_S
                    continue
                if kind is Reply.FAILED and isinstance(value, WorkerError):
                    # It may have failed before it had read them.
                    for key, volume in request.new_volumes.items():
                        del self._volume_keys[volume]
                        self._say("forget", key)
                yield kind, value

    def _request(self, task: str, arguments: tuple[Any, ...], wants_partial: bool) -> Request:
        keys = dict(self._volume_keys)
        new_volumes = {}
        for value in arguments:
            if isinstance(value, Volume) and value not in keys:
                keys[value] = next(self._numbers)
                new_volumes[keys[value]] = value
        light = (KeptVolume(keys[one]) if isinstance(one, Volume) else one for one in arguments)
        return Request(task, tuple(light), new_volumes, wants_partial)

    def _receive(self, file: io.FileIO) -> Generator[bool, None, _Message]:
        reading = read_message(file)
        while True:
            was_alive = self.alive  # Asked first, so that its last words are still read.
            try:
                has_more = next(reading)
            except StopIteration as finished:
                message: _Message = finished.value
                return message
            if not has_more:
                if not was_alive:
                    return Reply.FAILED, self._crash_error()
                if self._is_overdue():
                    stop_python(self._process)
                    return Reply.DONE, None
            yield has_more

    def _is_overdue(self) -> bool:
        deadline_s = self._answer_by_s
        return deadline_s is not None and not self._is_loading and time.monotonic() > deadline_s

    def _crash_error(self) -> WorkerError:
        output = last_output(self._log)
        logging.error("VesselSuite's worker ended with %s:\n%s", self._process.returncode, output)
        if self._is_loading and any(name in output for name in ("ImportError", "ModuleNotFound")):
            remedy = "Its packages are missing or damaged. Install numba, numpy and scipy."
            if packages_folder().is_dir():
                remedy = f"Its packages are damaged. Delete {packages_folder()} and try again."
        else:
            remedy = "Try again. If it recurs, memory may be short: crop the volume."
        error = WorkerError(f"The background process stopped unexpectedly. {remedy}")
        error.add_note(output)
        return error

    def _say(self, word: str, number: int) -> None:
        # If the process has gone, `_receive` reports it.
        with contextlib.suppress(OSError, ValueError):
            if self.alive and self._process.stdin is not None:
                self._process.stdin.write(f"{word} {number}\n".encode())

    def _end_exchange(self) -> None:
        if self._exchange is not None:
            self._exchange.close()
            self._exchange = None
        # Windows keeps a file that the worker has yet to close. It goes with the next job's.
        for path in self._folder.glob("*"):
            with contextlib.suppress(OSError):
                path.unlink()
