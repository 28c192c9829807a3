"""One function on many items, in local processes or on a Dask cluster."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable
from typing import Any

from VesselSuiteLib.cohort.dask_workers import run_on_cluster
from VesselSuiteLib.cohort.local_workers import run_locally
from VesselSuiteLib.cohort.outcomes import DIED, Item, Outcome, Result
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.progress import Progress, no_progress


def run_each(
    function: Callable[[Item, Any], Result],
    items: Iterable[Item],
    *,
    shared: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Generator[Outcome[Item, Result], None, None]:
    """Call ``function(item, shared)`` for each item in worker processes.

    Parameters
    ----------
    function : callable
        Defined at the top of a module that the workers can import. It may be called twice for an
        item, or be killed midway, so it should return its results and not write them.
    items : iterable
        Small things that can be pickled, such as `SubjectFiles`.
    shared : object, optional
        Sent to each worker once.
    jobs : int, optional
        The most items at a time. By default one a core, or one a worker of the cluster.
    scheduler : str, optional
        The address of a Dask scheduler. By default the workers run on this computer.
    progress : callable, optional
        Called several times a second. Raise `Cancelled` in it to end the workers.

    Yields
    ------
    outcome : Outcome
        One for each item, as they finish; at most one result a worker is held. An exception is
        that item's `error`. An item whose worker dies is tried again, alone, after the others.
        Close the generator to stop early.

    Raises
    ------
    InputError
        If Dask is not installed, or the cluster cannot be used.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"The number of jobs must be at least 1; got {jobs}.")
    items = list(items)
    run = run_locally if scheduler is None else functools.partial(run_on_cluster, scheduler)
    finished = 0

    def tick(stage: str, fraction: float | None) -> None:
        if stage:
            progress(stage, fraction)
        else:
            progress(f"Subjects done: {finished} of {len(items)}", finished / len(items))

    waiting = list(enumerate(items))
    for is_last_try in (False, True):  # Alone, an item has all of the memory.
        if not waiting:
            return
        answers = run(function, waiting, shared, 1 if is_last_try else jobs, tick)
        waiting = []
        with contextlib.closing(answers):
            for index, (result, error) in answers:
                if error == DIED and not is_last_try:
                    waiting.append((index, items[index]))
                    continue
                finished += 1
                tick("", None)
                yield Outcome(index, items[index], result, error)
