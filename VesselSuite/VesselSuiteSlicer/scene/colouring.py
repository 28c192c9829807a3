"""Branches in colours of their own, and the key that explains them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import slicer
import vtk
from numpy.typing import ArrayLike
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from VesselSuiteLib import Branch, Network
from VesselSuiteLib.io.networks.polydata import network_polydata
from VesselSuiteSlicer.scene.drawing import Colour, sleeves, style_sleeves, tubes
from VesselSuiteSlicer.scene.palettes import add_palette, remove_unused_palettes

_COLOURS = "Colour"
_LEAST_RADIUS_MM = 0.3  # A network without radii would not be seen.


def fill_coloured_tubes(
    node: slicer.vtkMRMLModelNode, network: Network, colours: Mapping[int, Colour]
) -> None:
    """Draw a network with a colour for each branch id."""
    lines = network_polydata(network)
    radii_mm = vtk_to_numpy(lines.GetPointData().GetScalars())
    radii_mm[:] = radii_mm.clip(_LEAST_RADIUS_MM)
    counts = [len(branch.points_mm) for branch in network.branches]
    by_branch = [colours[branch.id] for branch in network.branches]
    fill_coloured_lines(node, lines, np.repeat(by_branch, counts, axis=0))


def fill_coloured_lines(
    node: slicer.vtkMRMLModelNode, lines: vtk.vtkPolyData, colours: ArrayLike
) -> None:
    """Draw lines that have a `Radius` as tubes, with (N, 3) colours that differ only by line."""
    levels = np.multiply(colours, 255).round().astype(np.uint8)
    palette, indices = np.unique(levels, axis=0, return_inverse=True)
    palette = palette if len(palette) else np.zeros((1, 3), np.uint8)
    array = numpy_to_vtk(indices.ravel().astype(np.int32), deep=True)
    array.SetName(_COLOURS)
    lines.GetPointData().AddArray(array)
    node.SetAndObservePolyData(tubes(lines))
    display = node.GetDisplayNode()
    display.SetActiveScalar(_COLOURS, vtk.vtkAssignAttribute.POINT_DATA)
    display.SetAndObserveColorNodeID(add_palette(palette).GetID())
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(-0.5, len(palette) - 0.5)
    remove_unused_palettes()
    display.SetScalarVisibility(True)
    style_sleeves(display, (1.0, 1.0, 1.0))


def fill_selection(
    node: slicer.vtkMRMLModelNode, branches: Iterable[Branch], colour: Colour
) -> None:
    """Put sleeves on some branches."""
    node.SetAndObservePolyData(
        sleeves((one.points_mm, one.radii_mm.clip(_LEAST_RADIUS_MM)) for one in branches)
    )
    style_sleeves(node.GetDisplayNode(), colour)


def colour_key(keys: Iterable[tuple[Sequence[Colour], str]]) -> str:
    """Write rich text in which each text follows its colours."""
    parts = (f"{''.join(map(_swatch, some))} {text}" for some, text in keys)
    return " &nbsp; ".join(f"<nobr>{part}</nobr>" for part in parts)


def _swatch(colour: Colour) -> str:
    code = bytes(round(255 * part) for part in colour).hex()
    return f'<span style="background-color:#{code}">&nbsp;&nbsp;&nbsp;&nbsp;</span>'
