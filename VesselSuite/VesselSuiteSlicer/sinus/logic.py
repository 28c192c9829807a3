"""What SinusSegmenter does, without its panel."""

import dataclasses
from typing import Any

import numpy as np
import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.anatomy.sinus.parameters import Midplane, SinusParameters
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.scene.drawing import add_volume
from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.sinus.inputs import (
    ANATOMY_ROLE,
    MIDPLANE_ROLE,
    anatomy_from_node,
    midplane_from_node,
)
from VesselSuiteSlicer.sinus.nodes import SinusFolder, is_another_heads, place_midplane
from VesselSuiteSlicer.sinus.tasks import HEAD_TASK, SINUS_TASK, FoundSinus, SinusSummary
from VesselSuiteSlicer.volume_logic import VolumeLogic


class SinusSegmenterLogic(VolumeLogic[SinusParameters]):
    """Segments the superior sagittal sinus of the chosen angiogram in the background.

    Parameters
    ----------
    listener : Listener, optional
        Also hears an empty message whenever the inputs or the result change.
    """

    def __init__(self, listener: Listener | None = None) -> None:
        super().__init__(SinusParameters(), listener)
        self._reviewed: Any = None
        self._state: tuple[object, SinusSummary | None] | None = None

    @property
    def anatomy_node(self) -> Any:
        """The chosen T1, or None."""
        return self.getParameterNode().GetNodeReference(ANATOMY_ROLE)

    @property
    def midplane_node(self) -> Any:
        """The chosen markups plane, or None if the midplane is to be found."""
        return self.getParameterNode().GetNodeReference(MIDPLANE_ROLE)

    @property
    def nodes(self) -> SinusFolder | None:
        """The chosen angiogram's result nodes."""
        return SinusFolder.latest(self.volume_node) if self.volume_node else None

    @property
    def result(self) -> SinusSummary | None:
        """The chosen angiogram's result, in numbers and notes."""
        nodes = self.nodes
        return nodes.summary if nodes else None

    def select_anatomy(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        """Choose a T1 for the wall, or none."""
        self._refer(ANATOMY_ROLE, node, "Volume")

    def select_midplane(self, node: slicer.vtkMRMLMarkupsPlaneNode | None) -> None:
        """Choose a markups plane as the midplane. None has it found."""
        self._refer(MIDPLANE_ROLE, node, "MarkupsPlane")

    def set_parameters(self, **values: Any) -> None:
        """Change some fields of `SinusParameters`. A `midplane` becomes the chosen plane."""
        super().set_parameters(**{name: one for name, one in values.items() if name != "midplane"})
        if "midplane" in values:
            midplane = dataclasses.replace(self.parameters, midplane=values["midplane"]).midplane
            self.select_midplane(midplane and self._place(midplane))

    def correct_midplane(self) -> slicer.vtkMRMLMarkupsPlaneNode:
        """Show the chosen plane. Without one, choose one where the midplane was found."""
        self._review.finish()
        if self.midplane_node is None:
            summary = self.result
            self.select_midplane(self._place(summary.midplane if summary else None))
        self.midplane_node.SetDisplayVisibility(True)
        return self.midplane_node

    def segment(self) -> None:
        """Segment with the present inputs and settings, in place of the angiogram's last result."""
        angiogram, node = self._angiogram(), self.volume_node
        anatomy = anatomy_from_node(self.anatomy_node, node) if self.anatomy_node else None
        midplane = midplane_from_node(self.midplane_node, node) if self.midplane_node else None
        parameters = dataclasses.replace(self.parameters, midplane=midplane)
        self._start(self._show_found, SINUS_TASK, angiogram, anatomy, parameters)

    def make_sample(self) -> None:
        """Make a sample angiogram and T1 in the background, choose them, and segment."""
        self._review.finish()
        self._start(self._add_sample, HEAD_TASK)

    def _angiogram(self) -> Volume:
        if self.volume_node is None:
            raise InputError(_("Choose an angiogram."))
        return self._volume()

    def _place(self, midplane: Midplane | None) -> slicer.vtkMRMLMarkupsPlaneNode:
        angiogram = self._angiogram()
        middle_mm = angiogram.to_ras((np.array(angiogram.array.shape[::-1]) - 1) / 2)
        midplane = midplane or Midplane(tuple(middle_mm.tolist()), (1.0, 0.0, 0.0))
        return place_midplane(self.volume_node, midplane, middle_mm)

    def _subject(self) -> object:
        node = self.volume_node
        return node, node and ijk_to_ras(node).tolist(), self.anatomy_node

    def _add_sample(self, sample: tuple[Volume, Volume]) -> None:
        self.select_volume(add_volume(sample[0], _("Sample angiogram")))
        self.select_anatomy(add_volume(sample[1], _("Sample T1")))
        self.select_midplane(None)
        self.segment()

    def _show_found(self, found: FoundSinus) -> None:
        SinusFolder.latest(self.volume_node).show(found)
        self._state = self._subject(), found.summary
        self._listener.show_message("")

    def _on_closing(self) -> None:
        self._reviewed = self._state = None

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        if node is not self._reviewed:
            self._reviewed = node
            plane = self.midplane_node
            if node and plane and is_another_heads(plane, node):
                self.getParameterNode().SetNodeReferenceID(MIDPLANE_ROLE, None)
        if node is not None:
            SinusFolder.latest(node).follow_volume()
        before, self._state = self._state, (self._subject(), self.result)
        if before is None or before[0] != self._state[0]:
            self._error = None
            self._stop_job()
        if before != self._state and not self.is_working:
            self._listener.show_message("")
