"""Cut the traces into branches where they join."""

from itertools import pairwise

import numpy as np

from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import EndReason, PointFlag
from VesselSuiteLib.lumen.field import BRIDGED, RADIUS, STATE
from VesselSuiteLib.tracking.explorer import Explorer

_END_REASONS = list(EndReason)


def assemble(explorer: Explorer) -> Graph:
    """Build the rough graph of all traces. A node's id is its row."""
    tracked, links = explorer.field.tracked[: explorer.traces[-1].after], explorer.links
    bridged = (tracked[:, STATE] == BRIDGED) * PointFlag.BRIDGED.value
    lines = np.column_stack([tracked[:, POSITION], tracked[:, RADIUS], bridged])
    joins = np.unique(np.array(links, dtype=int))
    graph = Graph()
    for trace in explorer.traces:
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
