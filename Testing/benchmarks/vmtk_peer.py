"""VMTK's centrelines for one image. Runs in VMTK's own environment, so imports nothing of ours.

python vmtk_peer.py JOB.npz LINES.vtp

The job holds `lumen` (a [k, j, i] image that is positive inside the vessels), `ijk_to_ras`,
`ends_mm` (the inlet, then every outlet) and `repeats`. The last line printed is the fastest
run in seconds.
"""

import sys
import time

import numpy as np
import vtk
from vmtk import vtkvmtk
from vtk.util.numpy_support import numpy_to_vtk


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


def centrelines(surface, ends_mm):
    """Return the lines from the inlet to each outlet, and the seconds that they took."""
    inlets, outlets = vtk.vtkIdList(), vtk.vtkIdList()
    for index, end_mm in enumerate(ends_mm):
        (outlets if index else inlets).InsertNextId(surface.FindPoint(end_mm))
    extract = vtkvmtk.vtkvmtkPolyDataCenterlines()
    extract.SetSourceSeedIds(inlets)
    extract.SetTargetSeedIds(outlets)
    extract.SetRadiusArrayName("MaximumInscribedSphereRadius")
    extract.SetCostFunction("1/R")
    extract.SetCenterlineResampling(1)
    extract.SetResamplingStepLength(0.25)
    start = time.perf_counter()
    lines = updated(extract, surface)
    return lines, time.perf_counter() - start


def main(job_path, result_path):
    job = np.load(job_path)
    surface = surface_of(job["lumen"], job["ijk_to_ras"])
    runs = [centrelines(surface, job["ends_mm"]) for _ in range(int(job["repeats"]))]
    smooth = vtkvmtk.vtkvmtkCenterlineSmoothing()
    smooth.SetNumberOfSmoothingIterations(100)
    smooth.SetSmoothingFactor(0.1)
    writer = vtk.vtkXMLPolyDataWriter()
    writer.SetInputData(updated(smooth, runs[-1][0]))
    writer.SetFileName(result_path)
    writer.Write()
    print(min(seconds for _, seconds in runs))


if __name__ == "__main__":
    main(*sys.argv[1:])
