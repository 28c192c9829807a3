"""One call of a function in a worker, and what comes of it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from VesselSuiteLib.core.faults import describe_fault
from VesselSuiteLib.errors import VesselSuiteError
from VesselSuiteLib.progress import Progress, no_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

Answer = tuple[Any, str | None]
"""What a worker sends back: a result and None, or None and the cause of the failure."""

DIED = (
    "Its worker process crashed or was killed, also when it ran alone. "
    "The image may be damaged, or too large for the memory."
)

# A Dask worker may have several threads, but matplotlib and the file libraries allow only one.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome(Generic[Item, Result]):
    """An item with its result, or with the cause of its failure."""

    index: int
    """The item's place among those given."""
    item: Item
    result: Result | None
    error: str | None
    """One line; None if it succeeded."""


def attempt(
    function: Callable[[Any, Any], Any],
    item: Any,
    shared: Any,
    on_compiling: Progress = no_progress,
) -> Answer:
    """Call the function, and turn its failure into a line of text."""
    from VesselSuiteLib._numba.kernels import announcing_compilation  # Loads numba.

    with _ONE_AT_A_TIME, announcing_compilation(on_compiling):
        try:
            return function(item, shared), None
        except (Exception, SystemExit) as error:
            return None, describe_failure(error)


def describe_failure(error: BaseException) -> str:
    """Give the cause in one line."""
    text = " ".join(str(error).split())
    if isinstance(error, VesselSuiteError):
        return text
    return describe_fault(error) or f"Unexpected {type(error).__name__}: {text}"
