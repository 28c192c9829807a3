"""The shortest way through a network between two points."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph, csr_array

from VesselSuiteLib.core.network import Branch, EndReason, Network, Node, describe_point
from VesselSuiteLib.errors import NoRouteError, SeedError


def find_route(
    network: Network, start_mm: Sequence[float], end_mm: Sequence[float], *, reach_mm: float = 3.0
) -> Network:
    """Find the shortest way along a network's branches between two points.

    Parameters
    ----------
    network : Network
    start_mm, end_mm : sequence of three floats
        RAS positions. The route runs between the nearest points of the centrelines.
    reach_mm : float
        How far outside a vessel's wall each of them may lie.

    Returns
    -------
    Network
        One branch from start to end, with the radii and flags of the stretches that it passes.

    Raises
    ------
    SeedError
        A point is at no vessel of the network, or both are at the same place.
    NoRouteError
        They lie in pieces that no vessel joins.
    """
    if not network.branches:
        raise NoRouteError("There is no route: the network is empty.")
    points_mm = np.concatenate([branch.points_mm for branch in network.branches])
    radii_mm = np.concatenate([branch.radii_mm for branch in network.branches])
    flags = np.concatenate([branch.flags for branch in network.branches])
    places = []
    for name, point_mm in (("start", start_mm), ("end", end_mm)):
        away_mm = np.linalg.norm(points_mm - np.asarray(point_mm, dtype=float), axis=1)
        # The nearest wall picks the vessel, but along it the nearest axis point counts.
        clearances_mm = away_mm - radii_mm
        if not clearances_mm.min() <= reach_mm:
            raise SeedError(
                f"The {name} at {describe_point(point_mm)} is at no vessel of the network. "
                "Place it in one."
            )
        places.append(
            int(np.where(clearances_mm <= max(clearances_mm.min(), 0), away_mm, np.inf).argmin())
        )

    way = _shortest_way(network, *places)
    if not way:
        raise NoRouteError(
            f"There is no route from {describe_point(start_mm)} to {describe_point(end_mm)}: "
            "no vessel joins them in this image."
        )
    moves = np.linalg.norm(np.diff(points_mm[way], axis=0), axis=1) > 1e-9
    kept = np.array(way)[np.append(moves, True)]
    if len(kept) < 2:
        raise SeedError("The start and the end are at the same place. Move one along the vessel.")
    ends = (Node(index, points_mm[kept[-index]], EndReason.LIMIT) for index in (0, 1))
    route = Branch(0, 0, 1, points_mm[kept], radii_mm[kept], flags[kept], "route")
    return dataclasses.replace(network, nodes=tuple(ends), branches=(route,))


def _shortest_way(network: Network, start: int, end: int) -> list[int]:
    """List the points on the way, counted through all branches in turn; none if there is no way."""
    bounds = np.cumsum([0, *(len(branch.points_mm) for branch in network.branches)])
    point_count = bounds[-1]
    hubs = {node.id: point_count + index for index, node in enumerate(network.nodes)}
    chains, lengths_mm = [], []
    for branch, (first, after) in zip(network.branches, pairwise(bounds), strict=True):
        chain = np.r_[hubs[branch.start], first:after, hubs[branch.end]]
        chains.append(np.stack([chain[:-1], chain[1:]]))
        lengths_mm.append(np.r_[0.0, np.diff(branch.arc_mm), 0.0] + 1e-9)  # Zero would be no edge.
    size = point_count + len(hubs)
    edges = tuple(np.hstack(chains).astype(np.int32))
    graph = csr_array((np.concatenate(lengths_mm), edges), shape=(size, size))
    ways_mm, onward = csgraph.dijkstra(graph, directed=False, indices=end, return_predecessors=True)
    if np.isinf(ways_mm[start]):
        return []
    way = [start]
    while way[-1] != end:
        way.append(int(onward[way[-1]]))
    return [point for point in way if point < point_count]
