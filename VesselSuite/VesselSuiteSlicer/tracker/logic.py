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
    InputError,
    Network,
    Seed,
    TrackingParameters,
    VesselSuiteError,
    Volume,
)
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.io.files import PathLike
from VesselSuiteSlicer.install import require_packages
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.scene import holders
from VesselSuiteSlicer.scene.drawing import add_volume
from VesselSuiteSlicer.scene.inputs import check_kind, ijk_to_ras
from VesselSuiteSlicer.scene.networks import pick_network, placement_warnings
from VesselSuiteSlicer.scene.ownership import follow_volume
from VesselSuiteSlicer.settings import change_settings, read_settings, write_segment
from VesselSuiteSlicer.tracker.segments import mask_from_segment, segment_named
from VesselSuiteSlicer.tracker.session import Session
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE, VolumeLogic

SEGMENT_ROLE = "Segment"
FINDING_PREFIX = "finding."

_EXPORT_TASK = "VesselSuiteLib.io.networks.export:export_network"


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
        self._grid = np.eye(4)

    @property
    def finding_parameters(self) -> CenterlineParameters:
        """The settings of `find_centerlines`, which are saved with the scene."""
        return read_settings(self.getParameterNode(), CenterlineParameters(), FINDING_PREFIX)

    def set_finding_parameters(self, **values: Any) -> None:
        """Change some fields of `finding_parameters`."""
        change_settings(self.getParameterNode(), CenterlineParameters(), FINDING_PREFIX, values)

    @property
    def is_working(self) -> bool:
        """Whether a job is running that `cancel` would stop."""
        return super().is_working or (self.session is not None and self.session.is_working)

    @property
    def busy(self) -> bool:
        """Whether the scene is still going to change, or a file is being written."""
        return super().busy or (self.session is not None and self.session.busy)

    def wait(self) -> None:
        """Block until nothing is `busy`, and raise the error of a job that failed."""
        super().wait()
        if self.session is not None:
            self.session.wait()

    def select_segment(
        self, segmentation_node: slicer.vtkMRMLSegmentationNode | None, segment: str = ""
    ) -> None:
        """Choose the segment for `find_centerlines`, by id or name, or choose none."""
        if segmentation_node is not None:
            check_kind(segmentation_node, "Segmentation")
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
        self._start_volume_job(self._add_sample, "sample")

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
        self._stop_job()
        self.require_session().find(parameters, mask)

    def load_network(
        self,
        path: PathLike,
        *,
        coordinate_system: str | None = None,
        swc_unit_mm: float | None = None,
    ) -> None:
        """Read a network.json, .swc, .mrk.json or .vtp file as the chosen volume's network.

        With no volume, an empty label map is made to hold it. The options are those of
        `pick_network`. Warnings are shown and logged.
        """
        picked = pick_network(path, coordinate_system=coordinate_system, swc_unit_mm=swc_unit_mm)
        network = picked.network
        require_packages()  # The worker draws the lumen.
        self._stop_job()
        volume_node = self.volume_node
        if volume_node is None or holders.is_file_holder(volume_node):
            self.select_volume(holders.add_file_holder(network, picked.name))
        session = self.require_session()
        warnings = placement_warnings(network, session.volume)
        session.replace(_("loading"), network)
        if warnings:
            logging.warning("The network that was loaded: %s", " ".join(warnings))
            self._listener.show_error(VesselSuiteError("\n".join(warnings)))

    def save_network(
        self, path: PathLike, on_done: Callable[[tuple[str, ...]], object] | None = None
    ) -> None:
        """Write the network, in the volume's own RAS.

        Parameters
        ----------
        path : path
            Its suffix sets the format: .mrk.json, .swc, .vtp, .stl, or .json for network.json.
        on_done : callable, optional
            Gets the notes on what the format could not hold, such as where a loop was cut.
        """
        session, path = self.require_session(), Path(path).absolute()
        network = session.require_network()
        ending = []
        if session.volume_node.GetParentTransformNode() is not None:
            ending = [_("As in the volume's own file, its parent transform is not applied.")]

        def tell(notes: tuple[str, ...]) -> None:
            first = _("Saved as {path}.").format(path=path)
            self._listener.show_message("\n".join([first, *notes, *ending]))
            if on_done is not None:
                on_done(tuple(notes))

        self._start_saving(tell, _EXPORT_TASK, network, path)

    def cancel(self) -> None:
        """Stop the jobs that are running. The scene is then as it was before."""
        super().cancel()
        if self.session is not None:
            self.session.cancel()

    def cleanup(self) -> None:
        """Stop working and observing. The results stay."""
        super().cleanup()
        if self.session is not None:
            self.session.close()
        self.session = None

    def _start_volume_job(self, on_done: Callable[[Any], None], task: str, *arguments: Any) -> None:
        """Start a job that ends by choosing a volume."""
        self._review.finish()
        if self.session is not None:
            self.session.cancel()
        self._start(on_done, task, *arguments)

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
            self.select_volume(holder)
            self.require_session().replace(_("finding"), network)

        self._start_volume_job(keep, "find", mask, None, parameters)

    def _add_sample(self, sample: tuple[Volume, Seed]) -> None:
        volume, seed = sample
        self.select_volume(add_volume(volume, _("Sample angiogram")))
        self.require_session().add_seed(seed.position_mm)

    def _on_closing(self) -> None:
        if self.session is not None:
            self.session.abandon()
        self.session = None

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        is_same = node is (self.session.volume_node if self.session else None)
        if is_same and node is None:
            return
        if is_same and np.allclose(ijk_to_ras(node), self._grid, atol=1e-3):
            follow_volume(node)
            return
        self._stop_job()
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
