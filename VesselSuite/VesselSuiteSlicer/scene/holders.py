"""Results belong to a volume. A segment or a file that comes without one gets a label map."""

import numpy as np
import slicer
import slicer.util

from VesselSuiteLib import Network, Volume
from VesselSuiteSlicer.scene.drawing import add_volume
from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.scene.ownership import ROLE_ATTRIBUTE, is_in_scene

_LABEL_MAP = "vtkMRMLLabelMapVolumeNode"
_SEGMENT_ROLE, _GRID_ROLE = "segment holder", "file holder"
_SEGMENTATION_REFERENCE, _SEGMENT_ATTRIBUTE = "VesselSuite.Segmentation", "VesselSuite.SegmentId"
_MOST_VOXELS_ACROSS = 256
_MARGIN_VOXELS = 2
_FINEST_MM = 0.01  # A finer grid would be refused as one in metres.


def is_label_map(node: slicer.vtkMRMLNode) -> bool:
    """Tell whether a node is a label map volume."""
    return bool(node.IsA(_LABEL_MAP))


def is_file_holder(node: slicer.vtkMRMLNode) -> bool:
    """Tell whether `add_file_holder` made a node."""
    return bool(node.GetAttribute(ROLE_ATTRIBUTE) == _GRID_ROLE)


def hold_segment(
    mask: Volume, segmentation_node: slicer.vtkMRMLSegmentationNode, segment_id: str, name: str
) -> slicer.vtkMRMLLabelMapVolumeNode:
    """Put a segment's mask in a label map under its transform: the last one, if that still fits."""
    for node in slicer.util.getNodesByClass(_LABEL_MAP):
        if (
            node.GetNodeReference(_SEGMENTATION_REFERENCE) is segmentation_node
            and node.GetAttribute(_SEGMENT_ATTRIBUTE) == segment_id
            and np.allclose(ijk_to_ras(node), mask.ijk_to_ras, atol=1e-3)
        ):
            slicer.util.updateVolumeFromArray(node, mask.array)
            break
    else:
        node = _add(mask, name, _SEGMENT_ROLE)
        node.SetAttribute(_SEGMENT_ATTRIBUTE, segment_id)
    if is_in_scene(segmentation_node):
        node.SetNodeReferenceID(_SEGMENTATION_REFERENCE, segmentation_node.GetID())
    node.SetAndObserveTransformNodeID(segmentation_node.GetTransformNodeID())
    return node


def add_file_holder(network: Network, name: str) -> slicer.vtkMRMLLabelMapVolumeNode:
    """Add an empty label map around a network, fine enough to draw its lumen on."""
    points_mm = np.concatenate([branch.points_mm for branch in network.branches])
    radii_mm = np.concatenate([branch.radii_mm for branch in network.branches])
    least_mm = points_mm.min(axis=0) - radii_mm.max()
    size_mm = points_mm.max(axis=0) + radii_mm.max() - least_mm
    voxel_mm = max(np.percentile(radii_mm, 10) / 2, size_mm.max() / _MOST_VOXELS_ACROSS, _FINEST_MM)
    matrix = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])
    matrix[:3, 3] = least_mm - _MARGIN_VOXELS * voxel_mm
    counts = np.ceil(size_mm / voxel_mm).astype(int) + 2 * _MARGIN_VOXELS + 1
    return _add(Volume(np.zeros(counts[::-1], np.uint8), matrix), name, _GRID_ROLE)


def _add(mask: Volume, name: str, role: str) -> slicer.vtkMRMLLabelMapVolumeNode:
    node = add_volume(mask, name, _LABEL_MAP)
    node.SetAttribute(ROLE_ATTRIBUTE, role)
    return node
