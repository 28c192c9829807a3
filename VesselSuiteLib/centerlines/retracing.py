"""Follow a skeleton's vessels again with the tracker, which parts neighbours that a mask fuses."""

import numpy as np

from VesselSuiteLib._numba.vectors import as_vector
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, evenly_spaced
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.lumen.field import empty_field, tracked_at
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.topology.graph_points import graph_points, keep_points
from VesselSuiteLib.tracking.assembly import assemble
from VesselSuiteLib.tracking.explorer import Explorer
from VesselSuiteLib.tracking.parameters import TrackingParameters
from VesselSuiteLib.tracking.rules import make_rules
from VesselSuiteLib.tracking.seeding import start_point_in_voxel

_SEED_EVERY_MM = 15.0
_LEAST_VOXELS = 4.0  # A missed piece is longer than it is wide by this much, or it is a corner.


def retraced(
    skeleton: Graph, grey: Volume, parameters: TrackingParameters, progress: Progress
) -> Graph:
    """Track from all along a skeleton, the widest vessels first. What is missed stays as it is."""
    explorer, rules = Explorer(empty_field(grey), parameters), make_rules(parameters)
    blank = empty_field(grey)  # For finding start points, without the vessels taken out.
    halves_mm = [min(_SEED_EVERY_MM, edge.length_mm) / 2 + 1e-6 for edge in skeleton.edges]
    places = np.vstack(
        [evenly_spaced(e.line, mm)[1::2] for e, mm in zip(skeleton.edges, halves_mm, strict=True)]
    )
    for place in places[np.argsort(-places[:, RADIUS], kind="stable")]:
        if not tracked_at(explorer.field, as_vector(place[POSITION])):
            start = start_point_in_voxel(grey, blank, rules, place[POSITION], place[RADIUS])
            if start and explorer.add_start(start):
                explorer.follow_exits(progress)
    if not explorer.traces:
        return skeleton
    explorer.explore(progress)
    graph = assemble(explorer)
    tracked, points = graph_points(graph), graph_points(skeleton)
    missed = (
        tracked.clearances_mm(points.rows[:, POSITION]) > points.rows[:, RADIUS] + grey.voxel_mm
    )
    keep_points(skeleton, missed)
    for piece in skeleton.pieces():
        widest_mm = max(edge.line[:, RADIUS].max() for edge in piece)
        if sum(edge.length_mm for edge in piece) > 2.0 * widest_mm + _LEAST_VOXELS * grey.voxel_mm:
            ids = {node: graph.new_node() for edge in piece for node in (edge.start, edge.end)}
            for edge in piece:
                graph.add_edge(ids[edge.start], ids[edge.end], edge.line)
    return graph
