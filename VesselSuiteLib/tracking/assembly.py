"""Cut the traces into branches where they join."""

from itertools import pairwise

import numpy as np

from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import EndReason, PointFlag
from VesselSuiteLib.lumen.field import BRIDGED, RADIUS, STATE
from VesselSuiteLib.tracking.crossings import pieces_of, undo_crossings
from VesselSuiteLib.tracking.explorer import Explorer

_END_REASONS = list(EndReason)


def assemble(explorer: Explorer) -> Graph:
    """Build the graph of the traces that are joined to a seed. A node's id is its row."""
    tracked = explorer.field.tracked[: explorer.traces[-1].after]
    links = undo_crossings(tracked, explorer.links, explorer.field.grid.voxel_mm)
    pieces = pieces_of(tracked, links)
    kept = set(np.flatnonzero(np.isin(pieces, pieces[explorer.seed_traces])).tolist())
    links = [link for link in links if explorer.trace_of(link[0]) in kept]

    bridged = (tracked[:, STATE] == BRIDGED) * PointFlag.BRIDGED.value
    lines = np.column_stack([tracked[:, POSITION], tracked[:, RADIUS], bridged])
    joins = np.unique(np.array(links, dtype=int))
    graph = Graph()
    for trace in (explorer.traces[index] for index in sorted(kept)):
        inner = joins[(joins > trace.first) & (joins < trace.after - 1)].tolist()
        for start, end in pairwise(dict.fromkeys([trace.first, *inner, trace.after - 1])):
            graph.add_edge(start, end, lines[start : end + 1])
        for end, reason in enumerate(trace.reasons):
            if reason < len(_END_REASONS):
                graph.end_reasons[trace.tip(end)] = _END_REASONS[reason]
    for own_row, tracked_row in links:
        line = lines[[own_row, tracked_row]]
        line[1, RADIUS:] = line[0, RADIUS:]  # A branch keeps its own radius up to the junction.
        graph.add_edge(own_row, tracked_row, line)
    return graph
