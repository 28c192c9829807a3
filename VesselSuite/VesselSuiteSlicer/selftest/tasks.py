"""The self-test's slow parts, which run in the worker: making phantoms and scoring."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from VesselSuiteLib import InputError, Network, Seed, VesselSuiteError, Volume
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.selftest import Row, run_selftest
from VesselSuiteLib.phantoms.table import CASES, Case
from VesselSuiteLib.progress import Progress

MAKE_PHANTOM = f"{__name__}:make_phantom"
SCORE_ROW = f"{__name__}:score_row"


def case_named(name: str) -> Case:
    """Look a row of the phantom table up. A `Case` itself cannot be sent to the worker."""
    for case in CASES:
        if case.name == name:
            return case
    names = "; ".join(case.name for case in CASES)
    raise InputError(f"The phantom table has no row '{name}'. Choose from: {names}.")


def make_phantom(maker: Callable[[], Phantom], *, progress: Progress) -> Phantom:
    """Call a function of the phantom catalogue."""
    progress("Making the phantom", None)
    return maker()


def score_row(
    name: str,
    phantoms: Sequence[Phantom],
    results: Sequence[Network | VesselSuiteError],
    *,
    progress: Progress,
) -> Row:
    """Judge what the scene made of a row's phantoms, exactly as the command line judges its own."""
    remaining = iter(results)

    def replay(_volume: Volume, _seeds: Sequence[Seed]) -> Network:
        result = next(remaining)
        if isinstance(result, VesselSuiteError):
            raise result
        return result

    case = replace(case_named(name), phantoms=[partial(replace, one) for one in phantoms])
    return run_selftest(replay, cases=[case], progress=progress)[0]
