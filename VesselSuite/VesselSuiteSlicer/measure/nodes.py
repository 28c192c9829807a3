"""The nodes that show the line that VesselMeasure follows. A scene has one set of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk
from numpy.typing import NDArray
from slicer.i18n import tr as _
from vtkmodules.util.numpy_support import numpy_to_vtk

from VesselSuiteLib.measure.sections.result import Sections
from VesselSuiteSlicer.scene.drawing import Colour, show_through_walls
from VesselSuiteSlicer.scene.roles import RoleNodes

_PLACED = ("contour", "wall", "marks")
_SERIES = ("diameter 1", "diameter 2", "diameter 3", "cursor line", "graded points")
_NODES = RoleNodes("measure", (*_PLACED, "chart", *_SERIES, "diameters", "cursor", "graded"))
_YELLOW, _BLUE, _GREY, _RED = (1.0, 0.85, 0.1), (0.2, 0.55, 1.0), (0.6, 0.6, 0.6), (0.85, 0.2, 0.2)
# A slice view draws where it cuts a surface, so the contour is a narrow band around the plane.
_BAND_MM = 0.1
_WALL_OPACITY = 0.35


class MeasureNodes:
    """Contour, wall, reference points and plot. One that the user deletes is made again."""

    def __init__(self) -> None:
        self._transform_id: str | None = None

    def node(self, role: str) -> Any:
        """Return the "contour", "wall", "marks", "diameters" or "chart" node, or None."""
        return _NODES.find(role)

    def follow(self, volume_node: slicer.vtkMRMLVolumeNode) -> None:
        """Stay under a volume's parent transform."""
        self._transform_id = volume_node.GetTransformNodeID()
        _NODES.put_under(_PLACED, self._transform_id)

    def clear(self) -> None:
        """Remove them all."""
        _NODES.remove()

    def show_line(self, name: str, sections: Sections) -> None:
        """Plot the diameters along a line."""
        columns = {
            _("Equivalent diameter"): (sections.equivalent_diameters_mm, _RED),
            _("Least diameter"): (sections.min_diameters_mm, _GREY),
            _("Greatest diameter"): (sections.max_diameters_mm, _GREY),
        }
        values = {f"{title} (mm)": column for title, (column, _colour) in columns.items()}
        table = self._fill("diameters", _("Vessel diameters"), sections.frames.arc_mm, values)
        for number, (title, (_column, colour)) in enumerate(columns.items(), 1):
            series = self._series(f"diameter {number}", title, table, number, colour)
            styles = (series.LineStyleSolid, series.LineStyleDot, series.LineStyleDash)
            series.SetLineStyle(styles[number - 1])
        self.node("chart").SetTitle(name)

    def show_section(self, sections: Sections, index: int) -> None:
        """Draw one section's contour, and its place in the plot."""
        ring_mm = sections.contour_ras_mm(index)
        offset_mm = _BAND_MM * sections.frames.tangents[index]
        self._model("contour", _("Lumen contour"), _YELLOW).SetAndObservePolyData(
            _surface(np.stack([ring_mm - offset_mm, ring_mm + offset_mm]))
        )
        top_mm = 1.1 * np.nan_to_num(sections.max_diameters_mm).max()
        places_mm, heights_mm = sections.frames.arc_mm[[index, index]], np.array([0.0, top_mm])
        table = self._fill("cursor", _("Slider place"), places_mm, {"mm": heights_mm})
        self._series("cursor line", _("Slider"), table, 1, (0.9, 0.6, 0.0))

    def show_marks(self, sections: Sections, marks: Mapping[str, int], *, move: bool) -> None:
        """Show labelled sections in the plot and, with `move`, put the points on them."""
        indices = list(marks.values())
        values = {"mm": sections.min_diameters_mm[indices]}
        table = self._fill("graded", _("Graded places"), sections.frames.arc_mm[indices], values)
        series = self._series("graded points", _("Minimum and references"), table, 1, _BLUE)
        series.SetLineStyle(series.LineStyleNone)
        series.SetMarkerStyle(series.MarkerStyleCircle)
        if not move:
            return
        points = self.node("marks") or self._add_marks()
        with slicer.util.NodeModify(points):
            points.SetFixedNumberOfControlPoints(False)
            if points.GetNumberOfControlPoints() != len(marks):
                points.RemoveAllControlPoints()
                for _label in marks:
                    points.AddControlPoint(vtk.vtkVector3d())
            for number, (label, index) in enumerate(marks.items()):
                points.SetNthControlPointPosition(number, *sections.frames.centres_mm[index])
                points.SetNthControlPointLabel(number, label)
            points.SetFixedNumberOfControlPoints(True)

    def show_wall(self, sections: Sections) -> slicer.vtkMRMLModelNode:
        """Join the contours into the measured wall."""
        rings_mm = np.stack([sections.contour_ras_mm(index) for index in range(len(sections))])
        normals = vtk.vtkPolyDataNormals()
        normals.SetInputData(_surface(rings_mm))
        normals.SplittingOff()
        normals.Update()
        wall = self._model("wall", _("Lumen wall"), (0.9, 0.5, 0.45))
        wall.SetAndObservePolyData(normals.GetOutput())
        display = wall.GetDisplayNode()
        display.SetOpacity(_WALL_OPACITY)
        display.SetVisibility2D(False)
        display.SetBackfaceColorHSVOffset(0.0, 0.0, 0.0)
        return wall

    def _add(self, role: str, kind: str, name: str) -> Any:
        node = _NODES.add(role, kind, name)
        _NODES.put_under(_PLACED, self._transform_id)
        return node

    def _add_marks(self) -> Any:
        points = self._add("marks", "MarkupsFiducial", _("Reference points"))
        display = points.GetDisplayNode()
        display.SetSelectedColor(_BLUE)
        display.SetGlyphScale(2.5)
        display.SetSnapMode(display.SnapModeUnconstrained)
        show_through_walls(display)
        return points

    def _model(self, role: str, name: str, colour: Colour) -> Any:
        if self.node(role) is None:
            display = self._add(role, "Model", name).GetDisplayNode()
            display.SetColor(colour)
            display.SetAmbient(0.3)
            display.SetVisibility2D(True)
            display.SetSliceIntersectionThickness(2)
        return self.node(role)

    def _fill(
        self, role: str, name: str, places_mm: NDArray[Any], values: Mapping[str, NDArray[Any]]
    ) -> Any:
        node = self.node(role) or self._add(role, "Table", name)
        table = vtk.vtkTable()
        for heading, column in {_("Position (mm)"): places_mm, **values}.items():
            array = numpy_to_vtk(column, deep=True)
            array.SetName(heading)
            table.AddColumn(array)
        node.SetAndObserveTable(table)
        node.SetLocked(True)
        return node

    def _series(self, role: str, name: str, table: Any, column: int, colour: Colour) -> Any:
        series = self.node(role)
        if series is None:
            series = self._add(role, "PlotSeries", name)
            series.SetPlotType(series.PlotTypeScatter)
            series.SetMarkerStyle(series.MarkerStyleNone)
            series.SetColor(*colour)
            series.SetXColumnName(table.GetColumnName(0))
            series.SetYColumnName(table.GetColumnName(column))
        if series.GetTableNode() is not table:
            series.SetAndObserveTableNodeID(table.GetID())
        chart = self.node("chart")
        if chart is None:
            chart = self._add("chart", "PlotChart", _("Diameter plot"))
            chart.SetXAxisTitle(_("Position (mm)"))
            chart.SetYAxisTitle(_("Diameter (mm)"))
        if not chart.HasPlotSeriesNodeID(series.GetID()):
            chart.AddAndObservePlotSeriesNodeID(series.GetID())
        return series


def _surface(rings_mm: NDArray[np.float64]) -> vtk.vtkPolyData:
    """Join (N, K, 3) closed rings. It is open where a ring was not measured."""
    is_seen = np.asarray(np.isfinite(rings_mm).all(axis=(1, 2)))
    ids = np.arange(rings_mm[..., 0].size, dtype=np.int64).reshape(rings_mm.shape[:2])
    onward = np.roll(ids, -1, axis=1)
    quads = np.stack([ids[:-1], onward[:-1], onward[1:], ids[1:]], axis=-1)
    quads = quads[is_seen[:-1] & is_seen[1:]]
    surface, points, cells = vtk.vtkPolyData(), vtk.vtkPoints(), vtk.vtkCellArray()
    if quads.size:
        rings_mm = np.where(is_seen[:, None, None], rings_mm, rings_mm[is_seen.argmax()])
        points.SetData(numpy_to_vtk(rings_mm.reshape(-1, 3), deep=True))
        cells.SetData(4, numpy_to_vtk(quads.ravel(), deep=True, array_type=vtk.VTK_ID_TYPE))
    surface.SetPoints(points)
    surface.SetPolys(cells)
    return surface
