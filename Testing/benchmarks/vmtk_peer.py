"""VMTK's centrelines and sections. `run_peer` runs this in VMTK's own environment.

`lumen` is a [k, j, i] image that is positive inside the vessels. Its surface is never timed.
"""

import time

import numpy as np
import vtk
from peer_jobs import lines_result, serve
from vmtk import vtkvmtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

RADIUS = "MaximumInscribedSphereRadius"


def centrelines(lumen, ijk_to_ras, ends_mm, repeats):
    """Give the smoothed lines from the first end to each other one."""
    surface, runs_s = surface_of(lumen, ijk_to_ras), []
    inlets, outlets = vtk.vtkIdList(), vtk.vtkIdList()
    for index, end_mm in enumerate(ends_mm):
        (outlets if index else inlets).InsertNextId(surface.FindPoint(end_mm))
    for _ in range(repeats):
        extract = vtkvmtk.vtkvmtkPolyDataCenterlines()
        extract.SetSourceSeedIds(inlets)
        extract.SetTargetSeedIds(outlets)
        extract.SetRadiusArrayName(RADIUS)
        extract.SetCostFunction("1/R")
        extract.SetCenterlineResampling(1)
        extract.SetResamplingStepLength(0.25)
        start = time.perf_counter()
        lines = updated(extract, surface)
        runs_s.append(time.perf_counter() - start)
    smooth = vtkvmtk.vtkvmtkCenterlineSmoothing()
    smooth.SetNumberOfSmoothingIterations(100)
    smooth.SetSmoothingFactor(0.1)
    lines = updated(smooth, lines)
    columns = (lines.GetPoints().GetData(), lines.GetPointData().GetArray(RADIUS))
    rows = np.column_stack([vtk_to_numpy(column) for column in columns])
    cells = lines.GetLines()
    ids, offsets = vtk_to_numpy(cells.GetConnectivityArray()), vtk_to_numpy(cells.GetOffsetsArray())
    return lines_result(np.split(rows[ids], offsets[1:-1]), runs_s)


def sections(lumen, ijk_to_ras, lines_mm):
    """Time a cut at each of the (N, K, 3) points."""
    surface = surface_of(lumen, ijk_to_ras)
    points, cells, lines = vtk.vtkPoints(), vtk.vtkCellArray(), vtk.vtkPolyData()
    for line_mm in lines_mm:
        cells.InsertNextCell(len(line_mm), [points.InsertNextPoint(point) for point in line_mm])
    lines.SetPoints(points)
    lines.SetLines(cells)
    cut = vtkvmtk.vtkvmtkPolyDataCenterlineSections()
    cut.SetCenterlines(lines)
    for name in ("Area", "MinSize", "MaxSize", "Shape", "Closed"):
        getattr(cut, f"SetCenterlineSection{name}ArrayName")(name)
    start = time.perf_counter()
    updated(cut, surface)
    return {"seconds_each": (time.perf_counter() - start) / points.GetNumberOfPoints()}


def updated(algorithm, data):
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def surface_of(lumen, ijk_to_ras):
    """Contour the largest piece at sub-voxel precision, and smooth it lightly."""
    image = vtk.vtkImageData()
    image.SetDimensions(*lumen.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(lumen.ravel(), deep=True))
    contour = vtk.vtkFlyingEdges3D()
    contour.SetValue(0, 0.0)
    contour.ComputeNormalsOff()
    largest = vtk.vtkPolyDataConnectivityFilter()
    largest.SetExtractionModeToLargestRegion()
    transform = vtk.vtkTransform()
    transform.SetMatrix(ijk_to_ras.ravel())
    to_ras = vtk.vtkTransformPolyDataFilter()
    to_ras.SetTransform(transform)
    smooth = vtk.vtkWindowedSincPolyDataFilter()
    smooth.SetNumberOfIterations(20)
    smooth.SetPassBand(1.0)
    smooth.NormalizeCoordinatesOn()
    surface = image
    for step in (contour, largest, vtk.vtkCleanPolyData(), to_ras, smooth):
        surface = updated(step, surface)
    return surface


if __name__ == "__main__":
    serve(centrelines, sections)
