"""Background jobs. They run in turn in one worker process, so this one never imports numba.

Everything here is for the main thread. There are no other threads: Slicer's idle event loop would
starve them.
"""

import atexit
import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from VesselSuiteLib import Cancelled, VesselSuiteError, Volume
from VesselSuiteLib.progress import COMPILING, Progress, no_progress
from VesselSuiteSlicer.worker.process import WorkerProcess
from VesselSuiteSlicer.worker.wire import Reply, WorkerError

_TIMER_MS = 10
_WAIT_S = 0.002
_WARM_UP = "warm up"


class Job:
    """A task that waits for the worker or runs in it. Made by `start_job`."""

    def __init__(self, task: str, arguments: tuple[Any, ...], callbacks: dict[Reply, Any]) -> None:
        self._task = task
        self._arguments = arguments
        self._callbacks = callbacks
        self._inbox: deque[tuple[Reply, Any]] = deque()
        self._outcome: tuple[Reply, Any] | None = None

    @property
    def running(self) -> bool:
        """Whether a callback may still fire."""
        return self._outcome is None

    def cancel(self) -> None:
        """Stop the job. No callback fires afterwards."""
        if self.running:
            self._finish(Reply.FAILED, Cancelled("Cancelled."))

    def wait(self) -> Any:
        """Block until the job ends, calling its callbacks, and return its result.

        Raises
        ------
        VesselSuiteError
            What the task raised, or `Cancelled`.
        """
        try:
            while self._outcome is None:
                _queue.advance()
                self._deliver()
                time.sleep(_WAIT_S)
        finally:
            self.cancel()  # Matters after Ctrl+C.
        kind, value = self._outcome
        if kind is Reply.FAILED:
            raise value
        return value

    def _post(self, kind: Reply, value: Any) -> None:
        if kind is Reply.PARTIAL:  # A panel that has fallen behind draws only the newest.
            self._inbox = deque(reply for reply in self._inbox if reply[0] is not kind)
        self._inbox.append((kind, value))

    def _deliver(self) -> None:
        while self._inbox and self.running:
            kind, value = self._inbox.popleft()
            callback = self._callbacks[kind]
            if kind in (Reply.DONE, Reply.FAILED):
                self._finish(kind, value)
                callback(value)
            elif callback is not None:
                try:
                    callback(*value) if kind is Reply.PROGRESS else callback(value)
                except Cancelled as cancelled:
                    self._finish(Reply.FAILED, cancelled)
                if kind is Reply.PARTIAL:
                    return  # Let the views draw it.

    def _finish(self, kind: Reply, value: Any) -> None:
        self._outcome = kind, value
        self._arguments, self._callbacks = (), {}
        self._inbox.clear()
        _queue.remove(self)


class _Queue:
    """Hands the jobs to the worker in turn, and starts a new worker when there is none."""

    def __init__(self) -> None:
        self.unfinished: list[Job] = []
        self._waiting: deque[Job] = deque()
        self._current: Job | None = None
        self._worker: WorkerProcess | None = None
        self._is_compiling = False
        self._timer: Any = None

    def add(self, job: Job) -> None:
        self.unfinished.append(job)
        self._waiting.append(job)
        if self._is_compiling:
            job._post(Reply.PROGRESS, (COMPILING, None))
        self.advance()
        self._start_timer()

    def remove(self, job: Job) -> None:
        if job in self.unfinished:
            self.unfinished.remove(job)
        if job in self._waiting:
            self._waiting.remove(job)
        if job is self._current and self._worker is not None:
            self._current = None
            self._worker.cancel()

    @property
    def busy(self) -> bool:
        return bool(self.unfinished) or (self._worker is not None and self._worker.busy)

    def advance(self) -> None:
        """Move the work on. Calls no callback, so a callback may start or wait for a job."""
        if self._waiting and not (self._worker and self._worker.busy):
            self._begin(self._waiting.popleft())
        for kind, value in self._worker.advance() if self._worker else ():
            if self._current is not None:
                self._current._post(kind, value)
            if kind is Reply.PROGRESS and value[0] == COMPILING:
                self._is_compiling = True
                for job in self._waiting:  # They should say why they wait.
                    if not job._inbox:
                        job._post(kind, value)
            elif kind in (Reply.DONE, Reply.FAILED):
                self._current, self._is_compiling = None, False

    def shut_down(self) -> None:
        for job in list(self.unfinished):
            job.cancel()
        if self._worker is not None:
            self._worker.stop()
        self._worker, self._is_compiling = None, False

    def _begin(self, job: Job) -> None:
        if self._worker is not None and not self._worker.alive:
            self._worker.stop()
            self._worker = None
        try:
            self._worker = self._worker or WorkerProcess()
        except OSError as error:
            job._post(Reply.FAILED, WorkerError(f"The background process cannot start: {error}"))
            return
        self._current = job
        self._worker.begin(job._task, job._arguments, job._callbacks[Reply.PARTIAL] is not None)

    def _start_timer(self) -> None:
        if self._timer is None:
            try:
                import qt
            except ImportError:  # A script outside the application, which calls `Job.wait`.
                return
            self._timer = qt.QTimer()
            self._timer.connect("timeout()", self._on_timer)
        self._timer.start(_TIMER_MS)

    def _on_timer(self) -> None:
        self.advance()
        for job in list(self.unfinished):
            job._deliver()
        if not self.busy:
            self._timer.stop()


_queue = _Queue()


def start_job(
    task: str,
    *arguments: Any,
    on_done: Callable[[Any], object],
    on_error: Callable[[VesselSuiteError], object] | None = None,
    on_progress: Progress | None = None,
    on_partial: Callable[[Any], object] | None = None,
) -> Job:
    """Run a task in the worker, after the jobs that were started before it.

    The callbacks run on the main thread, from the event loop or from `Job.wait`.

    Parameters
    ----------
    task : str
        A key of `worker.tasks.TASKS`, or ``"package.module:function"``. The function is called
        with the arguments and ``progress=``, and with ``on_partial=`` if it takes that.
    *arguments
        Values that can be pickled, and that are not changed afterwards. A `Volume` is sent once,
        and the worker keeps its copy until that object is gone.
    on_done : callable
        Gets the result.
    on_error : callable, optional
        Gets a `VesselSuiteError`. Without it the error is logged.
    on_progress : Progress, optional
        May raise `Cancelled`.
    on_partial : callable, optional
        Gets each preliminary result.
    """
    callbacks = {
        Reply.DONE: on_done,
        Reply.FAILED: on_error or _log_error,
        Reply.PROGRESS: on_progress,
        Reply.PARTIAL: on_partial,
    }
    job = Job(task, arguments, callbacks)
    _queue.add(job)
    return job


def run_job(task: str, *arguments: Any, progress: Progress = no_progress) -> Any:
    """Start a job and wait for its result. See `start_job` and `Job.wait`."""
    return start_job(
        task, *arguments, on_done=_ignore, on_error=_ignore, on_progress=progress
    ).wait()


def warm_up(volume: Volume | None = None) -> Job:
    """Start the worker, load the kernels and prepare a volume, all in the background."""
    for job in list(_queue.unfinished):
        if job._task == _WARM_UP:
            if volume is None or volume is job._arguments[0]:
                return job
            job.cancel()
    return start_job(_WARM_UP, volume, on_done=_ignore)


def is_busy() -> bool:
    """Tell whether any job is unfinished, or a cancelled one still occupies the worker."""
    return _queue.busy


@atexit.register
def shut_down() -> None:
    """Cancel every job, end the worker and remove its files. The next job starts a new one."""
    _queue.shut_down()


def _ignore(value: object) -> None:
    pass


def _log_error(error: VesselSuiteError) -> None:
    logging.error("A VesselSuite job failed.", exc_info=error)
