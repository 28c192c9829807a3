"""Score how vessels are joined: against a true tree, or between two results of one scan."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.core.lines import POSITION, RADIUS, evenly_spaced, line_of
from VesselSuiteLib.core.network import Network

SAME_LINE_MM = 1.0
SAME_ROUTE_MM = 3.0

_STEP_MM = 0.5
_ROUTES_EVERY = 6  # Points.


class PointTree:
    """A network as evenly spaced points and the steps between them. Each node is one point."""

    def __init__(self, network: Network, step_mm: float = _STEP_MM) -> None:
        hubs = {node.id: index for index, node in enumerate(network.nodes)}
        lines = [evenly_spaced(line_of(branch), step_mm) for branch in network.branches]
        lines = [line if len(line) > 1 else line[[0, 0]] for line in lines]
        table = np.zeros((len(hubs) + sum(len(line) - 2 for line in lines), RADIUS + 1))
        self.rows_of_branches: list[Integers] = []
        first = len(hubs)
        for branch, line in zip(network.branches, lines, strict=True):
            rows = np.r_[hubs[branch.start], first : first + len(line) - 2, hubs[branch.end]]
            table[rows, POSITION] = line[:, POSITION]
            table[rows, RADIUS] = np.maximum(table[rows, RADIUS], line[:, RADIUS])
            self.rows_of_branches.append(rows)
            first += len(line) - 2
        self.positions_mm, self.radii_mm = table[:, POSITION], table[:, RADIUS]
        one, other = np.hstack(
            [np.zeros((2, 0), int), *([rows[:-1], rows[1:]] for rows in self.rows_of_branches)]
        )
        lengths_mm = np.linalg.norm(self.positions_mm[one] - self.positions_mm[other], axis=1)
        steps_mm = csr_array((lengths_mm + 1e-9, (one, other)), shape=(len(table), len(table)))
        self.steps_mm = (steps_mm + steps_mm.T).tocsr()
        self.lengths_mm: Floats = self.steps_mm.sum(axis=1) / 2
        self.tree = KDTree(self.positions_mm)

    def way_between_mm(self, pairs: Integers) -> Floats:
        """Measure the way between (N, 2) points of a network without loops."""
        ways_mm, parents = csgraph.dijkstra(self.steps_mm, indices=0, return_predecessors=True)
        one, other = pairs.T.copy()
        while (apart := np.flatnonzero(one != other)).size:  # Climb to the common ancestor.
            deeper = ways_mm[one[apart]] > ways_mm[other[apart]]
            one[apart[deeper]] = parents[one[apart[deeper]]]
            other[apart[~deeper]] = parents[other[apart[~deeper]]]
        return np.asarray(ways_mm[pairs].sum(axis=1) - 2.0 * ways_mm[one])

    def parents(self, origin_mm: Floats) -> list[int]:
        """Give each point the next on its shortest way to the nearest of some origins, or < 0."""
        origins = np.unique(self.tree.query(np.reshape(origin_mm, (-1, 3)))[1])
        found = csgraph.dijkstra(
            self.steps_mm, indices=origins, return_predecessors=True, min_only=True
        )
        return list(found[1].tolist())

    def route_mm(self, parents: list[int], point: int) -> Floats:
        """List every other point on the way from a point to its origin, and the origin."""
        way = [point]
        while parents[way[-1]] >= 0:
            way.append(parents[way[-1]])
        return np.asarray(self.positions_mm[way[::2] + way[-1:]])


class Connections(NamedTuple):
    """A result against a true tree.

    Attributes
    ----------
    found : float
        Share of the true length with a found line within max(radius, `voxel_mm`).
    routed : float
        Share of that whose shortest route from its origin stays with the true one all the way.
    false_loops : int
    """

    found: float
    routed: float
    false_loops: int


class Agreement(NamedTuple):
    """Two results of one scan.

    Attributes
    ----------
    same_lines : float
        Share of one's length within 1 mm of the other: the lower of the two.
    same_route : float
        Share of the common length whose routes from the seeds stay within 3 mm of each other.
    """

    same_lines: float
    same_route: float


def score_connections(
    network: Network, truth: Network, origins_mm: ArrayLike, voxel_mm: float
) -> Connections:
    """Score a result against a tree. Each true point belongs to its nearest origin along it."""
    if not network.branches:
        return Connections(0.0, 0.0, 0)
    true, origins = PointTree(truth), np.reshape(origins_mm, (-1, 3))
    dense = PointTree(network, voxel_mm / 5)
    reached = dense.tree.query(true.positions_mm)[0] <= np.maximum(true.radii_mm, voxel_mm)
    same = routes_agree(true, PointTree(network), np.flatnonzero(reached), origins, by_origin=True)
    found = float(np.average(reached, weights=true.lengths_mm))
    return Connections(found, float(same.mean()) if len(same) else 0.0, network.loop_count)


def score_agreement(one: Network, other: Network, seeds_mm: ArrayLike) -> Agreement:
    """Compare two results of one scan, neither of them empty."""
    first, second = PointTree(one), PointTree(other)
    near = [
        b.tree.query(a.positions_mm)[0] <= SAME_LINE_MM
        for a, b in ((first, second), (second, first))
    ]
    shares = [np.average(near[0], weights=first.lengths_mm)]
    shares.append(np.average(near[1], weights=second.lengths_mm))
    same = routes_agree(first, second, np.flatnonzero(near[0]), np.reshape(seeds_mm, (-1, 3)))
    return Agreement(float(min(shares)), float(same.mean()) if len(same) else 0.0)


def routes_agree(
    one: PointTree, other: PointTree, points: Integers, origins_mm: Floats, by_origin: bool = False
) -> NDArray[np.bool_]:
    """Tell for every sixth of `one`'s points whether its route and `other`'s stay together.

    With `by_origin`, `other` must reach the origin that `one` does, and not just its own nearest.
    """
    own_parents, points = one.parents(origins_mm), points[::_ROUTES_EVERY]
    others = [other.parents(mm) for mm in (origins_mm if by_origin else [origins_mm])]
    twins, same = other.tree.query(one.positions_mm[points])[1], []
    for point, twin in zip(points.tolist(), twins.tolist(), strict=True):
        own_mm = one.route_mm(own_parents, point)
        origin = int(cdist(own_mm[-1:], origins_mm).argmin()) if by_origin else 0
        apart_mm = cdist(own_mm, other.route_mm(others[origin], twin))
        same.append(max(apart_mm.min(axis=0).max(), apart_mm.min(axis=1).max()) <= SAME_ROUTE_MM)
    return np.array(same, bool)
