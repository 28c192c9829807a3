"""How sure a network's junctions, loops and branches are, from its joins."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from VesselSuiteLib.core.join_places import JoinPlaces
from VesselSuiteLib.core.joins import Reading
from VesselSuiteLib.core.network import Branch, Network


@dataclass(frozen=True)
class Confidences:
    """What the files say of a network's joins. What no join speaks for has no entry.

    Attributes
    ----------
    junctions : dict
        By node id.
    loops : dict
        By branch id, that of the surest loop through the branch. A loop is as sure as the least
        sure of the joins that close it or carry it through a gap.
    doubtful_counts : Counter
        By branch id, the doubtful joins that the branch enters.
    """

    junctions: dict[int, float] = field(default_factory=dict)
    loops: dict[int, float] = field(default_factory=dict)
    doubtful_counts: Counter[int] = field(default_factory=Counter)


def confidences_of(network: Network) -> Confidences:
    """Hand the confidence of the joins on to nodes and branches."""
    if not network.joins:
        return Confidences()
    places, joins = JoinPlaces(network), network.joins
    weakest = [math.inf] * len(network.branches)
    counts: Counter[int] = Counter()
    for index, join in enumerate(joins):
        if join.reading in (Reading.LOOP, Reading.THROUGH):
            for place in places.branches_at(places.centre_points(index)):
                weakest[place] = min(weakest[place], join.confidence)
        if join.is_doubtful:
            entered = places.branches_at(places.points_in(index))
            counts.update(network.branches[place].id for place in entered)
    junctions = {node: joins[index].confidence for node, index in places.join_of_junction.items()}
    loops = _surest_loops(network, dict(zip(network.branches, weakest, strict=True)))
    return Confidences(junctions, {k: v for k, v in loops.items() if math.isfinite(v)}, counts)


def _surest_loops(network: Network, weakest: dict[Branch, float]) -> dict[int, float]:
    """Grow a maximum spanning forest. The first loop to close over a branch is its surest."""
    from scipy.cluster.hierarchy import DisjointSet

    pieces, forest, closing = DisjointSet(n.id for n in network.nodes), defaultdict(list), []
    for branch in sorted(network.branches, key=weakest.__getitem__, reverse=True):
        if pieces.merge(branch.start, branch.end):
            forest[branch.start].append((branch.end, branch.id))
            forest[branch.end].append((branch.start, branch.id))
        else:
            closing.append(branch)
    depths: dict[int, int] = {}
    parents: dict[int, tuple[int, int]] = {}
    for root in (branch.start for branch in closing if branch.start not in depths):
        depths[root], queue = 0, [root]
        for node in queue:
            for child, branch_id in forest[node]:
                if child not in depths:
                    depths[child], parents[child] = depths[node] + 1, (node, branch_id)
                    queue.append(child)
    loops: dict[int, float] = {}
    for branch in closing:
        loops[branch.id] = weakest[branch]
        one, other = branch.start, branch.end
        while one != other:
            if depths[one] < depths[other]:
                one, other = other, one
            one, branch_id = parents[one]
            loops.setdefault(branch_id, weakest[branch])
    return loops
