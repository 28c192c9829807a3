"""A network as VTK lines, for .vtp files and for a model in Slicer."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkObject, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, damage_reported, staged_file
from VesselSuiteLib.io.grids import signs_to_ras
from VesselSuiteLib.io.spaces import signs_for_file
from VesselSuiteLib.network import Network

RADIUS = "Radius"
"""The name under which SlicerVMTK looks for radii."""
_RADIUS_NAMES = (RADIUS, "MaximumInscribedSphereRadius", "Radii", "TubeRadius")
_SPACE = "SPACE"
_TEXTS = ("Name", "StartReason", "EndReason")


def network_polydata(network: Network) -> vtkPolyData:
    """Make one RAS line a branch, with point arrays Radius and Flags, and cell array BranchId."""
    branches = network.branches
    positions_mm = np.concatenate([np.empty((0, 3)), *(branch.points_mm for branch in branches)])
    points = vtkPoints()
    points.SetData(numpy_to_vtk(positions_mm, deep=True))
    offsets = np.cumsum([0, *(len(branch.points_mm) for branch in branches)], dtype=np.int64)
    lines = vtkCellArray()
    lines.SetData(
        numpy_to_vtkIdTypeArray(offsets, deep=True),
        numpy_to_vtkIdTypeArray(np.arange(offsets[-1], dtype=np.int64), deep=True),
    )
    polydata = vtkPolyData()
    polydata.SetPoints(points)
    polydata.SetLines(lines)
    for owner, name, dtype, parts in (
        (polydata.GetPointData(), RADIUS, np.float64, [branch.radii_mm for branch in branches]),
        (polydata.GetPointData(), "Flags", np.uint8, [branch.flags for branch in branches]),
        (polydata.GetCellData(), "BranchId", np.int64, [[branch.id] for branch in branches]),
    ):
        array = numpy_to_vtk(np.concatenate([np.empty(0, dtype), *parts]), deep=True)
        array.SetName(name)
        owner.AddArray(array)
    polydata.GetPointData().SetActiveScalars(RADIUS)
    return polydata


def write_vtp(network: Network, path: PathLike, system: str = "RAS") -> None:
    """Write the lines of `network_polydata`, and their nodes. The file appears whole or not."""
    polydata = network_polydata(network)
    vtk_to_numpy(polydata.GetPoints().GetData())[:] *= signs_to_ras(system)
    # Without this tag Slicer takes the points for LPS.
    polydata.GetFieldData().AddArray(_text_array(_SPACE, [system]))
    cells, branches = polydata.GetCellData(), network.branches
    for side, ids in (("Start", [b.start for b in branches]), ("End", [b.end for b in branches])):
        array = numpy_to_vtk(np.array(ids, np.int64), deep=True)
        array.SetName(f"{side}Node")
        cells.AddArray(array)
        reasons = [network.node(node_id).end_reason or "" for node_id in ids]
        cells.AddArray(_text_array(f"{side}Reason", reasons))
    cells.AddArray(_text_array("Name", [branch.name for branch in branches]))
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(polydata)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()  # Python reports a failed write; VTK only prints it.
    writer.Write()
    with staged_file(path) as scratch:
        scratch.write_bytes(writer.GetOutputString().encode())


def _text_array(name: str, texts: Sequence[str]) -> vtkStringArray:
    array = vtkStringArray()
    array.SetName(name)
    for text in texts:
        array.InsertNextValue(text.replace("\0", "").encode(errors="replace"))
    return array


def read_vtp(path: Path, system: str | None) -> Network:
    """Read the lines of a .vtp file. `system` is for one that states none."""
    from VesselSuiteLib.io.lines import StoredLine, network_from_lines

    notes: list[str] = []
    with damage_reported("VTK PolyData"):
        polydata = _load(path)
        space = polydata.GetFieldData().GetAbstractArray(_SPACE)
        if not polydata.GetNumberOfLines():
            if polydata.GetCellData().HasArray("BranchId") and not polydata.GetNumberOfPoints():
                return Network((), ())
            held = "a surface" if polydata.GetNumberOfPolys() else "no lines"
            raise InputError(f"it holds {held}. Give centrelines.")
        rows = np.zeros((polydata.GetNumberOfPoints(), 5))
        signs = signs_for_file(space.GetValue(0) if space else None, system, notes)
        rows[:, :3] = vtk_to_numpy(polydata.GetPoints().GetData()) * signs
        cells = polydata.GetCellData()
        for column, names in ((3, _RADIUS_NAMES), (4, ("Flags",) * cells.HasArray("BranchId"))):
            if (values := _numbers(polydata.GetPointData(), names)) is not None:
                rows[:, column] = values
        cell_radii_mm = None if rows[:, 3].any() else _numbers(cells, _RADIUS_NAMES)
        ids = [_numbers(cells, (name,)) for name in ("BranchId", "StartNode", "EndNode")]
        offsets = vtk_to_numpy(polydata.GetLines().GetOffsetsArray())
        points = vtk_to_numpy(polydata.GetLines().GetConnectivityArray())
        lines = []
        for cell, span in enumerate(itertools.pairwise(offsets), polydata.GetNumberOfVerts()):
            line = rows[points[slice(*span)]]
            if cell_radii_mm is not None:
                line[:, 3] = cell_radii_mm[cell]
            branch, start, end = (None if one is None else int(one[cell]) for one in ids)
            name, first, last = (_text(cells, key, cell) for key in _TEXTS)
            own = None if branch is None or start is None or end is None else (branch, start, end)
            lines.append(StoredLine(line, name, own, (first, last)))
    return network_from_lines(lines, notes)


def _load(path: Path) -> vtkPolyData:
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(path))
    was_shown = vtkObject.GetGlobalWarningDisplay()
    vtkObject.GlobalWarningDisplayOff()  # VTK would print a page for each fault.
    try:
        succeeded = reader.GetExecutive().Update()
    finally:
        vtkObject.SetGlobalWarningDisplay(was_shown)
    polydata = reader.GetOutput()
    # After a fault in the arrays VTK reports success, and gives none of them.
    lost = reader.GetNumberOfPoints() != polydata.GetNumberOfPoints()
    if not succeeded or reader.GetErrorCode() or lost:
        raise ValueError("VTK could not read it")
    return polydata


def _numbers(arrays: Any, names: Sequence[str]) -> Any:
    """Return the first of the named arrays that has one number a row, in any case, or None."""
    found = filter(None, map(arrays.GetArray, range(arrays.GetNumberOfArrays())))
    by_name = {
        str(array.GetName()).strip().lower(): array
        for array in found
        if array.GetNumberOfComponents() == 1
    }
    return next((vtk_to_numpy(by_name[n]) for n in map(str.lower, names) if n in by_name), None)


def _text(arrays: Any, name: str, row: int) -> str:
    array = arrays.GetAbstractArray(name)
    return str(array.GetValue(row)) if isinstance(array, vtkStringArray) else ""
