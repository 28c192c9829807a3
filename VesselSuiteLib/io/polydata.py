"""A network as VTK lines, for network.vtp and for a model in Slicer."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from VesselSuiteLib.io.files import PathLike, staged_file
from VesselSuiteLib.network import Network

RADIUS = "Radius"
"""The name under which SlicerVMTK looks for radii."""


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


def write_vtp(network: Network, path: PathLike) -> None:
    """Write the lines of `network_polydata`. The file appears whole or not at all."""
    polydata = network_polydata(network)
    space = vtkStringArray()  # Without this tag Slicer takes the points for LPS.
    space.SetName("SPACE")
    space.InsertNextValue("RAS")
    polydata.GetFieldData().AddArray(space)
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(polydata)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()  # Python reports a failed write; VTK only prints it.
    writer.Write()
    with staged_file(path) as scratch:
        scratch.write_bytes(writer.GetOutputString().encode())
