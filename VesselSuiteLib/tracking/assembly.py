"""Cut the traces into branches where they join."""

from itertools import pairwise

import numpy as np

from VesselSuiteLib.centerlines.graph import Graph
from VesselSuiteLib.network import EndReason, PointFlag
from VesselSuiteLib.tracking.explorer import Explorer
from VesselSuiteLib.tracking.field import BRIDGED, RADIUS, STATE

_END_REASONS = list(EndReason)


def assemble(explorer: Explorer) -> Graph:
    """Build the graph of the traces that are joined to a seed. A node's id is its claim's row."""
    claims = explorer.field.claims
    lines = np.column_stack(
        [claims[:, :3], claims[:, RADIUS], (claims[:, STATE] == BRIDGED) * PointFlag.BRIDGED.value]
    )
    traces = [trace for index, trace in enumerate(explorer.traces) if explorer.is_seeded(index)]
    joins = np.unique([link for trace in traces for link in trace.links])
    graph = Graph()
    for trace in traces:
        inner = joins[(joins > trace.first) & (joins < trace.after - 1)].tolist()
        for start, end in pairwise([trace.first, *inner, trace.after - 1]):
            graph.add_edge(start, end, lines[start : end + 1])
        for end, reason in enumerate(trace.reasons):
            if reason < len(_END_REASONS):
                graph.end_reasons[trace.tip(end)] = _END_REASONS[reason]
        for own_row, claim in trace.links:
            link = lines[[own_row, claim]]
            link[1, 3:] = link[0, 3:]  # The branch keeps its own radius up to the junction.
            graph.add_edge(own_row, claim, link)
    return graph
