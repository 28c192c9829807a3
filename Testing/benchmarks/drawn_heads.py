"""The traced trees of data/trees, drawn as scans."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from Testing.benchmarks.settings import data_file
from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.phantoms.connections import Connections, score_connections
from VesselSuiteLib.phantoms.drawn_heads import drawn_head
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.shapes import network_of

NAMES = (
    *(f"BG00{number:02}" for number in (2, 3, 14, 19, 20, 21, 22)),
    "BG001",
    *(f"BG{number:02}" for number in (4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15, 17)),
)


class Head(NamedTuple):
    phantom: Phantom
    origins_mm: np.ndarray

    def score(self, network: Network) -> Connections:
        voxel_mm = float(self.phantom.volume.spacing_mm.min())
        return score_connections(network, self.phantom.truth, self.origins_mm, voxel_mm)


@functools.lru_cache(1)
def read_head(data: Path, name: str) -> Head:
    """Draw a tree. A territory's origin is where it leaves the circle of Willis."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(data_file(data, f"trees/{name}.vtp")))
    reader.Update()
    tracing = reader.GetOutput()
    points_mm = vtk_to_numpy(tracing.GetPoints().GetData()).astype(float)
    radii_mm = vtk_to_numpy(tracing.GetPointData().GetArray("Radius"))
    territories = vtk_to_numpy(tracing.GetCellData().GetArray("Major Vessel Ids"))
    cells = tracing.GetLines()
    lines = np.split(
        vtk_to_numpy(cells.GetConnectivityArray()), vtk_to_numpy(cells.GetOffsetsArray())[1:-1]
    )
    tree = network_of([Branch(0, 0, 0, points_mm[ids], radii_mm[ids]) for ids in lines])
    phantom = drawn_head(name, tree)
    meeting = {}
    for branch, territory in zip(phantom.truth.branches, territories, strict=True):
        for node in (branch.start, branch.end):
            meeting.setdefault(node, set()).add(territory)
    origins = [node for node, met in meeting.items() if len(met) > 1]
    return Head(phantom, np.array([phantom.truth.node(node).position_mm for node in origins]))
