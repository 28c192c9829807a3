"""The base of every module's Logic: settings, background jobs, and watching the scene."""

from collections.abc import Callable, Iterable
from typing import Any, Generic

import slicer
import slicer.util
import vtk
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from VesselSuiteLib import Cancelled, InputError, VesselSuiteError
from VesselSuiteSlicer import install
from VesselSuiteSlicer.jobs import Job, start_job
from VesselSuiteSlicer.listener import Listener, NoListener
from VesselSuiteSlicer.scene.inputs import check_kind
from VesselSuiteSlicer.scene.ownership import is_in_scene
from VesselSuiteSlicer.settings import Settings, change_settings, read_settings
from VesselSuiteSlicer.steps import Deferred

_REST_MS = 300


class ModuleLogic(ScriptedLoadableModuleLogic, slicer.util.VTKObservationMixin, Generic[Settings]):
    """Actions return at once; `busy` and `wait` cover the work that follows.

    An action that fails, now or later, leaves the scene as it was. A new action replaces one that
    is still running, but a file that is being saved is always finished.

    A subclass gives `_take_up_scene`, which is called soon after anything watched has changed, and
    `_on_closing`. It may ask for `_on_rest`, which is called once it has not asked for a moment.

    Parameters
    ----------
    defaults : frozen dataclass instance
    listener : Listener or None
    """

    def __init__(self, defaults: Settings, listener: Listener | None) -> None:
        ScriptedLoadableModuleLogic.__init__(self)
        slicer.util.VTKObservationMixin.__init__(self)
        self._defaults = defaults
        self._listener = listener or NoListener()
        self._job: Job | None = None
        self._task = ""
        self._saves: list[Job] = []
        self._error: VesselSuiteError | None = None
        self._rest = Deferred(self._on_rest, _REST_MS)
        self._review = Deferred(self._review_scene)
        self._watch_afresh()
        self._review.request()

    @property
    def parameters(self) -> Settings:
        """The settings, which are saved with the scene."""
        return read_settings(self.getParameterNode(), self._defaults)

    def set_parameters(self, **values: Any) -> None:
        """Change some fields of `parameters`."""
        change_settings(self.getParameterNode(), self._defaults, "", values)

    @property
    def is_working(self) -> bool:
        """Whether a job is running that `cancel` would stop."""
        return bool(self._running_jobs())

    @property
    def busy(self) -> bool:
        """Whether the scene is still going to change, or a file is being written."""
        return self._has_work()

    def wait(self) -> None:
        """Block until nothing is `busy`, and raise the error of a job that failed."""
        while self._has_work():
            self._review.finish()
            self._rest.finish()
            for job in self._running_jobs()[:1]:
                try:
                    job.wait()
                except VesselSuiteError as error:
                    self._error = error
        failure, self._error = self._error, None
        if failure is not None:
            raise failure

    def cancel(self) -> None:
        """Stop the jobs that are running. The scene is then as it was before."""
        if running := self._running_jobs():
            for job in running:
                job.cancel()
            self._listener.show_error(Cancelled())

    def cleanup(self) -> None:
        """Stop working and observing. The nodes stay."""
        self._rest.stop()
        self.cancel()
        self.removeObservers()
        self._review.stop()

    def _take_up_scene(self) -> None:
        raise NotImplementedError

    def _on_closing(self) -> None:
        raise NotImplementedError

    def _on_rest(self) -> None:
        raise NotImplementedError

    def _subject(self) -> object:
        """Give what the jobs work on. A job's result is dropped if this has changed meanwhile."""
        return None

    def _refer(self, role: str, node: slicer.vtkMRMLNode | None, kind: str) -> None:
        """Choose an input, or none. `kind` is as in `check_kind`."""
        if node is not None:
            check_kind(node, kind)
            if not is_in_scene(node):
                raise InputError(_("That node is not in the scene. Choose another."))
        self.getParameterNode().SetNodeReferenceID(role, node and node.GetID())
        self._catch_up()

    def _watch(self, events: Iterable[tuple[vtk.vtkObject, int]]) -> None:
        """Review the scene after any of these, until the next review."""
        for subject, event in events:
            if not self.hasObserver(subject, event, self._review.request):
                self.addObserver(subject, event, self._review.request)

    def _watch_afresh(self) -> None:
        scene = slicer.mrmlScene
        self.removeObservers()
        self.addObserver(scene, scene.StartCloseEvent, self._close)
        self._watch([(scene, scene.EndCloseEvent), (scene, scene.EndImportEvent)])
        self._watch([(self.getParameterNode(), vtk.vtkCommand.ModifiedEvent)])

    def _catch_up(self) -> None:
        self._review.request()
        self._review.finish()

    def _review_scene(self) -> None:
        if slicer.mrmlScene.IsBatchProcessing():  # Loading shows progress, and so runs timers.
            self._review.request()
        else:
            self._watch_afresh()
            self._take_up_scene()

    def _close(self, *_event: object) -> None:
        self._rest.stop()
        self._stop_job()
        self._error = None
        self._on_closing()
        self._listener.show_message("")

    def _has_work(self) -> bool:
        return bool(self._running_jobs()) or self._review.pending or self._rest.pending

    def _has_job(self) -> bool:
        """Tell whether the job of `_start` is running."""
        return self._job is not None and self._job.running

    def _running_jobs(self) -> list[Job]:
        return [job for job in (*self._saves, self._job) if job and job.running]

    def _stop_job(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def _start(self, on_done: Callable[[Any], None], task: str, *arguments: Any) -> None:
        """Start a job in place of the last."""
        install.require_packages()
        self._stop_job()
        subject, self._task = self._subject(), task

        def finish(result: Any) -> None:
            self._review.finish()  # An input may have gone since the last event.
            if self._subject() == subject:
                on_done(result)
            else:
                self._listener.show_message(_("Stopped, because an input changed."))

        self._job = self._queue(finish, task, arguments)
        self._listener.show_progress(_("Starting"), None)

    def _start_saving(self, on_done: Callable[[Any], None], task: str, *arguments: Any) -> None:
        """Start a job that writes files. It has its own data, so only `cancel` stops it."""
        install.require_packages()
        self._saves = [job for job in self._saves if job.running]
        self._saves.append(self._queue(on_done, task, arguments))
        self._listener.show_progress(_("Starting"), None)

    def _queue(self, on_done: Callable[[Any], None], task: str, arguments: tuple[Any, ...]) -> Job:
        def finish(result: Any) -> None:
            try:
                on_done(result)
            except VesselSuiteError as error:
                self._fail(error)
            except Exception as error:  # The panel must not go on showing progress.
                self._listener.show_error(error)
                raise

        self._error, progress = None, self._listener.show_progress
        return start_job(
            task, *arguments, on_done=finish, on_error=self._fail, on_progress=progress
        )

    def _tell_saved(self, path: str) -> Callable[[object], None]:
        return lambda _result: self._listener.show_message(_("Saved as {path}.").format(path=path))

    def _repeat(self, action: Callable[[], None], task: str) -> None:
        """Start an action again unasked, but after any job with another task than its own."""
        if self._has_job() and self._task != task:
            self._rest.request()
        elif install.is_installed():  # Opening a scene must not start an install.
            try:
                action()
            except VesselSuiteError as error:
                self._fail(error)

    def _fail(self, error: VesselSuiteError) -> None:
        self._error = error
        self._listener.show_error(error)
