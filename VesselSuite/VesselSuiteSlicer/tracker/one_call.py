"""The main job in one blocking call, from nodes to nodes."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import slicer

from VesselSuiteLib import Network, TrackingParameters, Volume
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteSlicer.jobs import run_job
from VesselSuiteSlicer.scene.inputs import seeds_from_markups, volume_from_node
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.tracker.curves import default_curve_ids


@dataclass(frozen=True)
class ResultNodes:
    """What `add_results` put in the scene. `curves` is keyed by branch id."""

    folder_item: int
    model: slicer.vtkMRMLModelNode
    segmentation: slicer.vtkMRMLSegmentationNode
    curves: dict[int, slicer.vtkMRMLMarkupsCurveNode]
    network: Network


def add_results(
    network: Network,
    mask: Volume,
    volume_node: slicer.vtkMRMLVolumeNode,
    curve_branch_ids: Sequence[int] | None = None,
) -> ResultNodes:
    """Add all result nodes at once, in a new folder. If that fails, the scene is as it was.

    Parameters
    ----------
    network : Network
        In the volume's own RAS. The nodes go under the volume's parent transform.
    mask : Volume
        The lumen, on the volume's grid or a part of it.
    volume_node : vtkMRMLVolumeNode
    curve_branch_ids : sequence of int, optional
        The branches that get a curve. By default those of `default_curve_ids`.
    """
    if curve_branch_ids is None:
        curve_branch_ids = sorted(default_curve_ids(network))
    folder = ResultFolder(volume_node)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(lambda: list(folder.clearing_steps()))
        folder.show_lines(network)
        folder.show_lumen(network, mask)
        folder.store(network)
        list(folder.detail_steps(network, curve_branch_ids))
        on_failure.pop_all()
    model, segmentation = folder.node("centrelines"), folder.node("lumen")
    return ResultNodes(folder.item, model, segmentation, folder.curves, network)


def track_in_scene(
    volume_node: slicer.vtkMRMLVolumeNode,
    seed_nodes: Iterable[slicer.vtkMRMLMarkupsNode],
    parameters: TrackingParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> ResultNodes:
    """Track from markups seeds, add the result nodes to the scene, and only then return.

    Parameters
    ----------
    volume_node : vtkMRMLScalarVolumeNode
        Its parent transforms are honoured, and so are those of the seeds.
    seed_nodes : iterable of vtkMRMLMarkupsNode
        Point lists, and lines for seeds with a direction.
    parameters : TrackingParameters, optional
    progress : callable, optional

    Raises
    ------
    VesselSuiteError
        For a bad volume or seed, or when cancelled. The scene is then as it was.
    """
    volume = volume_from_node(volume_node)
    seeds = seeds_from_markups(seed_nodes, volume_node)
    network = run_job("track", volume, seeds, parameters, progress=progress)
    lumen = run_job("lumen", volume, network, progress=progress)
    return add_results(network, lumen, volume_node)
