"""How each kind of result node is filled and displayed."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk

from VesselSuiteLib import Branch, Network, Node, PointFlag, Volume
from VesselSuiteLib.io.networks.polydata import RADIUS, network_polydata
from VesselSuiteLib.io.results.branch_table import branch_rows

Colour = tuple[float, float, float]
Label = tuple[NDArray[np.float64], str]

LUMEN_SEGMENT_ID = "Vessels"
UNCERTAIN_COLOUR = (1.0, 0.3, 0.9)
DOUBT_COLOUR = (1.0, 0.69, 0.78)

_UNCERTAIN_NAMES = {PointFlag.BRIDGED: "bridged", PointFlag.TIGHT_STENOSIS: "tight stenosis"}
_LUMEN_COLOUR = (0.85, 0.25, 0.2)
_SLEEVE_MM = 0.3
# Viridis is a file of the desktop application; the other is always there.
_COLOUR_TABLE_IDS = ("vtkMRMLColorTableNodeFileViridis.txt", "vtkMRMLColorTableNodeRainbow")


def branch_name(branch: Branch) -> str:
    """Return what a branch is called in the scene."""
    return branch.name or f"Branch {branch.id}"


def colour_table_id() -> str | None:
    """Name the colour table for quantities."""
    return next(filter(slicer.mrmlScene.GetNodeByID, _COLOUR_TABLE_IDS), None)


def tubes(lines: vtk.vtkPolyData) -> vtk.vtkPolyData:
    """Put a wall around lines that have a `Radius`. Meshing the mask takes 40 times as long."""
    maker = vtk.vtkTubeFilter()
    maker.SetInputData(lines)
    maker.SetVaryRadiusToVaryRadiusByAbsoluteScalar()
    maker.SetNumberOfSides(10)
    maker.CappingOn()
    maker.Update()
    return maker.GetOutput()


def sleeves(
    stretches: Iterable[tuple[NDArray[np.float64], NDArray[np.float64]]],
) -> vtk.vtkPolyData:
    """Make tubes just outside the walls of stretches, each given as its points and radii."""
    branches = tuple(
        Branch(number, 0, 0, points_mm, radii_mm + _SLEEVE_MM)
        for number, (points_mm, radii_mm) in enumerate(stretches)
    )
    return tubes(network_polydata(Network((Node(0, np.zeros(3)),), branches)))


def uncertain_stretches(network: Network) -> tuple[vtk.vtkPolyData, list[Label]]:
    """Make a sleeve and a label for each bridged stretch and tight stenosis."""
    stretches, labels = [], []
    for branch in network.branches:
        for flag, name in _UNCERTAIN_NAMES.items():
            for first, last in branch.stretches(flag):
                span = slice(max(first - 1, 0), last + 2)  # A single point has no length.
                stretches.append((branch.points_mm[span], branch.radii_mm[span]))
                labels.append((branch.points_mm[(first + last) // 2], name))
    return sleeves(stretches), labels


def doubt_labels(network: Network) -> list[Label]:
    """Label each doubtful join with its reading, as a question unless the user has chosen it."""
    joins = (network.joins[index] for index in network.doubtful_joins)
    return [
        (join.position_mm, f"{join.reading}{' (switched)' if join.is_switched else '?'}")
        for join in joins
    ]


def end_labels(network: Network) -> list[Label]:
    """Label each free end with why it stopped."""
    return [(end.position_mm, str(end.end_reason or "end")) for end in network.ends]


def style_centrelines(display: slicer.vtkMRMLModelDisplayNode) -> None:
    """Show bold lines coloured by radius."""
    _colour_by_radius(display)
    display.SetLighting(False)
    display.SetLineWidth(3)
    display.SetVisibility2D(True)


def style_walls(display: slicer.vtkMRMLModelDisplayNode) -> None:
    """Show walls coloured by radius, through which the lines are seen."""
    _colour_by_radius(display)
    display.SetOpacity(0.5)
    display.SetAmbient(0.25)
    display.SetBackfaceCulling(True)


def style_sleeves(display: slicer.vtkMRMLModelDisplayNode, colour: Colour) -> None:
    """Show sleeves in one colour, in 3D and where the slices cut them."""
    display.SetColor(colour)
    display.SetAmbient(0.4)
    display.SetVisibility2D(True)
    display.SetSliceIntersectionThickness(2)


def style_labels(display: slicer.vtkMRMLMarkupsDisplayNode, colour: Colour) -> None:
    """Show small points with small labels."""
    display.SetSelectedColor(colour)
    display.SetGlyphScale(1.0)
    display.SetTextScale(2.2)
    display.SetPointLabelsVisibility(True)
    show_through_walls(display)


def style_lumen(display: slicer.vtkMRMLSegmentationDisplayNode) -> None:
    """Leave the image, and the lines in 3D, visible through the segment."""
    display.SetOpacity2DFill(0.25)
    display.SetOpacity3D(0.3)


def style_branch_curve(display: slicer.vtkMRMLMarkupsDisplayNode) -> None:
    """Show a fine curve in the slices. In 3D it would hide the model's colours."""
    display.SetPropertiesLabelVisibility(False)
    display.SetGlyphScale(0.5)
    display.SetVisibility3D(False)


def style_route(display: slicer.vtkMRMLMarkupsDisplayNode) -> None:
    """Show a bold curve with its name and length."""
    display.SetSelectedColor(1.0, 0.55, 0.0)
    display.SetGlyphScale(1.2)
    display.SetLineThickness(1.0)
    show_through_walls(display)


def show_through_walls(display: slicer.vtkMRMLMarkupsDisplayNode) -> None:
    """Keep a markup that lies inside a vessel visible in 3D."""
    display.SetOccludedVisibility(True)
    display.SetOccludedOpacity(1.0)


def add_volume(volume: Volume, name: str, class_name: str = "vtkMRMLScalarVolumeNode") -> Any:
    """Add a volume node, under a name that no other has."""
    name = slicer.mrmlScene.GenerateUniqueName(name)
    return slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, name, class_name)


def fill_labels(node: slicer.vtkMRMLMarkupsFiducialNode, labels: Sequence[Label]) -> None:
    """Replace the points of a list, and lock it."""
    with slicer.util.NodeModify(node):
        node.RemoveAllControlPoints()
        for position_mm, text in labels:
            node.AddControlPoint(vtk.vtkVector3d(*position_mm), text)
        node.SetLocked(True)


def fill_curve(curve: slicer.vtkMRMLMarkupsCurveNode, branch: Branch) -> None:
    """Give a new curve a branch's points, and its radii as SlicerVMTK reads them."""
    radius = slicer.vtkMRMLStaticMeasurement()
    radius.SetName(RADIUS)
    radius.SetUnits("mm")
    radius.SetPrintFormat("")  # It has no single value to show in the views.
    radius.SetControlPointValues(numpy_to_vtk(branch.radii_mm, deep=True))
    with slicer.util.NodeModify(curve):
        curve.SetCurveTypeToLinear()
        curve.SetNumberOfPointsPerInterpolatingSegment(1)
        slicer.util.updateMarkupsControlPointsFromArray(curve, branch.points_mm)
        curve.AddMeasurement(radius)
        curve.SetLocked(True)  # A dragged point would keep a radius that is no longer true.


def fill_table(node: slicer.vtkMRMLTableNode, network: Network) -> None:
    """Replace a table's columns by those of branches.csv, and lock it."""
    rows = branch_rows(network)
    with slicer.util.NodeModify(node):
        node.RemoveAllColumns()
        for heading, first in rows[0].items() if rows else ():
            kinds = {str: vtk.vtkStringArray, int: vtk.vtkIntArray}
            column = kinds.get(type(first), vtk.vtkDoubleArray)()
            column.SetName(heading)
            for row in rows:
                column.InsertNextValue(np.nan if row[heading] is None else row[heading])
            node.AddColumn(column)
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)


def fill_lumen(
    node: slicer.vtkMRMLSegmentationNode,
    mask: Volume,
    *,
    keep_surface: bool = False,
    segment_id: str = LUMEN_SEGMENT_ID,
) -> None:
    """Replace one segment by a mask, which may be cropped. Other segments stay.

    A surface is made anew, which is slow, unless `keep_surface` leaves the old one on display.
    """
    segmentation = node.GetSegmentation()
    if segmentation.GetSegment(segment_id) is None:
        segmentation.AddEmptySegment(segment_id, segment_id, _LUMEN_COLOUR)
    labelmap = slicer.vtkOrientedImageData()
    labelmap.SetDimensions(mask.array.shape[::-1])
    labelmap.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(mask.ijk_to_ras))
    voxels = mask.array.astype(np.uint8, copy=False).ravel()
    labelmap.GetPointData().SetScalars(numpy_to_vtk(voxels, deep=True))
    # Handing the image over spares the passes over all voxels that merging into the segment takes.
    segmentation.SeparateSegmentLabelmap(segment_id)
    segment = segmentation.GetSegment(segment_id)
    segment.SetLabelValue(1)
    names = slicer.vtkSegmentationConverter
    shown = segment.GetRepresentation(names.GetBinaryLabelmapRepresentationName())
    surface_name = names.GetClosedSurfaceRepresentationName()
    had_surface = segmentation.ContainsRepresentation(surface_name)
    segments = map(segmentation.GetNthSegment, range(segmentation.GetNumberOfSegments()))
    surfaces = [(one, one.GetRepresentation(surface_name)) for one in segments]
    shown.ShallowCopy(labelmap)
    shown.Modified()  # This drops the surface of every segment.
    if had_surface and keep_surface:
        for one, surface in surfaces:
            one.AddRepresentation(surface_name, surface)
        node.GetDisplayNode().Modified()
    elif had_surface:
        node.CreateClosedSurfaceRepresentation()


def _colour_by_radius(display: slicer.vtkMRMLModelDisplayNode) -> None:
    display.SetActiveScalar(RADIUS, vtk.vtkAssignAttribute.POINT_DATA)
    display.SetAndObserveColorNodeID(colour_table_id())
    display.SetScalarRangeFlag(display.UseDataScalarRange)
    display.SetScalarVisibility(True)
