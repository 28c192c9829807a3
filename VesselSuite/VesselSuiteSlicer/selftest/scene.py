"""A phantom goes into the scene, and a network is read back from the result nodes."""

from dataclasses import replace

import numpy as np
import slicer
import slicer.util
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import vtk_to_numpy

from VesselSuiteLib import Branch, Network, VesselSuiteError, Volume
from VesselSuiteLib.io.networks.polydata import RADIUS, network_polydata
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.scene.ownership import add_owned_node, owned_nodes, remove_node
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.scene.seeds import SceneSeeds

_SEED_LINE_MM = 5.0
_TRUTH_COLOUR = (1.0, 0.9, 0.2)
_SAME_WITHIN_MM = 1e-3
_LEAST_IN_LUMEN = 0.95


class ResultMismatch(VesselSuiteError):
    """The result nodes are incomplete, or contradict each other."""


def add_phantom(phantom: Phantom, *, is_hidden: bool = False) -> slicer.vtkMRMLScalarVolumeNode:
    """Add a phantom's volume, with its seeds as VesselTracker keeps them.

    A hidden volume is in no module's list of volumes, so no panel switches to it.
    """
    node = slicer.vtkMRMLScalarVolumeNode()
    node.SetName(phantom.name if is_hidden else slicer.mrmlScene.GenerateUniqueName(phantom.name))
    node.SetHideFromEditors(is_hidden)
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(phantom.volume.ijk_to_ras))
    slicer.util.updateVolumeFromArray(node, phantom.volume.array)
    slicer.mrmlScene.AddNode(node)
    node.CreateDefaultDisplayNodes()
    seeds = SceneSeeds(node, lambda *_: None)
    for seed in phantom.seeds:
        points_mm = [seed.position_mm]
        if seed.direction is not None:
            step_mm = _SEED_LINE_MM * np.divide(seed.direction, np.linalg.norm(seed.direction))
            points_mm.append(np.add(seed.position_mm, step_mm).tolist())
        seeds.add(points_mm)
    seeds.removeObservers()
    return node


def seed_nodes(volume_node: slicer.vtkMRMLVolumeNode) -> list[slicer.vtkMRMLMarkupsNode]:
    """List the seeds of a phantom that has no results yet."""
    return [node for node in owned_nodes(volume_node) if node.IsA("vtkMRMLMarkupsNode")]


def add_true_lines(
    phantom: Phantom, volume_node: slicer.vtkMRMLVolumeNode
) -> slicer.vtkMRMLModelNode:
    """Add a phantom's true centrelines as a model, with their radii."""
    name = f"{volume_node.GetName()} true lines"
    model = add_owned_node(volume_node, "vtkMRMLModelNode", name, "true lines")
    model.SetAndObservePolyData(network_polydata(phantom.truth))
    display = model.GetDisplayNode()
    display.SetColor(_TRUTH_COLOUR)
    display.SetLighting(False)
    display.SetLineWidth(2)
    display.SetVisibility2D(True)
    return model


def remove_phantom(folder: ResultFolder, own_nodes: list[slicer.vtkMRMLNode]) -> None:
    """Take a phantom's results, seeds and volume out of the scene."""
    list(folder.clearing_steps())
    for node in own_nodes:
        remove_node(node)


def read_back(folder: ResultFolder) -> Network:
    """Rebuild a network from what the user sees: courses and radii are those of the curves.

    Raises
    ------
    ResultMismatch
        If a node is missing, or the model, the table or the segmentation differs from the curves.
    """
    for role in ("network", "centrelines", "table", "lumen"):
        if folder.node(role) is None:
            raise ResultMismatch(f"The result has no {role} node.")
    stored, curves = folder.stored_network(), folder.curves
    if stored is None or set(curves) != {branch.id for branch in stored.branches}:
        raise ResultMismatch("The curves are not those of the stored network.")
    branches = tuple(_as_drawn(branch, curves[branch.id]) for branch in stored.branches)
    if folder.node("table").GetNumberOfRows() != len(branches):
        raise ResultMismatch("The table does not have a row for each branch.")
    if branches:
        points_mm = np.concatenate([branch.points_mm for branch in branches])
        radii_mm = np.concatenate([branch.radii_mm for branch in branches])
        _check_model(folder.node("centrelines"), points_mm, radii_mm)
        _check_lumen(folder, points_mm)
    return replace(stored, branches=branches)


def _as_drawn(branch: Branch, curve: slicer.vtkMRMLMarkupsCurveNode) -> Branch:
    radius = curve.GetMeasurement(RADIUS)
    if radius is None:
        raise ResultMismatch(f"The curve '{curve.GetName()}' has no {RADIUS} measurement.")
    return replace(
        branch,
        points_mm=slicer.util.arrayFromMarkupsControlPoints(curve, world=True),
        radii_mm=vtk_to_numpy(radius.GetControlPointValues()),
    )


def _check_model(
    model: slicer.vtkMRMLModelNode, points_mm: NDArray[np.float64], radii_mm: NDArray[np.float64]
) -> None:
    for drawn, expected in (
        (slicer.util.arrayFromModelPoints(model), points_mm),
        (slicer.util.arrayFromModelPointData(model, RADIUS), radii_mm),
    ):
        if drawn.shape != expected.shape or np.abs(drawn - expected).max() > _SAME_WITHIN_MM:
            raise ResultMismatch("The model differs from the curves.")


def _check_lumen(folder: ResultFolder, points_mm: NDArray[np.float64]) -> None:
    node, volume_node = folder.node("lumen"), folder.volume_node
    segment_id = node.GetSegmentation().GetNthSegmentID(0)
    mask = slicer.util.arrayFromSegmentBinaryLabelmap(node, segment_id, volume_node)
    kji = np.rint(Volume(mask, ijk_to_ras(volume_node)).to_ijk(points_mm)).astype(int)[:, ::-1]
    share = np.mean(mask[tuple(np.clip(kji, 0, np.subtract(mask.shape, 1)).T)] > 0)
    if share < _LEAST_IN_LUMEN:
        raise ResultMismatch(f"The segmentation holds only {share:.0%} of the curves' points.")
