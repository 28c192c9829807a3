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
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.scene.drawing import add_volume
from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.segmenter.found_vessels import FoundVessels
from VesselSuiteSlicer.segmenter.nodes import SegmenterNodes
from VesselSuiteSlicer.segmenter.tasks import CORRECT_TASK, SEGMENT_TASK
from VesselSuiteSlicer.volume_logic import VolumeLogic


class VesselSegmenterLogic(VolumeLogic[SegmentationParameters]):
    """Segments the chosen volume in the background, and keeps its result at the set sensitivity.

    Parameters
    ----------
    listener : Listener, optional
        Also hears a message, which may be empty, whenever the result changes.

    Attributes
    ----------
    nodes : SegmenterNodes or None
        Those of the chosen volume.
    result : FoundVessels or None
        Its result.
    """

    def __init__(self, listener: Listener | None = None) -> None:
        super().__init__(SegmentationParameters(), listener)
        self.nodes: SegmenterNodes | None = None
        self.result: FoundVessels | None = None
        self._grid = np.eye(4)
        self._record = None
        self._sensitivity = self.parameters.sensitivity

    def segment(self) -> None:
        """Segment the chosen volume with the present settings."""
        volume = self._volume()
        self._rest.stop()
        self._start(self._show_found, SEGMENT_TASK, volume, self.parameters)

    def make_sample(self) -> None:
        """Make a sample angiogram in the background, choose it, and segment it."""
        self._review.finish()
        self._start(self._add_sample, "sample")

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
        super().cleanup()

    def _require_nodes(self) -> SegmenterNodes:
        if self.nodes is None:
            raise InputError(_("Choose a volume."))
        return self.nodes

    def _subject(self) -> object:
        return self.nodes

    def _add_sample(self, sample: tuple[Volume, Seed]) -> None:
        self.select_volume(add_volume(sample[0], _("Sample angiogram")))
        self.segment()

    def _show_found(self, found: FoundVessels) -> None:
        nodes = self._require_nodes()
        nodes.store(found)
        self.result, self._record = found, nodes.record
        nodes.draw(
            found, (self.parameters if found.is_adjustable else found.parameters).sensitivity
        )
        nodes.draw_surface()
        self._rest.stop()
        if nodes.drawn_sensitivity != self.parameters.sensitivity:  # It was moved meanwhile.
            self._rest.request()
        self._listener.show_message("")

    def _on_closing(self) -> None:
        self._take_up(None)

    def _take_up(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        self._stop_job()
        self.nodes = None if node is None else SegmenterNodes(node)
        self.result = self._record = self._error = None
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
        if self.nodes is not None and self.result is not None and self._sensitivity != before:
            if self.result.is_adjustable:
                self.nodes.draw(self.result, self._sensitivity)
            self._rest.request()
        elif not has_changed and (self.nodes is None or self.nodes.segmentation or not self.result):
            return
        self._announce()

    def _read_record(self, nodes: SegmenterNodes) -> None:
        self.result, self._record = None, nodes.record
        if self._record is not None:
            try:
                self.result = FoundVessels.from_text(self._record.GetText() or "")
            except InputError as error:
                self._listener.show_error(error)
                return
            # The slider goes to the result, so that opening it never undoes what was painted on it.
            self._sensitivity = nodes.drawn_sensitivity or self.result.parameters.sensitivity
            self.set_parameters(sensitivity=self._sensitivity)
        self._announce()

    def _announce(self) -> None:
        if not self.is_working:
            self._listener.show_message("")

    def _on_rest(self) -> None:
        """Do what is too slow for each step of the slider."""
        if self.nodes is None or self.result is None:
            return
        if self.result.is_adjustable:
            self.nodes.draw_surface()
        elif self.is_working or self.nodes.drawn_sensitivity != self.parameters.sensitivity:
            try:
                self.segment()
            except VesselSuiteError as error:
                self._fail(error)
