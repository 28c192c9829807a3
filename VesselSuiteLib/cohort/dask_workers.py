"""Workers of a Dask cluster."""

import asyncio
import contextlib
import logging
import pickle
import pkgutil
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from VesselSuiteLib import __version__
from VesselSuiteLib.cohort.outcomes import DIED, Answer, attempt, describe_failure
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.progress import Progress

CONNECT_WITHIN_S = 10.0
ANSWER_WITHIN_S = 60.0
WORKERS_WITHIN_S = 300.0
_TICK_S = 0.05


def run_on_cluster(
    address: str,
    function: Callable[[Any, Any], Any],
    items: Iterable[tuple[int, Any]],
    shared: Any,
    jobs: int | None,
    tick: Progress,
) -> Generator[tuple[int, Answer], None, None]:
    """Give each numbered item's answer as it comes. Dask itself repeats a lost worker's item."""
    waiting = deque(items)
    running: dict[Any, int] = {}
    with _connected(address) as client:
        _check_installations(client)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Unlike scattered data, a task's result can be made again when its workers are lost.
            work = client.submit(pickle.loads, pickle.dumps((function, shared)), pure=False)
        while waiting or running:
            # One item a worker: a crash then takes no other with it, and few results wait.
            workers = _count_workers(client, address, tick)
            while waiting and len(running) < min(workers, jobs or workers):
                index, item = waiting.popleft()
                running[client.submit(_attempt, work, pickle.dumps(item), pure=False)] = index
            time.sleep(_TICK_S)
            tick("", None)
            for future in [future for future in running if future.done()]:
                if answer := _answer(future):
                    future.release()
                    yield running.pop(future), answer


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Run: pip install 'dask[distributed]'"
        ) from error
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)  # It prints tracebacks for what is reported here in a line.
    try:
        try:
            with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already has a loop.
                thread.submit(asyncio.run, _greet(address)).result()
            client = Client(address, timeout=CONNECT_WITHIN_S, set_as_default=False)
        except Exception as error:  # A malformed address raises many types.
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler` and give "
                "the address that it prints, as tcp://HOST:PORT."
            ) from error
        try:
            yield client
        except (OSError, CancelledError) as error:
            raise _lost(address) from error
        finally:
            with contextlib.suppress(OSError):
                client.close(CONNECT_WITHIN_S)
    finally:
        log.setLevel(level)


async def _greet(address: str) -> None:
    """Bound the wait: a client waits for ever at a port that accepts but says nothing."""
    from distributed import Security
    from distributed.comm.core import connect

    greeting = connect(address, **Security().get_connection_args("client"))
    (await asyncio.wait_for(greeting, CONNECT_WITHIN_S)).abort()


def _lost(address: str) -> InputError:
    return InputError(f"The Dask scheduler at {address} stopped answering. Start it and run again.")


def _check_installations(client: Any) -> None:
    versions = client.run(
        pkgutil.resolve_name,
        "VesselSuiteLib:__version__",
        on_error="return",
        callback_timeout=ANSWER_WITHIN_S,
    )
    for worker, version in versions.items():
        if version != __version__ and not isinstance(version, OSError):  # That one has just died.
            has = f"has version {version}" if isinstance(version, str) else "lacks it"
            raise InputError(
                f"Install VesselSuite {__version__} on the whole cluster: worker {worker} {has}."
            )


def _count_workers(client: Any, address: str, tick: Progress) -> int:
    """Wait until there is one, as a cluster may be starting or replacing them."""
    deadline = time.monotonic() + WORKERS_WITHIN_S
    while client.status == "running":
        if workers := len(client.nthreads(callback_timeout=ANSWER_WITHIN_S)):
            return workers
        if time.monotonic() > deadline:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. "
                f"Start some with `dask worker {address}`."
            )
        tick("Waiting for the cluster's workers", None)
        time.sleep(_TICK_S)
    raise _lost(address)


def _answer(future: Any) -> Answer | None:
    """Give None if the result was lost with its worker, and is being made again."""
    from distributed import KilledWorker

    try:
        answer: Answer = future.result(CONNECT_WITHIN_S)
    except TimeoutError:
        return None
    except KilledWorker:
        return None, DIED
    except (OSError, CancelledError):
        raise
    except Exception as error:
        return None, describe_failure(error)
    return answer


def _attempt(work: tuple[Callable[[Any, Any], Any], Any], item: bytes) -> Answer:
    """Run on a worker. The item is pickled, so that Dask does not search it for tasks."""
    function, shared = work
    return attempt(function, pickle.loads(item), shared)
