"""The shortest way through a network between two points."""

import contextlib
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph, csr_array

from VesselSuiteLib.core.join_places import JoinPlaces
from VesselSuiteLib.core.joins import Join, Reading
from VesselSuiteLib.core.network import Branch, EndReason, Network, Node, describe_point
from VesselSuiteLib.core.ports import find_ports
from VesselSuiteLib.core.switching import switch_join
from VesselSuiteLib.errors import InputError, NoRouteError, SeedError

_CROSSES = "The route crosses"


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
        Its `joins` are the doubtful ones that it crosses, in order, and a note says where they are.

    Raises
    ------
    SeedError
        A point is at no vessel of the network, or both are at the same place.
    NoRouteError
        They lie in pieces that no vessel joins. The message names any doubtful joins whose other
        reading would give a route.
    """
    if not network.branches:
        raise NoRouteError("There is no route: the network is empty.")
    places = JoinPlaces(network)
    points_mm, radii_mm = places.points_mm, places.radii_mm
    flags = np.concatenate([branch.flags for branch in network.branches])
    start = _point_at(places, "start", start_mm, reach_mm)
    end = _point_at(places, "end", end_mm, reach_mm)
    way = _shortest_way(network, start, end)
    if not way:
        raise NoRouteError(
            f"There is no route from {describe_point(start_mm)} to {describe_point(end_mm)}: "
            f"no vessel joins them in this image.{_near_miss(places, start, end)}"
        )
    moves = np.linalg.norm(np.diff(points_mm[way], axis=0), axis=1) > 1e-9
    kept = np.array(way)[np.append(moves, True)]
    if len(kept) < 2:
        raise SeedError("The start and the end are at the same place. Move one along the vessel.")
    ends = (Node(index, points_mm[kept[-index]], EndReason.LIMIT) for index in (0, 1))
    route = Branch(0, 0, 1, points_mm[kept], radii_mm[kept], flags[kept], "route")
    doubtful = [index for index, join in enumerate(network.joins) if join.is_doubtful]
    joins = tuple(network.joins[index] for index in _crossed(places, way, doubtful))
    notes = tuple(note for note in network.notes if not note.startswith(_CROSSES))
    return Network(tuple(ends), (route,), notes + crossing_notes(joins), network.provenance, joins)


def crossing_notes(joins: Sequence[Join]) -> tuple[str, ...]:
    """Give the note for the `joins` of a route, or none if it has none."""
    if not joins:
        return ()
    what = "a doubtful join" if len(joins) == 1 else f"{len(joins)} doubtful joins"
    return (f"{_CROSSES} {what}, at {_listed(joins)}. Check the image there.",)


def _listed(joins: Sequence[Join]) -> str:
    return ", ".join(
        f"{describe_point(join.position_mm)} with confidence {join.confidence:.2f}"
        for join in joins
    )


def _point_at(places: JoinPlaces, name: str, point_mm: ArrayLike, reach_mm: float) -> int:
    position_mm = np.asarray(point_mm, dtype=float)
    away_mm = np.linalg.norm(places.points_mm - position_mm, axis=1)
    # The nearest wall picks the vessel, but along it the nearest axis point counts.
    clearances_mm = away_mm - places.radii_mm
    if not clearances_mm.min() <= reach_mm:
        raise SeedError(
            f"The {name} at {describe_point(position_mm)} is at no vessel of the network. "
            "Place it in one."
        )
    return int(np.where(clearances_mm <= max(clearances_mm.min(), 0), away_mm, np.inf).argmin())


def _crossed(places: JoinPlaces, way: list[int], indices: list[int]) -> list[int]:
    """List those of some joins that a way enters, in its order."""
    entries = {index: np.flatnonzero(np.isin(way, places.points_in(index))) for index in indices}
    return sorted((i for i in indices if len(entries[i])), key=lambda i: entries[i].mean())


def _near_miss(places: JoinPlaces, start: int, end: int) -> str:
    """Say which doubtful partings would give a route if they were switched, if any would."""
    network = other = places.network
    piece_of = {node: number for number, piece in enumerate(network.pieces) for node in piece}
    switched = []
    for index, join in enumerate(network.joins):
        if join.is_doubtful and join.reading == Reading.APART and join.alternative:
            ports = find_ports(places, join.alternative, index)
            if len({piece_of[port.branch.start] for port in ports if port}) > 1:
                with contextlib.suppress(InputError):
                    other = switch_join(other, index)
                    switched.append(index)
    if not switched:
        return ""
    joined = JoinPlaces(other)
    start, end = (_point_at(joined, "point", places.points_mm[i], np.inf) for i in (start, end))
    needed = [
        network.joins[i] for i in _crossed(joined, _shortest_way(other, start, end), switched)
    ]
    if not needed:
        return ""
    what = "the doubtful join" if len(needed) == 1 else "the doubtful joins"
    return f" There would be one through {what} at {_listed(needed)}, read as apart."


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
