"""A network as VTK lines, for .vtp files and for a model in Slicer."""

from collections.abc import Sequence

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, write_file
from VesselSuiteLib.io.spaces import signs_to_ras

RADIUS = "Radius"
"""The name under which SlicerVMTK looks for radii."""


def has_small_ids(network: Network) -> bool:
    """Tell whether VTK's integers can hold all ids."""
    ids = [node.id for node in network.nodes] + [branch.id for branch in network.branches]
    return all(-(2**63) <= one < 2**63 for one in ids)


def network_polydata(network: Network) -> vtkPolyData:
    """Make one RAS line a branch, with point arrays Radius and Flags, and cell array BranchId."""
    if not has_small_ids(network):
        raise InputError("VTK holds no id beyond 64 bits. Give the network smaller ids.")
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
    polydata.GetFieldData().AddArray(_text_array("SPACE", [system]))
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
    write_file(path, writer.GetOutputString().encode())


def _text_array(name: str, texts: Sequence[str]) -> vtkStringArray:
    array = vtkStringArray()
    array.SetName(name)
    for text in texts:
        array.InsertNextValue(text.replace("\0", "").encode(errors="replace"))
    return array
