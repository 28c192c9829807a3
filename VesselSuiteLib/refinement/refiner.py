"""The step that every centreline method ends with: fit a rough network to the grey values."""

import dataclasses
import math

import numpy as np

from VesselSuiteLib._numba.kernels import announcing_compilation, run_in_shares
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import Branch, EndReason, Network, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.refinement import stations as columns
from VesselSuiteLib.refinement.blur import USUAL_BLUR_VOXELS, learn_blur
from VesselSuiteLib.refinement.evidence import RESIDUAL, RIM_SIGMAS, Scan, gather_evidence
from VesselSuiteLib.refinement.junctions import step_to_junctions
from VesselSuiteLib.refinement.marks import mend_dips, resolution_flags
from VesselSuiteLib.refinement.neighbours import MOST_NEIGHBOURS, find_neighbours
from VesselSuiteLib.refinement.parameters import RefinementParameters
from VesselSuiteLib.refinement.profile import Optics, make_optics
from VesselSuiteLib.refinement.smoothing import (
    FIRST_WANDER,
    Blood,
    empty_solution,
    learn_blood,
    learn_wander,
    solve_branches,
)
from VesselSuiteLib.refinement.spline import splined, written_step_mm
from VesselSuiteLib.refinement.start import first_stations
from VesselSuiteLib.refinement.stations import Stations, resample
from VesselSuiteLib.refinement.weighing import hold_levels, weigh_evidence

_ROUNDS_OUTSIDE_JUNCTIONS = 2
# A node in a narrow fork would slide along it for ever, so each later round holds it more firmly.
_NODE_FREEDOM, _SETTLING = 1.5, 0.2
_BLUR_ROUNDS = (1, 2, 3, 4)
_DECIMALS = 7  # Finer digits mean nothing, and could make files differ that should be equal.
_FWHM = 2.355  # Of a Gaussian, in standard deviations.


def refine(
    volume: Volume,
    network: Network,
    parameters: RefinementParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Network:
    """Recentre a network on the grey values, fit its radii, place its junctions and smooth it.

    A blurred tube is fitted to the voxels in each normal plane, so radii allow for blur and
    partial volume. Where tubes overlap, their union is fitted, so that each branch keeps its own
    course and radius inside a junction.

    Parameters
    ----------
    volume : Volume
        An image with bright vessels, or a mask.
    network : Network
        Lines within about a radius of the axes, with radii right to a factor of about two.
    parameters : RefinementParameters, optional
    progress : Progress, optional

    Returns
    -------
    Network
        The same nodes and branches, on second-order B-splines, with their points flagged where
        the lumen is at the limit of resolution.
    """
    check_type("volume", volume, Volume)
    check_type("network", network, Network)
    parameters = parameters or RefinementParameters()
    if not network.branches:
        return network
    with announcing_compilation(progress):
        scan, stations = first_stations(volume, network, parameters.is_binary)
        stations, optics = _fit(scan, stations, network, parameters, progress)
        blur_mm = _mean_blur_mm(optics, volume.voxel_mm)
        resolution_mm = max(_FWHM * blur_mm, 1.5 * volume.voxel_mm)
        mend_dips(scan, stations, blur_mm, resolution_mm)
    step_mm = written_step_mm(volume.spacing_mm)
    lines = np.split(stations.table.round(_DECIMALS), stations.bounds[1:-1])
    positions_mm: dict[int, Floats] = {}
    branches = []
    for branch, line in zip(network.branches, lines, strict=True):
        for node, end in ((branch.start, 0), (branch.end, -1)):  # Equal already, but for rounding.
            line[end, POSITION] = positions_mm.setdefault(node, line[end, POSITION])
        branches.append(_fitted_branch(branch, line, resolution_mm, step_mm))
    nodes = [
        dataclasses.replace(node, position_mm=positions_mm.get(node.id, node.position_mm))
        for node in network.nodes
    ]
    fitted = {
        "blurMm": blur_mm,
        "wallSoftness": math.sqrt(optics.soft),
        "resolutionMm": resolution_mm,
    }
    fitted = {name: round(value, _DECIMALS) for name, value in fitted.items()}
    provenance = {**network.provenance, "refinement": dataclasses.asdict(parameters) | fitted}
    return Network(tuple(nodes), tuple(branches), network.notes, provenance, network.joins)


def _fit(
    scan: Scan,
    stations: Stations,
    network: Network,
    parameters: RefinementParameters,
    progress: Progress,
) -> tuple[Stations, Optics]:
    voxel_mm = scan.grid.voxel_mm
    optics = make_optics(scan.grid.to_ras, parameters.blur_voxels or USUAL_BLUR_VOXELS)
    wander, blood = FIRST_WANDER.copy(), Blood(0.0, 0.1)
    stations.table[:, columns.WANDER : columns.WANDER + len(wander)] = wander
    end_ids = [(branch.start, branch.end) for branch in network.branches]
    end_nodes = np.unique(end_ids, return_inverse=True)[1].reshape(-1, 2)
    travels_mm = np.zeros((end_nodes.max() + 1, 3))
    # A skeleton's junction is near its place, and a drawn mask shows too little to better it.
    travel_radii = 0.35 if parameters.is_binary else 2.0
    tips = {end.id for end in network.ends if end.end_reason != EndReason.IMAGE_EDGE}
    blind_mm = np.isin(end_ids, list(tips)) * 1.2 * voxel_mm

    for done in range(parameters.iterations):
        progress("Fitting centrelines", done / parameters.iterations)
        rough = done < _ROUNDS_OUTSIDE_JUNCTIONS
        stations = resample(stations, voxel_mm, 2 * rough)
        neighbours, evidence = _read_voxels(scan, optics, stations, blind_mm, rough)
        if parameters.is_binary:
            hold_levels(evidence)
        if parameters.blur_voxels is None and done in _BLUR_ROUNDS:
            optics = learn_blur(optics, stations, neighbours, evidence, voxel_mm)
        solution = empty_solution(stations)
        run_in_shares(
            solve_branches, stations.bounds, stations, evidence, blood, voxel_mm, solution
        )
        learn_wander(stations, solution.roughness, wander)
        blood = learn_blood(blood, solution.contrasts)
        freedom = _NODE_FREEDOM * _SETTLING ** max(done - _ROUNDS_OUTSIDE_JUNCTIONS, 0)
        stations = step_to_junctions(
            stations, solution, end_nodes, travels_mm, travel_radii, freedom, scan
        )
    return stations, optics


def _read_voxels(
    scan: Scan, optics: Optics, stations: Stations, blind_mm: Floats, is_rough: bool
) -> tuple[Integers, Floats]:
    """Return each station's neighbours, and its weighed evidence."""
    voxel_mm, count = scan.grid.voxel_mm, len(stations.table)
    rim_radii = 1.0 + 2.0 * math.sqrt(optics.soft)
    rim_mm = RIM_SIGMAS * _mean_blur_mm(optics, voxel_mm) + 0.5 * voxel_mm
    neighbours = np.empty((count, MOST_NEIGHBOURS, 3), np.int64)
    evidence = np.empty((count, RESIDUAL + 1, RESIDUAL + 1))

    def read(first: int, after: int) -> None:
        find_neighbours(stations, rim_radii, rim_mm, neighbours, first, after)
        gather_evidence(scan, optics, stations, neighbours, evidence, first, after)
        weigh_evidence(stations, neighbours, blind_mm, is_rough, evidence, first, after)

    # A station costs as much as it has voxels, so a trunk is a larger share than a twig.
    areas = (rim_radii * np.exp(stations.table[:, columns.LOG_RADIUS]) + rim_mm) ** 2
    costs = np.concatenate([[0.0], np.cumsum(areas / areas.mean())])
    run_in_shares(read, costs[stations.bounds].astype(np.int64))
    return neighbours, evidence


def _mean_blur_mm(optics: Optics, voxel_mm: float) -> float:
    return math.sqrt(optics.per_voxel * voxel_mm**2 + optics.even_mm2)


def _fitted_branch(branch: Branch, line: Floats, resolution_mm: float, step_mm: float) -> Branch:
    points_mm, radii_mm = line[:, POSITION], np.exp(line[:, columns.LOG_RADIUS])
    flags = resolution_flags(points_mm, radii_mm, resolution_mm)
    flags[line[:, columns.BRIDGED] > 0.3] |= PointFlag.BRIDGED.value
    points_mm, radii_mm, flags = splined(points_mm, radii_mm, flags, step_mm)
    return dataclasses.replace(branch, points_mm=points_mm, radii_mm=radii_mm, flags=flags)
