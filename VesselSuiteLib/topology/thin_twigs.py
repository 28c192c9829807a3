"""Leave out the twigs that are thinner than the user wants, once their radii have been fitted."""

import dataclasses

import numpy as np

from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.join_upkeep import without_lost_joins
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import Network, arc_lengths_mm

_WIDE_QUANTILE = 0.9  # One noisy section must not keep a twig.


def without_thin_twigs(network: Network, min_diameter_mm: float) -> Network:
    """Remove end branches that are nowhere this wide, inward from the tips, and note how much."""
    if not min_diameter_mm:
        return network
    graph = Graph(network)
    while thin := [edge for edge in graph.edges if _is_thin_twig(graph, edge, min_diameter_mm)]:
        for edge in thin:
            graph.remove_edge(edge)
    graph.dissolve(*graph.edges_at)
    pruned = graph.edited()
    if len(pruned.branches) == len(network.branches):
        return network
    note = (
        f"{network.length_mm - pruned.length_mm:,.0f} mm of twigs thinner than "
        f"{min_diameter_mm:g} mm were left out."
    )
    return without_lost_joins(network, dataclasses.replace(pruned, notes=(*network.notes, note)))


def _is_thin_twig(graph: Graph, edge: Edge, min_diameter_mm: float) -> bool:
    tip, base = sorted((edge.start, edge.end), key=graph.degree)
    if graph.degree(tip) > 1:
        return False
    line = edge.leaving(base)
    # Inside its mother a twig has no width of its own.
    outside_mm = min(graph.radius_at_mm(base), edge.length_mm / 2)
    radii_mm = line[arc_lengths_mm(line[:, POSITION]) >= outside_mm, RADIUS]
    return bool(2.0 * np.quantile(radii_mm, _WIDE_QUANTILE) < min_diameter_mm)
