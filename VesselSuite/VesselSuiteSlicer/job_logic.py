"""The base of a Logic that runs one background job at a time."""

from collections.abc import Callable
from typing import Any

from slicer.i18n import tr as _

from VesselSuiteLib import Cancelled, VesselSuiteError
from VesselSuiteSlicer.jobs import Job, start_job
from VesselSuiteSlicer.steps import Deferred
from VesselSuiteSlicer.tracker.session import Listener, require_packages
from VesselSuiteSlicer.volume_logic import Parameters, VolumeLogic

_REST_MS = 300


class JobLogic(VolumeLogic[Parameters]):
    """Drops a job's result if `_subject` has changed meanwhile.

    A subclass may ask for `_on_rest`, which is called once it has not asked for a moment.
    """

    def __init__(self, defaults: Parameters, listener: Listener | None) -> None:
        super().__init__(defaults, listener)
        self._job: Job | None = None
        self._task = ""
        self._error: VesselSuiteError | None = None
        self._rest = Deferred(self._on_rest, _REST_MS)

    @property
    def is_working(self) -> bool:
        """Whether a job is running that `cancel` would stop."""
        return self._job is not None and self._job.running

    @property
    def busy(self) -> bool:
        """Whether the scene is still going to change."""
        return self.is_working or self._review.pending or self._rest.pending

    def wait(self) -> None:
        """Block until the scene is up to date, and raise the error of a job that failed."""
        while self.busy:
            self._review.finish()
            self._rest.finish()
            if self._job is not None and self._job.running:
                try:
                    self._job.wait()
                except VesselSuiteError as error:
                    self._error = error
        failure, self._error = self._error, None
        if failure is not None:
            raise failure

    def cancel(self) -> None:
        """Stop the job that is running. The scene is then as it was before."""
        if self._job is not None and self._job.running:
            self._job.cancel()
            self._listener.show_error(Cancelled())

    def _subject(self) -> object:
        raise NotImplementedError

    def _on_rest(self) -> None:
        raise NotImplementedError

    def _start(self, on_done: Callable[[Any], None], task: str, *arguments: Any) -> None:
        require_packages()
        if self._job is not None:
            self._job.cancel()
        subject, self._task, self._error = self._subject(), task, None

        def finish(result: Any) -> None:
            self._review.finish()  # The volume may have gone since the last event.
            if self._subject() == subject:
                on_done(result)

        self._job = start_job(
            task,
            *arguments,
            on_done=finish,
            on_error=self._fail,
            on_progress=self._listener.show_progress,
        )
        self._listener.show_progress(_("Starting"), None)

    def _fail(self, error: VesselSuiteError) -> None:
        self._error = error
        self._listener.show_error(error)
