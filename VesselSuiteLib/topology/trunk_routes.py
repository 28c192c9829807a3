"""The best way between each two trunks: where they communicate, as in the circle of Willis."""

from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import csgraph, csr_array

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.supply import LONGEST_THIN_MM, TRUNK_RANK, Supply
from VesselSuiteLib.topology.ways import Way

_MOST_TRUNKS = 8
_MM_A_NAT = 2.0


def ways_between_trunks(
    layout: Layout, ways: list[Way], darkness: Floats, supply: Supply
) -> list[int]:
    """List the ways on the shortest route between each two inlets, unless it is thin for long."""
    ranks = layout.ranks(layout.calibres_mm)
    is_trunk = (supply.inlets > 0.5) & ~supply.is_foreign
    trunks = np.flatnonzero(is_trunk.reshape(-1, 2).any(axis=1))
    trunks = 2 * trunks[np.argsort(-ranks[trunks], kind="stable")[:_MOST_TRUNKS]]
    if len(trunks) < 2 or not ways:
        return []
    number_of = {frozenset((way.one, way.other)): number for number, way in enumerate(ways)}
    pairs = np.vstack([np.arange(2 * len(ranks)).reshape(-1, 2), [(w.one, w.other) for w in ways]])
    lengths_mm = np.r_[layout.lengths_mm, [way.length_mm for way in ways] + _MM_A_NAT * darkness]
    resistances = lengths_mm / ranks[pairs // 2].min(axis=1) + 1e-9
    steps = csr_array((resistances, tuple(pairs.T.astype(np.int32))), shape=(2 * len(ranks),) * 2)
    parents = csgraph.dijkstra(steps, directed=False, indices=trunks, return_predecessors=True)[1]
    found = set()
    for one, other in combinations(range(len(trunks)), 2):
        route = [int(trunks[other])]
        while parents[one, route[-1]] >= 0:
            route.append(int(parents[one, route[-1]]))
        segments = np.unique(np.array(route) // 2)
        if layout.lengths_mm[segments] @ (ranks[segments] < TRUNK_RANK) < LONGEST_THIN_MM:
            found |= {number_of.get(frozenset(step), -1) for step in pairwise(route)}
    return sorted(found - {-1})
