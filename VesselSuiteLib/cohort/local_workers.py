"""Worker processes on this computer.

The standard pools will not do: one dead worker breaks or hangs them, and they cannot say whose
item it had, or stop an item that has started.
"""

import contextlib
import multiprocessing
import os
import pickle
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from VesselSuiteLib.cohort.outcomes import DIED, Answer, attempt, describe_failure
from VesselSuiteLib.progress import COMPILING, Progress

_TICK_S = 0.2
_MEMORY_A_WORKER_BYTES = 2 * 2**30


def default_jobs() -> int:
    """Count the cores that this process may use, or fewer where memory is short."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    jobs = cores or 1
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        jobs = min(jobs, memory_bytes // _MEMORY_A_WORKER_BYTES)
    return max(jobs, 1)


def run_locally(
    function: Callable[[Any, Any], Any],
    items: Iterable[tuple[int, Any]],
    shared: Any,
    jobs: int | None,
    tick: Progress,
) -> Generator[tuple[int, Answer], None, None]:
    """Give each numbered item's answer as it comes. Closing the generator ends the workers."""
    waiting = deque(items)
    jobs = jobs or default_jobs()
    workers: list[_Worker] = []
    with tempfile.TemporaryDirectory(prefix="vesselsuite-", ignore_cleanup_errors=True) as scratch:
        # By file, as a pipe would hold this process up until each worker had started.
        Path(scratch, "work").write_bytes(pickle.dumps((function, shared)))
        try:
            while waiting or any(worker.index is not None for worker in workers):
                for worker in workers:
                    if waiting and worker.index is None:
                        worker.give(*waiting.popleft())
                while waiting and len(workers) < jobs:
                    with _interrupts_held():
                        workers.append(_Worker(Path(scratch)))
                    workers[-1].give(*waiting.popleft())
                busy = {worker.pipe: worker for worker in workers if worker.index is not None}
                ready = wait(list(busy), _TICK_S)
                tick("", None)
                for worker in (worker for pipe, worker in busy.items() if pipe in ready):
                    answer = worker.receive()
                    if answer is None:
                        tick(COMPILING, None)
                        continue
                    index, worker.index = worker.index, None
                    if answer[1] == DIED:
                        worker.end()
                        workers.remove(worker)
                    assert index is not None
                    yield index, answer
        finally:
            for worker in workers:
                worker.end()


class _Worker:
    def __init__(self, scratch: Path) -> None:
        context = multiprocessing.get_context("spawn")  # A fork would copy other threads' locks.
        self.index: int | None = None
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, scratch), daemon=True)
        self._process.start()
        far_end.close()

    def give(self, index: int, item: Any) -> None:
        self.index = index
        with contextlib.suppress(OSError):  # It has died, which `receive` reports.
            self.pipe.send(item)

    def receive(self) -> Answer | None:
        """Give None if it only says that it is compiling."""
        try:
            answer: Answer | None = self.pipe.recv()
        except (EOFError, OSError):
            return None, DIED
        return answer

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Let a child inherit a blocked Ctrl-C, so that it prints no traceback while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection, scratch: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides.
    threading.Thread(target=_end_with_parent, args=(scratch,), daemon=True).start()
    tempfile.tempdir = str(scratch)  # So that the parent can tidy up after a killed worker.
    function, shared = pickle.loads((scratch / "work").read_bytes())
    with contextlib.suppress(EOFError, OSError):
        while True:
            answer = attempt(function, pipe.recv(), shared, lambda *_: pipe.send(None))
            try:
                pipe.send(answer)
            except (pickle.PicklingError, TypeError, AttributeError) as error:
                pipe.send((None, describe_failure(error)))
            del answer


def _end_with_parent(scratch: Path) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        shutil.rmtree(scratch, ignore_errors=True)  # The parent was killed, and could not.
        os._exit(1)
