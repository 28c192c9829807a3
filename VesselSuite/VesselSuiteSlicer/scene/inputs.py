"""Scene nodes become core types.

The core works in the volume's own RAS, without its parent transforms. Seeds are brought into that
space here, and results are put under the volume's transform.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import slicer
import slicer.util
import vtk
from numpy.typing import NDArray

from VesselSuiteLib import InputError, Seed, SeedError, Volume
from VesselSuiteLib.core.units import check_millimetres
from VesselSuiteLib.io.images.grey_values import replace_padding
from VesselSuiteLib.io.points.seeds import seeds_from_points

_KIND_NAMES = {
    "Volume": "volume",
    "Segmentation": "segmentation",
    "MarkupsCurve": "markups curve",
    "MarkupsPlane": "markups plane",
    "Storable": "node of a network",
}


def check_kind(node: object, kind: str) -> None:
    """Raise `InputError` unless a node is a ``vtkMRML<kind>Node``."""
    if not (isinstance(node, slicer.vtkMRMLNode) and node.IsA(f"vtkMRML{kind}Node")):
        given = f"'{node.GetName()}'" if isinstance(node, slicer.vtkMRMLNode) else repr(node)
        raise InputError(f"{given} is not a {_KIND_NAMES[kind]}. Choose one.")


def volume_from_node(node: slicer.vtkMRMLVolumeNode | None) -> Volume:
    """Copy a volume node's voxels, so that the scene may change while they are in use.

    Raises
    ------
    InputError
        If there is no node, or it is no 3D image in millimetres with one grey value a voxel.
    """
    if node is None:
        raise InputError("Choose a volume.")
    check_kind(node, "Volume")
    image, name = node.GetImageData(), f"The volume '{node.GetName()}'"
    if image is None or image.GetPointData().GetNumberOfArrays() == 0:
        raise InputError(f"{name} is empty. Choose another.")
    if image.GetNumberOfScalarComponents() != 1 or image.GetPointData().GetScalars() is None:
        raise InputError(f"{name} has several values a voxel. Choose a grey-value volume.")
    if min(image.GetDimensions()) < 2:
        raise InputError(f"{name} is a single slice. Choose a 3D volume, or load the whole series.")
    array = slicer.util.arrayFromVolume(node).copy()
    volume = Volume(array, ijk_to_ras(node), replace_padding(array))
    try:
        check_millimetres(volume)
    except InputError as error:
        raise InputError(
            f"{name} has a spacing of {volume.spacing_mm.max():g} mm, which looks like metres. "
            "Correct it in the Volumes module."
        ) from error
    return volume


def volume_placed_like(node: slicer.vtkMRMLVolumeNode, target: slicer.vtkMRMLVolumeNode) -> Volume:
    """Copy a volume into another's own RAS, as the views show the two."""
    volume = volume_from_node(node)
    parents = node.GetParentTransformNode(), target.GetParentTransformNode()
    if parents[0] is parents[1]:
        return volume
    between, linear = vtk.vtkGeneralTransform(), vtk.vtkTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(*parents, between)
    if not slicer.vtkMRMLTransformNode.IsGeneralTransformLinear(between, linear):
        names = f"'{node.GetName()}' and '{target.GetName()}'"
        raise InputError(f"A non-linear transform lies between {names}. Harden it first.")
    matrix = slicer.util.arrayFromVTKMatrix(linear.GetMatrix())
    return Volume(volume.array, matrix @ volume.ijk_to_ras)


class VolumeCache:
    """Gives the same `Volume` until a node's voxels change, so that the worker gets it once."""

    def __init__(self, node: slicer.vtkMRMLVolumeNode) -> None:
        self.node = node
        self._stamp: object = None
        self._volume: Volume | None = None

    def get(self) -> Volume:
        """Return the node's volume. Raises what `volume_from_node` raises."""
        image = self.node.GetImageData()
        stamp = (image and image.GetMTime(), ijk_to_ras(self.node).tobytes())
        if self._volume is None or stamp != self._stamp:
            self._volume, self._stamp = volume_from_node(self.node), stamp
        return self._volume


def ijk_to_ras(node: slicer.vtkMRMLVolumeNode) -> NDArray[np.float64]:
    """Return the matrix from a volume node's voxels to its own RAS."""
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    return np.asarray(slicer.util.arrayFromVTKMatrix(matrix))


def from_world(node: slicer.vtkMRMLTransformableNode, world_mm: Sequence[float]) -> list[float]:
    """Bring a point, as it is displayed, into a node's own RAS."""
    own_mm = [0.0, 0.0, 0.0]
    node.TransformPointFromWorld(tuple(world_mm), own_mm)
    return own_mm


def placed_indices(node: slicer.vtkMRMLMarkupsNode) -> list[int]:
    """List a markup's placed points. While the mouse hovers, it also holds a preview point."""
    return [
        index
        for index in range(node.GetNumberOfControlPoints())
        if node.GetNthControlPointPositionStatus(index) == node.PositionDefined
    ]


def seeds_from_markups(
    nodes: Iterable[slicer.vtkMRMLMarkupsNode], volume_node: slicer.vtkMRMLVolumeNode
) -> list[Seed]:
    """Collect seeds in the volume's own RAS.

    Each placed point is a seed. A line is one seed, at its first point and aimed at its second.

    Raises
    ------
    SeedError
        If no point has been placed, or a node is not made of points.
    """
    seeds = []
    for node in nodes:
        is_line = node.IsA("vtkMRMLMarkupsLineNode")
        if not (
            is_line or node.IsA("vtkMRMLMarkupsFiducialNode") or node.IsA("vtkMRMLMarkupsCurveNode")
        ):
            raise SeedError(f"'{node.GetName()}' cannot be a seed. Use a point list or a line.")
        points_mm = [
            from_world(volume_node, node.GetNthControlPointPositionWorld(index))
            for index in placed_indices(node)
        ]
        seeds += seeds_from_points(points_mm, is_line=is_line)
    if not seeds:
        raise SeedError("There is no seed. Place a point in a vessel.")
    return seeds


def carried(
    points_mm: NDArray[np.float64],
    source: slicer.vtkMRMLTransformableNode | None,
    target: slicer.vtkMRMLTransformableNode | None,
) -> NDArray[np.float64]:
    """Bring (N, 3) points from one node's own RAS into another's. None stands for the world."""
    parents = [node and node.GetParentTransformNode() for node in (source, target)]
    if parents[0] is parents[1]:
        return points_mm
    transform = vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(*parents, transform)
    return np.array([transform.TransformPoint(*point_mm) for point_mm in points_mm]).reshape(-1, 3)
