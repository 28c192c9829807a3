"""Time VMTK's cross-sections. Runs in VMTK's own environment, beside vmtk_peer.py.

python vmtk_sections_peer.py JOB.npz

The job holds `lumen` and `ijk_to_ras` as for vmtk_peer.py, and `lines_mm`, (N, K, 3) points.
The last line printed is the seconds for a section. Making the surface is not counted.
"""

import sys
import time

import numpy as np
import vtk
from vmtk import vtkvmtk
from vmtk_peer import surface_of, updated


def main(job_path):
    job = np.load(job_path)
    surface = surface_of(job["lumen"], job["ijk_to_ras"])
    points, cells, lines = vtk.vtkPoints(), vtk.vtkCellArray(), vtk.vtkPolyData()
    for line_mm in job["lines_mm"]:
        cells.InsertNextCell(len(line_mm), [points.InsertNextPoint(point) for point in line_mm])
    lines.SetPoints(points)
    lines.SetLines(cells)
    sections = vtkvmtk.vtkvmtkPolyDataCenterlineSections()
    sections.SetCenterlines(lines)
    for name in ("Area", "MinSize", "MaxSize", "Shape", "Closed"):
        getattr(sections, f"SetCenterlineSection{name}ArrayName")(name)
    start = time.perf_counter()
    updated(sections, surface)
    print((time.perf_counter() - start) / points.GetNumberOfPoints())


if __name__ == "__main__":
    main(*sys.argv[1:])
