"""Compose loose vessel segments into trees, by a minimum spanning forest."""

from collections.abc import Sequence

from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.centerlines.linking import Link, add_links, facing_links, side_links
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import FLAGS, Line
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.core.volume import Volume


def compose_trees(
    lines: Sequence[Line],
    evidence: Sequence[float],
    volume: Volume,
    parameters: CenterlineParameters,
) -> Graph:
    """Join segments by their cheapest links that close no loop (Kruskal's rule).

    A segment joins by its ends only, each end once, so vessels that merely cross stay apart.

    Parameters
    ----------
    lines : sequence of (N, 5) ndarrays
        The segments.
    evidence : sequence of float
        One for each. A tree is kept if its segments' add up to at least 1.
    volume : Volume
    parameters : CenterlineParameters

    Returns
    -------
    Graph
    """
    graph = Graph()
    edges = [graph.add_edge(2 * index, 2 * index + 1, line) for index, line in enumerate(lines)]
    trees = DisjointSet(edges)
    links = _spanning_links(graph, trees, volume, parameters)
    evidence_of = dict(zip(edges, evidence, strict=True))
    doubtful: set[Edge] = set()
    for tree in trees.subsets():
        if sum(sorted(evidence_of[edge] for edge in tree)) < 1.0:
            doubtful |= tree
    for edge in doubtful:
        graph.remove_edge(edge)
    add_links(graph, [link for link in links if link.edge not in doubtful])
    return graph


def graft(
    graph: Graph, lines: Sequence[Line], volume: Volume, parameters: CenterlineParameters
) -> None:
    """Add the segments that lead out of a graph's vessels. They join none that were apart."""
    known, first = graph.edges, max(graph.edges_at, default=0) + 1
    new = [graph.add_edge(first + 2 * n, first + 2 * n + 1, line) for n, line in enumerate(lines)]
    trees = DisjointSet(known + new)
    for edge in known:
        trees.merge(known[0], edge)
    links = _spanning_links(graph, trees, volume, parameters, first)
    for edge in new:
        if not trees.connected(known[0], edge):
            graph.remove_edge(edge)
    add_links(graph, [link for link in links if graph.holds(link.edge)])


def _spanning_links(
    graph: Graph,
    trees: DisjointSet,
    volume: Volume,
    parameters: CenterlineParameters,
    first_node: int = 0,
) -> list[Link]:
    """Choose links, and merge `trees` by them. Any way through a lumen beats one in the dark."""
    offers = [(link, _ends_met(link)) for link in facing_links(graph, volume, parameters)]
    offers += [
        (link, {link.end.node}) for link in side_links(graph, volume, parameters, first_node)
    ]
    offers.sort(key=lambda offer: (_is_dark(offer[0]), offer[0].cost_mm))
    used: set[int] = set()
    chosen = []
    for link, ends in offers:
        if not ends & used and trees.merge(link.end.edge, link.edge):
            used |= ends
            chosen.append(link)
    return chosen


def _ends_met(link: Link) -> set[int]:
    return {link.end.node, link.edge.end if link.row else link.edge.start}


def _is_dark(link: Link) -> bool:
    return bool((link.line[:, FLAGS].astype(int) & PointFlag.BRIDGED).any())
