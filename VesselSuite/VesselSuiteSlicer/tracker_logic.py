"""What VesselTracker does, without its panel."""

import numpy as np
import slicer
from slicer.i18n import tr as _

from VesselSuiteLib import Cancelled, InputError, Seed, TrackingParameters, VesselSuiteError, Volume
from VesselSuiteSlicer.inputs import ijk_to_ras
from VesselSuiteSlicer.jobs import Job, start_job
from VesselSuiteSlicer.ownership import follow_volume
from VesselSuiteSlicer.sample import SAMPLE_TASK
from VesselSuiteSlicer.session import Listener, Session, require_packages
from VesselSuiteSlicer.volume_logic import VolumeLogic, add_sample_node


class VesselTrackerLogic(VolumeLogic[TrackingParameters]):
    """Holds the settings, and a `Session` for the chosen volume, whatever happens to the scene.

    Parameters
    ----------
    listener : Listener, optional
        Also hears a message, which may be empty, whenever `session` is replaced.
    """

    def __init__(self, listener: Listener | None = None) -> None:
        super().__init__(TrackingParameters(), listener)
        self.session: Session | None = None
        self._sample_job: Job | None = None
        self._grid = np.eye(4)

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
        self._choose(volume_node)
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
        super().cleanup()
        if self.session is not None:
            self.session.close()
        self.session = None

    def _is_making_sample(self) -> bool:
        return self._sample_job is not None and self._sample_job.running

    def _add_sample(self, sample: tuple[Volume, Seed]) -> None:
        volume, seed = sample
        self.select_volume(add_sample_node(volume)).add_seed(seed.position_mm)

    def _on_closing(self, *_event: object) -> None:
        if self._sample_job is not None:
            self._sample_job.cancel()
        if self.session is not None:
            self.session.abandon()
        self.session = None
        self._listener.show_message("")

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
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
