"""What VesselTracker does, without its panel."""

import dataclasses
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from VesselSuiteLib import (
    Cancelled,
    InputError,
    Network,
    Seed,
    TrackingParameters,
    VesselSuiteError,
    Volume,
)
from VesselSuiteLib.extraction.parameters import CenterlineParameters
from VesselSuiteLib.io.files import PathLike
from VesselSuiteSlicer.jobs import Job, start_job
from VesselSuiteSlicer.sample import SAMPLE_TASK
from VesselSuiteSlicer.scene import holders
from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.scene.networks import pick_network, placement_warnings
from VesselSuiteSlicer.scene.ownership import follow_volume
from VesselSuiteSlicer.settings import read_settings, write_segment, write_settings
from VesselSuiteSlicer.tracker.segments import mask_from_segment, segment_named
from VesselSuiteSlicer.tracker.session import Listener, Session, require_packages
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE, VolumeLogic, add_sample_node

SEGMENT_ROLE = "Segment"
FINDING_PREFIX = "finding."

_EXPORT_TASK = "VesselSuiteLib.io.export:export_network"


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
        self._volume_job: Job | None = None  # It ends by choosing a volume.
        self._export_jobs: list[Job] = []
        self._grid = np.eye(4)

    @property
    def finding_parameters(self) -> CenterlineParameters:
        """The settings of `find_centerlines`, which are saved with the scene."""
        node, defaults = self.getParameterNode(), CenterlineParameters()
        settings: CenterlineParameters = read_settings(node, defaults, FINDING_PREFIX)
        return settings

    def set_finding_parameters(self, **values: Any) -> None:
        """Change some fields of `finding_parameters`."""
        dataclasses.replace(self.finding_parameters, **values)  # Refuses a bad name or value.
        write_settings(self.getParameterNode(), FINDING_PREFIX, **values)

    @property
    def busy(self) -> bool:
        """Whether the scene is still going to change, or a file is being written."""
        is_session_busy = self.session is not None and self.session.busy
        return self._review.pending or bool(self._running_jobs()) or is_session_busy

    def wait(self) -> None:
        """Block until the scene is up to date, and raise the error of a job that failed."""
        for job in self._running_jobs():
            job.wait()
        self._review.finish()
        if self.session is not None:
            self.session.wait()

    def select_volume(self, volume_node: slicer.vtkMRMLVolumeNode | None) -> Session:
        """Choose the volume to work on, and return its session."""
        self._choose(volume_node)
        return self.require_session()

    def select_segment(
        self, segmentation_node: slicer.vtkMRMLSegmentationNode | None, segment: str = ""
    ) -> None:
        """Choose the segment for `find_centerlines`, by id or name, or choose none."""
        segment_id = segment_named(segmentation_node, segment) if segmentation_node else ""
        write_segment(self.getParameterNode(), SEGMENT_ROLE, segmentation_node, segment_id)

    def require_session(self) -> Session:
        """Return the session of the chosen volume, or raise `InputError` if there is none."""
        self._review.finish()
        if self.session is None:
            raise InputError(_("Choose a volume."))
        return self.session

    def make_sample(self) -> None:
        """Make a sample angiogram in the background, choose it, and track it from a seed."""
        self._start_volume_job(SAMPLE_TASK, on_done=self._add_sample)

    def find_centerlines(self) -> None:
        """Find every centreline in the background, with no seeds. The result replaces the network.

        It takes the chosen volume, the chosen segment, or both if the volume is no label map. The
        results of a segment alone belong to a label map of it, which becomes the chosen volume.
        """
        node, parameters = self.getParameterNode(), self.finding_parameters
        volume_node, segmentation = map(node.GetNodeReference, (VOLUME_ROLE, SEGMENT_ROLE))
        if volume_node is None and segmentation is None:
            raise InputError(_("Choose a volume or a segment."))
        if volume_node is None or holders.is_label_map(volume_node):
            parameters = dataclasses.replace(parameters, is_mask=True)
        mask = None
        if segmentation is not None:
            segment_id = segment_named(segmentation, node.GetParameter(SEGMENT_ROLE))
            if parameters.is_mask:
                self._find_in_segment(segmentation, segment_id, parameters)
                return
            self.require_session().warm_up()  # Refuses a volume without voxels.
            mask = mask_from_segment(segmentation, segment_id, volume_node)
        self._stop_volume_job()
        self.require_session().find(parameters, mask)

    def load_network(
        self, path: PathLike, coordinate_system: str | None = None, swc_unit_mm: float | None = None
    ) -> Session:
        """Read a network.json, .swc, .mrk.json or .vtp file as the chosen volume's network.

        With no volume, an empty label map is made to hold it. The options are those of
        `pick_network`. Warnings are shown and logged.
        """
        picked = pick_network(path, coordinate_system=coordinate_system, swc_unit_mm=swc_unit_mm)
        network = picked.network
        require_packages()  # The worker draws the lumen.
        self._stop_volume_job()
        volume_node = self.getParameterNode().GetNodeReference(VOLUME_ROLE)
        if volume_node is None or holders.is_file_holder(volume_node):
            self._choose(holders.add_file_holder(network, picked.name))
        session = self.require_session()
        warnings = placement_warnings(network, session.volume)
        session.replace(_("loading"), network)
        if warnings:
            logging.warning("%s: %s", picked.name, " ".join(warnings))
            self._listener.show_error(VesselSuiteError("\n".join(warnings)))
        return session

    def start_export(self, path: PathLike) -> Job:
        """Begin `export_network` in the background. The listener hears its notes."""
        session, path = self.require_session(), Path(path).absolute()
        network = session.require_network()
        ending = []
        if session.volume_node.GetParentTransformNode() is not None:
            ending = [_("As in the volume's own file, its parent transform is not applied.")]

        def tell(notes: tuple[str, ...]) -> None:
            first = _("Wrote '{name}'.").format(name=path.name)
            self._listener.show_message("\n".join([first, *notes, *ending]))

        job = self._start_job(_EXPORT_TASK, network, path, on_done=tell)
        self._export_jobs = [job, *(one for one in self._export_jobs if one.running)]
        return job

    def export_network(self, path: PathLike) -> tuple[str, ...]:
        """Write the network in the volume's own RAS, and block until that is done.

        Parameters
        ----------
        path : path
            Its suffix sets the format: .mrk.json, .swc, .vtp, .stl, or .json for network.json.

        Returns
        -------
        notes : tuple of str
            What the format could not hold, such as where a loop was cut.
        """
        return tuple(self.start_export(path).wait())

    def cancel(self) -> None:
        """Stop the jobs that are running. The scene is then as it was before."""
        for job in self._running_jobs():
            job.cancel()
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

    def _running_jobs(self) -> list[Job]:
        return [job for job in (self._volume_job, *self._export_jobs) if job and job.running]

    def _start_job(self, task: str, *arguments: Any, on_done: Callable[[Any], None]) -> Job:
        require_packages()
        listener = self._listener
        listener.show_progress(_("Starting"), None)
        return start_job(
            task,
            *arguments,
            on_done=on_done,
            on_error=listener.show_error,
            on_progress=listener.show_progress,
        )

    def _start_volume_job(self, task: str, *arguments: Any, on_done: Callable[[Any], None]) -> None:
        self._review.finish()
        self._stop_volume_job()
        if self.session is not None:
            self.session.cancel()
        self._volume_job = self._start_job(task, *arguments, on_done=on_done)

    def _stop_volume_job(self) -> None:
        if self._volume_job is not None:
            self._volume_job.cancel()

    def _find_in_segment(
        self,
        node: slicer.vtkMRMLSegmentationNode,
        segment_id: str,
        parameters: CenterlineParameters,
    ) -> None:
        mask = mask_from_segment(node, segment_id)
        name = f"{node.GetName()} {node.GetSegmentation().GetSegment(segment_id).GetName()}"

        def keep(network: Network) -> None:
            holder = holders.hold_segment(mask, node, segment_id, name)
            self.select_volume(holder).replace(_("finding"), network)

        self._start_volume_job("find", mask, None, parameters, on_done=keep)

    def _add_sample(self, sample: tuple[Volume, Seed]) -> None:
        volume, seed = sample
        self.select_volume(add_sample_node(volume)).add_seed(seed.position_mm)

    def _on_closing(self, *_event: object) -> None:
        self._stop_volume_job()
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
        self._stop_volume_job()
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
