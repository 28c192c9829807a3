"""Scene nodes become core types.

The core works in the volume's own RAS, without its parent transforms. Seeds are brought into that
space here, and results are put under the volume's transform.
"""

from collections.abc import Iterable

import slicer
import slicer.util
import vtk

from VesselSuiteLib import InputError, Seed, SeedError, Volume
from VesselSuiteLib.io.seeds import seeds_from_points


def volume_from_node(node: slicer.vtkMRMLVolumeNode | None) -> Volume:
    """Copy a volume node's voxels, so that the scene may change while they are in use.

    Raises
    ------
    InputError
        If there is no node, or it does not hold one grey value a voxel.
    """
    if node is None or not node.IsA("vtkMRMLVolumeNode"):
        raise InputError("Choose a volume.")
    image = node.GetImageData()
    if image is None or image.GetPointData().GetNumberOfArrays() == 0:
        raise InputError(f"The volume '{node.GetName()}' is empty. Choose another.")
    if image.GetNumberOfScalarComponents() != 1 or image.GetPointData().GetScalars() is None:
        raise InputError(
            f"The volume '{node.GetName()}' has several values a voxel. Choose a grey-value volume."
        )
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    return Volume(slicer.util.arrayFromVolume(node).copy(), slicer.util.arrayFromVTKMatrix(matrix))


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
        points_mm = []
        for index in range(node.GetNumberOfControlPoints()):
            # While the mouse hovers in place mode, the list also holds a preview point.
            if node.GetNthControlPointPositionStatus(index) == node.PositionDefined:
                points_mm.append(own_mm := [0.0, 0.0, 0.0])
                world_mm = node.GetNthControlPointPositionWorld(index)
                volume_node.TransformPointFromWorld(tuple(world_mm), own_mm)
        seeds += seeds_from_points(points_mm, is_line=is_line)
    if not seeds:
        raise SeedError("There is no seed. Place a point in a vessel.")
    return seeds
