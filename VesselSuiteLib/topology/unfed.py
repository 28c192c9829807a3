"""Find what a reading leaves with no source of blood. No cost of a single join can see that."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from VesselSuiteLib.core.geometry import Integers
from VesselSuiteLib.topology.score import Costs
from VesselSuiteLib.topology.weights import WEIGHTS as W

_STEM_SHARE = 0.8  # Of the calibre at a tree's inlet.


class RootlessTree(NamedTuple):
    """A long tree that begins at an unlikely inlet."""

    inlet: int
    segments: Integers
    stems: Integers  # The wide ones. A feed into a twig would leave the rest as it is.
    cost: float


def feed_matrix(costs: Costs, feeds: Integers) -> csr_array:
    """Make the directed graph of segments, from mother to daughter."""
    places = (np.array([costs.sources[feeds], costs.targets[feeds]]) // 2).astype(np.int32)
    return csr_array((np.ones(len(feeds)), tuple(places)), shape=(len(costs.absent),) * 2)


def circles(costs: Costs, feeds: Integers) -> list[list[int]]:
    """Find the sets of segments that feed each other in a circle, and that nothing else feeds."""
    labels = csgraph.connected_components(feed_matrix(costs, feeds), connection="strong")[1]
    mothers, daughters = labels[costs.sources[feeds] // 2], labels[costs.targets[feeds] // 2]
    closed = np.setdiff1d(daughters[mothers == daughters], daughters[mothers != daughters])
    return [np.flatnonzero(labels == label).tolist() for label in closed]


def rootless_trees(costs: Costs, feeds: Integers, inlets: list[int]) -> list[RootlessTree]:
    """List the trees from some inlets that are worth a charge."""
    matrix, trees = feed_matrix(costs, feeds), []
    for inlet in inlets:
        tree = csgraph.breadth_first_order(matrix, inlet // 2, return_predecessors=False)
        cost = costs.rootless[inlet] * np.log(
            max(costs.lengths_mm[tree].sum() / W.supplied_mm, 1.0)
        )
        if cost > W.side:
            stems = tree[costs.calibres_mm[tree] > _STEM_SHARE * costs.calibres_mm[inlet // 2]]
            trees.append(RootlessTree(inlet, tree, stems, cost))
    return trees
