"""Xue's method: seeds from depth buffers, and ridge traversal."""

import numpy as np

from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib._numba.vectors import Floats, as_vector
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.pieces import gap_rule
from VesselSuiteLib.centerlines.ridges.candidates import tissue_of
from VesselSuiteLib.centerlines.traversal.ridge_walk import Demands, read_point, walk
from VesselSuiteLib.centerlines.traversal.ridgeness import Pyramid, climb_seeds, pyramid_of
from VesselSuiteLib.centerlines.traversal.zbs import zbs_seeds
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, Line
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Level, levels
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.lumen.field import (
    COLUMNS,
    CONTRAST,
    RADIUS,
    TANGENT,
    TUBE_CNR,
    Field,
    empty_field,
    mark_tracked,
    tracked_at,
)
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation import lumens
from VesselSuiteLib.segmentation.linking import CNR_NEEDED, WEAKEST_SHARE
from VesselSuiteLib.segmentation.ridges import AXIS, EVIDENCE
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.proposal import Proposal, anchors_on

_MOST_POINTS = 20_000  # Of one segment. Another seed goes on from where it stops.
_CAP_SHARE = 0.75  # Of contrast times radius, just before an end.
_LEAST_EVIDENCE = 0.5  # In units of the noise.


def traversal_graph(
    volume: Volume, parameters: CenterlineParameters, *, progress: Progress = no_progress
) -> Proposal:
    """Find the vessels of an image as loose segments, after Xue et al.

    Parameters
    ----------
    volume : Volume
        An image with bright vessels, or a mask of 0 and 1.
    parameters : CenterlineParameters
    progress : Progress, optional

    Returns
    -------
    Proposal
        Rough lines with radii, not yet joined.
    """
    progress("Finding seeds", 0.0)
    graph, tissue = Graph(), tissue_of(volume)
    if tissue is None:
        return Proposal(graph, Evidence(volume))
    needed, demands = _demands(tissue, parameters)
    with announcing_compilation(progress):
        pyramid, seeds = _find_seeds(volume, parameters, demands, progress)
        seeds = seeds[seeds[:, lumens.TUBE_CNR] > needed]
        segments = _traverse(volume, pyramid, seeds, demands, progress)
    lines = [_line_of(rows) for rows in segments]
    graph.add_lines(lines)
    anchors = anchors_on(lines, [_evidence(rows, needed, volume.voxel_mm) for rows in segments])
    return Proposal(graph, Evidence(volume), gap_rule(parameters), anchors)


def _demands(tissue: Tissue, parameters: CenterlineParameters) -> tuple[float, Demands]:
    """Return the tube CNR that a seed needs, and what the points after it must show."""
    needed = CNR_NEEDED / parameters.sensitivity
    return needed, Demands(tissue, float(parameters.ridge_tolerance), WEAKEST_SHARE * needed)


def _line_of(rows: Floats) -> Line:
    return np.column_stack([rows[:, :FLAGS], np.zeros(len(rows))])


def _find_seeds(
    volume: Volume, parameters: CenterlineParameters, demands: Demands, progress: Progress
) -> tuple[Pyramid, Floats]:
    """Seed at every scale, as depths are rough inside a lumen that is much wider than the blur."""
    tissue, stack = demands.tissue, list(levels(volume, parameters.scales_mm))
    pyramid, image, found = pyramid_of(stack), empty_field(volume), []
    for index, level in enumerate(stack):
        seeds_mm = zbs_seeds(level.volume, tissue.level + tissue.noise, parameters.max_roughness)
        found.append(_lumens_at(seeds_mm, pyramid, index, level, image, demands))
        progress("Finding seeds", (index + 1) / len(stack))
    return pyramid, np.concatenate(found)


def _lumens_at(
    seeds_mm: Floats, pyramid: Pyramid, index: int, level: Level, image: Field, demands: Demands
) -> Floats:
    """Move seeds onto the ridges of one level, and keep those in a closed lumen, one a voxel."""
    ridges = climb_seeds(pyramid, index, seeds_mm, demands.tolerance)
    ridges = ridges[ridges[:, EVIDENCE] > _LEAST_EVIDENCE * demands.tissue.noise]
    voxels = np.rint(level.volume.to_ijk(ridges[:, POSITION])).astype(np.int64)
    ridges = ridges[np.unique(voxels, axis=0, return_index=True)[1]]
    read = lumens.read_lumens(image, ridges, demands.tissue)
    return np.asarray(read[read[:, lumens.DOUBTFUL] == 0])


def _traverse(
    volume: Volume,
    pyramid: Pyramid,
    seeds: Floats,
    demands: Demands,
    progress: Progress,
) -> list[Floats]:
    """Walk both ways from each seed outside the vessels so far. Wide, clear ones go first."""
    image, taken = empty_field(volume), empty_field(volume)
    room, segments, next_row = np.zeros((_MOST_POINTS, COLUMNS)), [], 1
    ranks = seeds[:, lumens.RADIUS] ** 2 * seeds[:, lumens.TUBE_CNR]
    for done, seed in enumerate(seeds[np.argsort(-ranks, kind="stable")]):
        if done % 500 == 0:
            progress("Traversing ridges", done / len(seeds))
        if tracked_at(taken, as_vector(seed[:3])):
            continue
        rows = _segment_through(seed, pyramid, image, taken, demands, room)
        if len(rows) > 2 and arc_lengths_mm(rows[:, POSITION])[-1] > 1.5 * rows[:, RADIUS].mean():
            segments.append(rows)
            taken, next_row = _with_tracked(taken, next_row, rows), next_row + len(rows)
    return segments


def _segment_through(
    seed: Floats, pyramid: Pyramid, image: Field, taken: Field, demands: Demands, room: Floats
) -> Floats:
    point_mm, axis = as_vector(seed[:3]), as_vector(seed[AXIS : AXIS + 3])
    if not read_point(image, demands, point_mm, axis, seed[lumens.RADIUS], room, 0):
        return room[:0]
    count = 1
    for _ in range(2):
        count = walk(pyramid, image, taken, demands, room, count)
        count = _before_cap(room[:count], image.grid.voxel_mm)
        room[:count] = room[:count][::-1]
        room[:count, TANGENT:] *= -1.0
    return room[:count].copy()


def _before_cap(rows: Floats, voxel_mm: float) -> int:
    """Count the rows up to where the lumen closes. A blurred ridge runs on, and strays there."""
    arcs_mm = arc_lengths_mm(rows[:, POSITION])
    last = arcs_mm[-1] - arcs_mm < 2.0 * rows[:, RADIUS] + 2.0 * voxel_mm
    fullness = np.where(last, rows[:, CONTRAST] * rows[:, RADIUS], 0.0)
    return int(np.flatnonzero(fullness >= _CAP_SHARE * fullness.max())[-1]) + 1


def _with_tracked(taken: Field, first: int, rows: Floats) -> Field:
    after = first + len(rows)
    if after > len(taken.tracked):
        taken = taken._replace(tracked=np.pad(taken.tracked, ((0, after), (0, 0))))
    taken.tracked[first:after] = rows
    mark_tracked(taken, first, after)
    return taken


def _evidence(rows: Floats, needed: float, voxel_mm: float) -> float:
    """Sum how far a segment is beyond doubt, over its length. A wide one must be longer."""
    steps_mm = np.gradient(arc_lengths_mm(rows[:, POSITION]))
    beyond = np.clip(rows[:, TUBE_CNR] / needed - 1.0, 0.0, 1.0)
    return float(np.sum(beyond * steps_mm / (4.0 * voxel_mm + 4.0 * rows[:, RADIUS])))
