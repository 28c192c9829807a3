"""What VesselTracker does, without its panel."""

from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from VesselSuiteLib import Cancelled, InputError, Seed, TrackingParameters, VesselSuiteError, Volume
from VesselSuiteSlicer.inputs import ijk_to_ras
from VesselSuiteSlicer.jobs import Job, start_job
from VesselSuiteSlicer.ownership import follow_volume
from VesselSuiteSlicer.sample import SAMPLE_TASK
from VesselSuiteSlicer.session import Listener, Session, require_packages
from VesselSuiteSlicer.settings import read_settings, write_settings
from VesselSuiteSlicer.steps import Deferred

VOLUME_ROLE = "Volume"


class _NoListener:
    def show_progress(self, stage: str, fraction: float | None) -> None:
        pass

    def show_message(self, text: str) -> None:
        pass

    def show_error(self, error: BaseException) -> None:
        pass


class VesselTrackerLogic(ScriptedLoadableModuleLogic, slicer.util.VTKObservationMixin):
    """Holds the settings, and a `Session` for the chosen volume, whatever happens to the scene.

    Parameters
    ----------
    listener : Listener, optional
        Also hears a message, which may be empty, whenever `session` is replaced.
    """

    def __init__(self, listener: Listener | None = None) -> None:
        ScriptedLoadableModuleLogic.__init__(self)
        slicer.util.VTKObservationMixin.__init__(self)
        self.session: Session | None = None
        self._listener = listener or _NoListener()
        self._sample_job: Job | None = None
        self._grid = np.eye(4)
        self._review = Deferred(self._review_scene)
        self._observe(None)
        self._review.request()

    @property
    def parameters(self) -> TrackingParameters:
        """The settings, which are saved with the scene."""
        settings: TrackingParameters = read_settings(self.getParameterNode(), TrackingParameters())
        return settings

    def set_parameters(self, **values: Any) -> None:
        """Change some fields of `parameters`."""
        TrackingParameters(**values)  # Refuses a bad name or value.
        write_settings(self.getParameterNode(), **values)

    @property
    def busy(self) -> bool:
        """Whether the scene is still going to change."""
        is_session_busy = self.session is not None and self.session.busy
        return self._review.pending or self._is_making_sample() or is_session_busy

    def wait(self) -> None:
        """Block until the scene is up to date, and raise the error of a job that failed."""
        if self._sample_job is not None and self._sample_job.running:
            self._sample_job.wait()
        self._review.finish()
        if self.session is not None:
            self.session.wait()

    def select_volume(self, volume_node: slicer.vtkMRMLVolumeNode | None) -> Session:
        """Choose the volume to work on, and return its session."""
        self.getParameterNode().SetNodeReferenceID(VOLUME_ROLE, volume_node and volume_node.GetID())
        return self.require_session()

    def require_session(self) -> Session:
        """Return the session of the chosen volume, or raise `InputError` if there is none."""
        self._review.finish()
        if self.session is None:
            raise InputError(_("Choose a volume."))
        return self.session

    def make_sample(self) -> None:
        """Make a sample angiogram in the background, choose it, and track it from a seed."""
        require_packages()
        self.cancel()
        self._sample_job = start_job(
            SAMPLE_TASK,
            on_done=self._add_sample,
            on_error=self._listener.show_error,
            on_progress=self._listener.show_progress,
        )
        self._listener.show_progress(_("Starting"), None)

    def cancel(self) -> None:
        """Stop the job that is running. The scene is then as it was before."""
        if self._sample_job is not None and self._sample_job.running:
            self._sample_job.cancel()
            self._listener.show_error(Cancelled())
        if self.session is not None:
            self.session.cancel()

    def cleanup(self) -> None:
        """Stop working and observing. The results stay."""
        self.cancel()
        self.removeObservers()
        self._review.stop()
        if self.session is not None:
            self.session.close()
        self.session = None

    def _is_making_sample(self) -> bool:
        return self._sample_job is not None and self._sample_job.running

    def _add_sample(self, sample: tuple[Volume, Seed]) -> None:
        volume, seed = sample
        name = slicer.mrmlScene.GenerateUniqueName(_("Sample angiogram"))
        node = slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, name)
        self.select_volume(node).add_seed(seed.position_mm)

    def _observe(self, volume_node: slicer.vtkMRMLVolumeNode | None) -> None:
        scene, review = slicer.mrmlScene, self._review.request
        self.removeObservers()
        self.addObserver(scene, scene.StartCloseEvent, self._on_closing)
        self.addObserver(scene, scene.EndCloseEvent, review)
        self.addObserver(scene, scene.EndImportEvent, review)
        self.addObserver(self.getParameterNode(), vtk.vtkCommand.ModifiedEvent, review)
        if volume_node is not None:
            self.addObserver(scene, scene.NodeRemovedEvent, review)
            self.addObserver(volume_node, volume_node.TransformModifiedEvent, review)
            self.addObserver(volume_node, vtk.vtkCommand.ModifiedEvent, review)

    def _on_closing(self, *_event: object) -> None:
        if self._sample_job is not None:
            self._sample_job.cancel()
        if self.session is not None:
            self.session.abandon()
        self.session = None
        self._listener.show_message("")

    def _review_scene(self) -> None:
        if slicer.mrmlScene.IsBatchProcessing():  # Loading shows progress, and so runs timers.
            self._review.request()
            return
        node = self.getParameterNode().GetNodeReference(VOLUME_ROLE)
        self._observe(node)
        is_same = node is (self.session.volume_node if self.session else None)
        if is_same and node is None:
            return
        if is_same and np.allclose(ijk_to_ras(node), self._grid, atol=1e-3):
            follow_volume(node)
            return
        if self.session is not None:
            self.session.close()
        self.session, message = None, ""
        try:
            if node is not None:
                self._grid = ijk_to_ras(node)
                if follow_volume(node):
                    message = _(
                        "The volume's grid has changed. Its earlier results stay in the scene, "
                        "but cannot be edited. Place a new seed."
                    )
                self.session = Session(node, lambda: self.parameters, self._listener)
                self.session.warm_up()
        except VesselSuiteError as error:
            self._listener.show_error(error)
        else:
            self._listener.show_message(message)
