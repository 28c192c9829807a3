"""What VesselSegmenter does, without its panel."""

from collections.abc import Callable
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from VesselSuiteLib import (
    InputError,
    Seed,
    SegmentationParameters,
    VesselSuiteError,
    Volume,
)
from VesselSuiteSlicer.job_logic import JobLogic
from VesselSuiteSlicer.sample import SAMPLE_TASK
from VesselSuiteSlicer.scene.inputs import VolumeCache, ijk_to_ras
from VesselSuiteSlicer.segmenter.found_vessels import FoundVessels
from VesselSuiteSlicer.segmenter.nodes import SegmenterNodes
from VesselSuiteSlicer.segmenter.tasks import CORRECT_TASK, SEGMENT_TASK
from VesselSuiteSlicer.tracker.session import Listener
from VesselSuiteSlicer.volume_logic import add_sample_node


class VesselSegmenterLogic(JobLogic[SegmentationParameters]):
    """Segments the chosen volume in the background, and keeps its result at the set sensitivity.

    Actions return at once; `busy` and `wait` cover the work that follows. An action that fails,
    now or later, leaves the scene as it was.

    Parameters
    ----------
    listener : Listener, optional
        Also hears a message, which may be empty, whenever the result changes.

    Attributes
    ----------
    nodes : SegmenterNodes or None
        Those of the chosen volume.
    found : FoundVessels or None
        Its result.
    """

    def __init__(self, listener: Listener | None = None) -> None:
        super().__init__(SegmentationParameters(), listener)
        self.nodes: SegmenterNodes | None = None
        self.found: FoundVessels | None = None
        self._volumes: VolumeCache | None = None
        self._grid = np.eye(4)
        self._record = None
        self._sensitivity = self.parameters.sensitivity

    def select_volume(self, volume_node: slicer.vtkMRMLVolumeNode | None) -> None:
        """Choose the volume to work on. An earlier result of it sets the sensitivity."""
        self._choose(volume_node)
        self._review.finish()

    def segment(self) -> None:
        """Segment the chosen volume with the present settings."""
        volume = self._volume()
        self._rest.stop()
        self._start(self._show_found, SEGMENT_TASK, volume, self.parameters)

    def make_sample(self) -> None:
        """Make a sample angiogram in the background, choose it, and segment it."""
        self._review.finish()
        self._start(self._add_sample, SAMPLE_TASK)

    def make_mask(self) -> slicer.vtkMRMLLabelMapVolumeNode:
        """Return a label map of the segment as it is now."""
        self._review.finish()
        if self.nodes is None or self.nodes.drawn_sensitivity is None:
            raise InputError(_("There is no mask yet. Press Segment."))
        return self.nodes.add_mask()

    def make_corrected(self, on_done: Callable[[Any], object] | None = None) -> None:
        """Add the volume after slab correction and diffusion, as the present settings have them.

        `on_done` gets its node.
        """
        volume, nodes = self._volume(), self._require_nodes()

        def add(corrected: Volume) -> None:
            node = nodes.add_corrected(corrected)
            text = _("The corrected volume is '{name}'.").format(name=node.GetName())
            self._listener.show_message("\n".join([text, *corrected.notes]))
            if on_done is not None:
                on_done(node)

        self._start(add, CORRECT_TASK, volume, self.parameters)

    def cleanup(self) -> None:
        """Stop working and observing. The results stay."""
        self._rest.finish()
        self.cancel()
        super().cleanup()

    def _require_nodes(self) -> SegmenterNodes:
        if self.nodes is None:
            raise InputError(_("Choose a volume."))
        return self.nodes

    def _volume(self) -> Volume:
        self._review.finish()
        self._volumes = self._volumes or VolumeCache(self._require_nodes().volume_node)
        return self._volumes.get()

    def _subject(self) -> object:
        return self.nodes

    def _add_sample(self, sample: tuple[Volume, Seed]) -> None:
        self.select_volume(add_sample_node(sample[0]))
        self.segment()

    def _show_found(self, found: FoundVessels) -> None:
        nodes = self._require_nodes()
        nodes.store(found)
        self.found, self._record = found, nodes.record
        nodes.draw(
            found, (self.parameters if found.is_adjustable else found.parameters).sensitivity
        )
        nodes.draw_surface()
        self._rest.stop()
        if nodes.drawn_sensitivity != self.parameters.sensitivity:  # It was moved meanwhile.
            self._rest.request()
        self._listener.show_message("")

    def _on_closing(self, *_event: object) -> None:
        self._rest.stop()
        self._take_up(None)
        self._listener.show_message("")

    def _take_up(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        if self._job is not None:
            self._job.cancel()
        self.nodes = None if node is None else SegmenterNodes(node)
        self.found = self._record = self._volumes = self._error = None
        if node is not None:
            self._grid = ijk_to_ras(node)

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        is_same = node is (self.nodes.volume_node if self.nodes else None)
        has_changed = not is_same or (
            node is not None and not np.allclose(ijk_to_ras(node), self._grid, atol=1e-3)
        )
        if has_changed:
            if self._rest.pending and self.nodes is not None:
                self.nodes.draw_surface()
            self._rest.stop()
            self._take_up(node)
        if self.nodes is not None:
            self.nodes.follow_volume()
            if self.nodes.record is not self._record:
                self._read_record(self.nodes)
                return
        before, self._sensitivity = self._sensitivity, self.parameters.sensitivity
        if self.nodes is not None and self.found is not None and self._sensitivity != before:
            if self.found.is_adjustable:
                self.nodes.draw(self.found, self._sensitivity)
            self._rest.request()
        elif not has_changed and (self.nodes is None or self.nodes.segmentation or not self.found):
            return
        self._announce()

    def _read_record(self, nodes: SegmenterNodes) -> None:
        self.found, self._record = None, nodes.record
        if self._record is not None:
            try:
                self.found = FoundVessels.from_text(self._record.GetText() or "")
            except InputError as error:
                self._listener.show_error(error)
                return
            # The slider goes to the result, so that opening it never undoes what was painted on it.
            self._sensitivity = nodes.drawn_sensitivity or self.found.parameters.sensitivity
            self.set_parameters(sensitivity=self._sensitivity)
        self._announce()

    def _announce(self) -> None:
        if not self.is_working:
            self._listener.show_message("")

    def _on_rest(self) -> None:
        """Do what is too slow for each step of the slider."""
        if self.nodes is None or self.found is None:
            return
        if self.found.is_adjustable:
            self.nodes.draw_surface()
        elif self.is_working or self.nodes.drawn_sensitivity != self.parameters.sensitivity:
            try:
                self.segment()
            except VesselSuiteError as error:
                self._fail(error)
