"""The phantom table, run through the scene in steps, so that a script and the panel share it."""

import contextlib
import logging
from collections.abc import Callable, Generator, Sequence
from typing import Any

from VesselSuiteLib import Cancelled, Network, VesselSuiteError
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.selftest import Row
from VesselSuiteLib.phantoms.table import Case
from VesselSuiteLib.progress import COMPILING, Progress
from VesselSuiteSlicer.jobs import Job, run_job, start_job
from VesselSuiteSlicer.scene.inputs import seeds_from_markups, volume_from_node
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.selftest import scene
from VesselSuiteSlicer.selftest.tasks import MAKE_PHANTOM, SCORE_ROW
from VesselSuiteSlicer.steps import Deferred

Step = tuple[Any, ...] | None
"""A task and its arguments, whose result is sent back in; or None, where the work can pause."""

Steps = Generator[Step, Any, Any]


def table_steps(cases: Sequence[Case], progress: Progress, on_row: Callable[[Row], None]) -> Steps:
    """Track each phantom in the scene and take it away again. Hand over each finished row."""
    total, done = sum(len(case.phantoms) for case in cases), 0
    for case in cases:
        phantoms, results = [], []
        for maker in case.phantoms:
            progress(case.name, done / total)
            phantoms.append((yield MAKE_PHANTOM, maker))
            results.append((yield from _phantom_steps(phantoms[-1])))
            done += 1
        # The worker cannot import the scene's own error classes.
        results = [
            each if isinstance(each, Network) else VesselSuiteError(str(each)) for each in results
        ]
        on_row((yield SCORE_ROW, case.name, phantoms, results))


def _phantom_steps(phantom: Phantom) -> Generator[Step, Any, Network | VesselSuiteError]:
    volume_node = scene.add_phantom(phantom, is_hidden=True)
    seed_nodes, folder = scene.seed_nodes(volume_node), ResultFolder(volume_node)
    try:
        volume = volume_from_node(volume_node)
        network = yield "track", volume, seeds_from_markups(seed_nodes, volume_node)
        lumen = yield "lumen", volume, network
        folder.show_lines(network)
        folder.store(network)
        yield None
        folder.show_lumen(network, lumen)
        yield None
        yield from folder.detail_steps(network, [branch.id for branch in network.branches])
        found = scene.read_back(folder)
        yield from folder.clearing_steps()
        return found
    except Cancelled:
        raise
    except VesselSuiteError as error:
        return error
    except Exception as error:
        logging.exception("The self-test failed on %s", phantom.name)
        return VesselSuiteError(repr(error))
    finally:
        scene.remove_phantom(folder, [*seed_nodes, volume_node])


def run_steps(steps: Steps, progress: Progress) -> Any:
    """Run all steps now, and return what they return."""
    with contextlib.closing(steps):
        try:
            step = next(steps)
            while True:
                try:
                    result = run_job(*step, progress=_only_compiling(progress)) if step else None
                except VesselSuiteError as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(result)
        except StopIteration as end:
            return end.value


class BackgroundSteps:
    """Runs steps between the interface's events.

    Parameters
    ----------
    steps : generator
    progress : Progress
        Told when the kernels are being compiled.
    on_end : callable
        Called after the last step with None, or with the error that a step raised.
    """

    def __init__(
        self, steps: Steps, progress: Progress, on_end: Callable[[Exception | None], None]
    ) -> None:
        self._steps, self._progress, self._on_end = steps, progress, on_end
        self._job: Job | None = None
        self._later = Deferred(lambda: self._resume(steps.send, None))
        self._later.request()

    def cancel(self) -> None:
        """Stop, and let the steps tidy up. `on_end` is not called."""
        self._later.stop()
        if self._job is not None:
            self._job.cancel()
        self._steps.close()

    def _resume(self, resume: Callable[[Any], Step], value: object) -> None:
        try:
            step = resume(value)
        except Exception as error:
            self._on_end(None if isinstance(error, StopIteration) else error)
            return
        if step is None:
            self._later.request()
        else:
            self._job = start_job(
                *step,
                on_done=lambda result: self._resume(self._steps.send, result),
                on_error=lambda error: self._resume(self._steps.throw, error),
                on_progress=_only_compiling(self._progress),
            )


def _only_compiling(progress: Progress) -> Progress:
    """Drop the stages of a single phantom, which would make the table's progress jump about."""
    return lambda stage, fraction: progress(stage, fraction) if stage == COMPILING else None
