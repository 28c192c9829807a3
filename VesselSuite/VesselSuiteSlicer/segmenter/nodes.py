"""The nodes that VesselSegmenter keeps for a volume."""

from typing import Any

import numpy as np
import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import Volume
from VesselSuiteSlicer.scene.drawing import LUMEN_SEGMENT_ID, add_volume, fill_lumen
from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.scene.ownership import (
    ROLE_ATTRIBUTE,
    add_owned_node,
    follow_volume,
    owned_nodes,
)
from VesselSuiteSlicer.scene.privacy import pass_alias_on
from VesselSuiteSlicer.segmenter.found_vessels import FoundVessels

_SEGMENTATION, _RECORD, _DERIVED = "vessels", "vessel sensitivities", "derived volume"
_SENSITIVITY_ATTRIBUTE = "VesselSuite.Sensitivity"


class SegmenterNodes:
    """A volume's segmentation, and the text node from which it is drawn at any sensitivity."""

    def __init__(self, volume_node: slicer.vtkMRMLVolumeNode) -> None:
        self.volume_node = volume_node

    @property
    def segmentation(self) -> Any:
        """The segmentation node, or None."""
        return self._first(_SEGMENTATION)

    @property
    def record(self) -> Any:
        """The text node, or None."""
        return self._first(_RECORD)

    @property
    def drawn_sensitivity(self) -> float | None:
        """The sensitivity that the segmentation shows, if it is there."""
        node = self.segmentation
        if node is None or node.GetSegmentation().GetSegment(LUMEN_SEGMENT_ID) is None:
            return None
        return float(node.GetAttribute(_SENSITIVITY_ATTRIBUTE))

    def follow_volume(self) -> None:
        """Stay under the volume's transform, or let go of nodes that no longer fit its grid."""
        for role in (_SEGMENTATION, _RECORD):
            follow_volume(self.volume_node, role)

    def store(self, found: FoundVessels) -> None:
        """Keep a result in the scene."""
        node = self.record or self._add("Text", _("{volume} vessel sensitivities"), _RECORD)
        node.SetText(found.to_text())

    def draw(self, found: FoundVessels, sensitivity: float) -> None:
        """Replace the labelmap, which is quick. The surface stays until `draw_surface`."""
        node = self.segmentation
        if node is None:
            node = self._add("Segmentation", _("{volume} segmentation"), _SEGMENTATION)
            labelmap = slicer.vtkSegmentationConverter.GetBinaryLabelmapRepresentationName()
            node.GetDisplayNode().SetPreferredDisplayRepresentationName2D(labelmap)
            # The usual smoothing shrinks a vessel that is one or two voxels wide to a thread.
            node.GetSegmentation().SetConversionParameter("Smoothing factor", "0.2")
        node.SetReferenceImageGeometryParameterFromVolumeNode(self.volume_node)
        node.SetAttribute(_SENSITIVITY_ATTRIBUTE, str(sensitivity))
        fill_lumen(node, found.mask_at(sensitivity), keep_surface=True)

    def draw_surface(self) -> None:
        """Make the 3D surface of the present labelmap."""
        if node := self.segmentation:
            node.RemoveClosedSurfaceRepresentation()
            node.CreateClosedSurfaceRepresentation()

    def add_mask(self) -> slicer.vtkMRMLLabelMapVolumeNode:
        """Make a label map of the segment as it is now, with whatever was painted on it."""
        inside = slicer.util.arrayFromSegmentBinaryLabelmap(
            self.segmentation, LUMEN_SEGMENT_ID, self.volume_node
        )
        mask = Volume((inside > 0).view(np.uint8), ijk_to_ras(self.volume_node))
        return self._add_volume(mask, _("{volume} mask"), "vtkMRMLLabelMapVolumeNode")

    def add_corrected(self, corrected: Volume) -> slicer.vtkMRMLScalarVolumeNode:
        """Make a node of the corrected volume."""
        return self._add_volume(corrected, _("{volume} corrected"), "vtkMRMLScalarVolumeNode")

    def _add_volume(self, volume: Volume, name: str, class_name: str) -> Any:
        """Never overwrite a volume, which may have been tracked; and never add the same twice."""
        transform_id = self.volume_node.GetTransformNodeID()
        for node in slicer.util.getNodesByClass(class_name):
            if (
                node.GetAttribute(ROLE_ATTRIBUTE) == _DERIVED
                and node.GetTransformNodeID() == transform_id
                and np.allclose(ijk_to_ras(node), volume.ijk_to_ras)
                and np.array_equal(slicer.util.arrayFromVolume(node), volume.array)
            ):
                return node
        node = add_volume(volume, name.format(volume=self.volume_node.GetName()), class_name)
        node.SetAttribute(ROLE_ATTRIBUTE, _DERIVED)
        pass_alias_on(self.volume_node, node)
        node.SetAndObserveTransformNodeID(transform_id)
        return node

    def _first(self, role: str) -> Any:
        return next(iter(owned_nodes(self.volume_node, role)), None)  # A later one is a clone.

    def _add(self, kind: str, pattern: str, role: str) -> Any:
        name = slicer.mrmlScene.GenerateUniqueName(
            pattern.format(volume=self.volume_node.GetName())
        )
        return add_owned_node(self.volume_node, f"vtkMRML{kind}Node", name, role)
