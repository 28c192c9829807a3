"""The best way between each two trunks: where they communicate, as in the circle of Willis."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph, csr_array

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.supply import LONGEST_THIN_MM, THIN_SHARE, Supply
from VesselSuiteLib.topology.ways import Way, ends_of

_MOST_TRUNKS = 8
_MM_A_NAT = 5.0  # A bright way a little further on is likelier than a dim one near by.


def ways_between_trunks(
    layout: Layout, ways: list[Way], costs: Floats, supply: Supply
) -> list[int]:
    """List the ways on the shortest route across each border between two inlets' territories.

    A route that is thin for long leads through the periphery, and does not count. `costs` are the
    ways' own.
    """
    ranks = layout.ranks(layout.calibres_mm)
    is_trunk = (supply.inlets > 0.5) & ~supply.is_foreign
    trunks = np.flatnonzero(is_trunk.reshape(-1, 2).any(axis=1))
    trunks = 2 * trunks[np.argsort(-ranks[trunks], kind="stable")[:_MOST_TRUNKS]]
    if len(trunks) < 2 or not ways:
        return []
    number_of = {frozenset((way.one, way.other)): number for number, way in enumerate(ways)}
    pairs = np.vstack([np.arange(2 * len(ranks)).reshape(-1, 2), ends_of(ways)])
    lengths_mm = np.r_[layout.lengths_mm, [way.length_mm for way in ways] + _MM_A_NAT * costs]
    resistances = lengths_mm / ranks[pairs // 2].min(axis=1) + 1e-9
    steps = csr_array((resistances, tuple(pairs.T.astype(np.int32))), shape=(2 * len(ranks),) * 2)
    totals, parents, territories = csgraph.dijkstra(
        steps, directed=False, indices=trunks, return_predecessors=True, min_only=True
    )
    sides, found = np.sort(territories[pairs]), set()
    order = np.argsort(totals[pairs].sum(axis=1) + resistances, kind="stable")
    order = order[(sides[:, 0] != sides[:, 1])[order]]
    for border in order[np.unique(sides[order], axis=0, return_index=True)[1]]:
        route = pairs[border].tolist()
        for _ in range(2):
            while parents[route[-1]] >= 0:
                route.append(int(parents[route[-1]]))
            route.reverse()
        segments = np.unique(np.array(route) // 2)
        if (
            layout.lengths_mm[segments]
            @ (ranks[segments] < THIN_SHARE * ranks[sides[border] // 2].min())
            < LONGEST_THIN_MM
        ):
            found |= {number_of.get(frozenset(step), -1) for step in pairwise(route)}
    return sorted(found - {-1})
