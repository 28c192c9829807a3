"""The main job, from nodes to nodes."""

from collections.abc import Iterable

import slicer

from VesselSuiteLib import TrackingParameters
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteSlicer.jobs import run_job
from VesselSuiteSlicer.scene.inputs import seeds_from_markups, volume_from_node
from VesselSuiteSlicer.scene.results import ResultNodes, add_results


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
    return add_results(network, lumen.mask, volume_node)
