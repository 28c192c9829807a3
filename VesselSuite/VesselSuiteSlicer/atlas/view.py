"""Draw an atlas, and the branches of a subject that was compared with it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy

from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.orientation import UNDEFINED
from VesselSuiteLib.anatomy.atlas.records import COUNT, DIAMETER, FIXED_POINT
from VesselSuiteLib.io.networks.polydata import RADIUS
from VesselSuiteSlicer.atlas.colours import ViewSettings, branch_colours, ramp
from VesselSuiteSlicer.atlas.nodes import (
    NODES,
    ensure_node,
    find_node,
    source_of,
)
from VesselSuiteSlicer.atlas.records import Compared
from VesselSuiteSlicer.scene import colouring, drawing
from VesselSuiteSlicer.scene.ownership import has_noted_grid, note_grid

_MOST_GLYPHS = 20_000
_COLOUR_STEPS = 10
_GLYPH_LENGTH, _GLYPH_RADIUS = 0.85, 0.11  # As shares of their spacing.
_WHITE = (1.0, 1.0, 1.0)


class AtlasView:
    """Draws only what has changed, or what the user has deleted.

    Attributes
    ----------
    widest_mm : float
        The diameter at the top of the colour scale.
    """

    def __init__(self) -> None:
        self.widest_mm = 1.0
        self._states: dict[str, object] = {}
        self._atlas: Atlas | None = None
        self._values: dict[str, NDArray[Any]] = {}

    def show_atlas(self, atlas: Atlas, view: ViewSettings) -> bool:
        """Draw the first part that is out of date: a volume, the surface or the glyphs.

        Call it again for as long as it returns True. The interface can answer in between.
        """
        if atlas is not self._atlas:
            # `Atlas.values` also finds every orientation, which takes seconds.
            counts = atlas.sums[:, COUNT]
            density = counts / (FIXED_POINT * max(atlas.subject_count, 1))
            self._values = {"density": density, "diameter": atlas.sums[:, DIAMETER] / counts}
            self.widest_mm = math.ceil(np.percentile(self._values["diameter"], 99))
            self._atlas = atlas
        for name in self._values:
            node = find_node(name)
            if node and not has_noted_grid(node, node):
                NODES.release(name)  # Hardened, and now the user's own.
        least, in_use = view.min_density, ("density", view.channel)
        glyphs = least, view.glyph_spacing_mm, view.glyph_colouring
        has_drawn = (
            sum(self._draw(name, self._fill_channel, atlas, name) for name in in_use) > 0
            or self._draw("diameter", self._fill_channel, atlas, "diameter")
            or self._draw("surface", self._fill_surface, atlas, least, is_wanted=view.shows_surface)
            or self._draw("glyphs", self._fill_glyphs, atlas, *glyphs, is_wanted=view.shows_glyphs)
        )
        leader = source_of("sums") or find_node("density")
        NODES.put_under(("density", "diameter", "surface", "glyphs"), leader.GetTransformNodeID())
        return has_drawn

    def show_branches(self, compared: Compared, view: ViewSettings, selected: int | None) -> None:
        """Draw a subject's branches, on the atlas or on its own scan, and mark one id or none."""
        network = compared.network_in_atlas if view.is_in_atlas else compared.network

        def fill(node: Any, *_state: object) -> None:
            colours = branch_colours(compared.rows, view.branch_colouring)
            colouring.fill_coloured_tubes(node, network, colours)

        def mark(node: Any, _network: object, branch_id: int) -> None:
            colouring.fill_selection(node, [network.branch(branch_id)], _WHITE)

        self._draw("branches", fill, network, view.branch_colouring)
        self._draw("selection", mark, network, selected, is_wanted=selected is not None)
        leader = find_node("density") if view.is_in_atlas else source_of("comparison")
        NODES.put_under(("branches", "selection"), leader.GetTransformNodeID())

    def _draw(
        self, role: str, fill: Callable[..., None], *state: object, is_wanted: bool = True
    ) -> bool:
        """Tell whether the node had to be filled."""
        if not is_wanted:
            NODES.remove([role])
        elif self._states.get(role) != state or find_node(role) is None:
            self._states[role] = state
            fill(ensure_node(role), *state)
            return True
        return False

    def _top(self, name: str) -> float:
        return 1.0 if name == "density" else self.widest_mm

    def _fill_channel(self, node: Any, atlas: Atlas, name: str) -> None:
        # The display first: with an automatic window it would make a histogram of the whole grid.
        display, values = node.GetDisplayNode(), self._values[name]
        display.SetAutoWindowLevel(False)
        display.SetWindowLevelMinMax(0.0, self._top(name))
        display.SetAndObserveColorNodeID(drawing.colour_table_id())
        display.SetInterpolate(False)  # A mean of a diameter and of no vessel is no diameter.
        display.SetThreshold(1e-6, float(values.max()) + 1.0)
        display.SetApplyThreshold(True)
        image = vtk.vtkImageData()
        image.SetDimensions(atlas.reference.shape[::-1])
        image.AllocateScalars(vtk.VTK_FLOAT, 1)
        voxels = vtk_to_numpy(image.GetPointData().GetScalars())
        voxels.fill(0.0)
        voxels[atlas.voxels] = values
        node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(atlas.reference.ijk_to_ras))
        node.SetAndObserveImageData(image)
        note_grid(node, node)

    def _fill_surface(self, node: Any, atlas: Atlas, min_density: float) -> None:
        # Halfway below the lowest density that counts, the surface lies outside those voxels.
        subjects = max(math.ceil(min_density * atlas.subject_count - 1e-6), 1)
        contour, move = vtk.vtkFlyingEdges3D(), vtk.vtkTransformPolyDataFilter()
        contour.SetInputData(find_node("density").GetImageData())
        contour.SetValue(0, (subjects - 0.5) / atlas.subject_count)
        contour.ComputeScalarsOff()
        to_ras = vtk.vtkTransform()
        to_ras.SetMatrix(atlas.reference.ijk_to_ras.ravel())
        move.SetTransform(to_ras)
        move.SetInputConnection(contour.GetOutputPort())
        outward = vtk.vtkReverseSense()  # A left-handed grid turns the faces inside out.
        outward.SetReverseCells(bool(np.linalg.det(atlas.reference.ijk_to_ras) < 0))
        outward.SetInputConnection(move.GetOutputPort())
        outward.Update()
        if node.GetPolyData() is None:
            node.GetDisplayNode().SetColor(_WHITE)
            node.GetDisplayNode().SetOpacity(0.15)
        node.SetAndObservePolyData(outward.GetOutput())

    def _fill_glyphs(
        self, node: Any, atlas: Atlas, min_density: float, spacing_mm: float, colour_by: str
    ) -> None:
        rows = _glyph_rows(atlas, self._values["density"], min_density, spacing_mm)
        values = atlas.values(rows)
        is_defined = values["phi"] != UNDEFINED
        # A vessel that runs straight up has no theta, but has a direction.
        is_defined &= (values["theta"] != UNDEFINED) | (np.abs(values["direction"][:, 2]) > 0.9)
        centres_mm, directions = (
            atlas.positions_mm(rows[is_defined]),
            values["direction"][is_defined],
        )
        if colour_by == "orientation":
            colours = np.abs(directions) / np.abs(directions).max(axis=1, keepdims=True)
            colours = np.rint(colours * _COLOUR_STEPS) / _COLOUR_STEPS  # A small palette.
        else:
            colours = ramp(values[colour_by][is_defined] / self._top(colour_by))
        half_mm = directions * spacing_mm * _GLYPH_LENGTH / 2
        lines = _rods(centres_mm - half_mm, centres_mm + half_mm, spacing_mm * _GLYPH_RADIUS)
        colouring.fill_coloured_lines(node, lines, np.repeat(colours, 2, axis=0))


def _glyph_rows(
    atlas: Atlas, density: NDArray[np.float64], min_density: float, spacing_mm: float
) -> NDArray[np.int64]:
    """Choose in each cell the densest voxel, and of those the one nearest their middle."""
    rows = np.flatnonzero(density >= min_density - 1e-6)
    if not len(rows):
        return rows
    points_mm, weights = atlas.positions_mm(rows), density[rows]
    corners = ((points_mm - points_mm.min(axis=0)) / spacing_mm).astype(np.int64)
    keys = np.ravel_multi_index(tuple(corners.T), corners.max(axis=0) + 1)
    cells = np.unique(keys, return_inverse=True)[1]
    sums_mm = np.column_stack([np.bincount(cells, weights * axis) for axis in points_mm.T])
    middles_mm = sums_mm / np.bincount(cells, weights)[:, None]
    order = np.lexsort((np.linalg.norm(points_mm - middles_mm[cells], axis=1), -weights, cells))
    chosen = rows[order[np.diff(cells[order], prepend=-1) > 0]]
    return chosen[np.argsort(-density[chosen], kind="stable")[:_MOST_GLYPHS]]


def _rods(
    starts_mm: NDArray[np.float64], ends_mm: NDArray[np.float64], radius_mm: float
) -> vtk.vtkPolyData:
    count = 2 * len(starts_mm)
    points, cells, lines = vtk.vtkPoints(), vtk.vtkCellArray(), vtk.vtkPolyData()
    points.SetData(numpy_to_vtk(np.hstack([starts_mm, ends_mm]).reshape(-1, 3), deep=True))
    cells.SetData(2, numpy_to_vtkIdTypeArray(np.arange(count, dtype=np.int64), deep=True))
    radii = numpy_to_vtk(np.full(count, radius_mm), deep=True)
    radii.SetName(RADIUS)
    lines.SetPoints(points)
    lines.SetLines(cells)
    lines.GetPointData().SetScalars(radii)
    return lines
