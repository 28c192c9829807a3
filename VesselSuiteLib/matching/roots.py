"""Where the matching starts: the user's roots, or nodes that plainly are the same."""

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import Floats, applied
from VesselSuiteLib.core.network import describe_point
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.matching.cloud import Sampled
from VesselSuiteLib.matching.parameters import Point

_FURTHEST_ROOT_MM = 10.0


def node_at(sampled: Sampled, point_mm: Point, name: str) -> int:
    """Find the fork or end that a user's root means."""
    nodes = list(sampled.branches_at)
    away_mm = np.linalg.norm(_positions_mm(sampled, nodes) - np.array(point_mm), axis=1)
    if not away_mm.min() <= _FURTHEST_ROOT_MM:
        raise InputError(
            f"The root at {describe_point(point_mm)} is at no fork or end of network {name}. "
            f"Place it within {_FURTHEST_ROOT_MM:g} mm of one."
        )
    return nodes[int(away_mm.argmin())]


def likely_roots(a: Sampled, b: Sampled, matrix: Floats, reach_mm: float) -> list[tuple[int, int]]:
    """List the nodes of one kind that are nearest to each other: the widest and clearest first."""
    rated = []
    for is_fork in (True, False):
        ours, theirs = (
            [node for node, branches in side.branches_at.items() if (len(branches) > 1) == is_fork]
            for side in (a, b)
        )
        if not (ours and theirs):
            continue
        here_mm, there_mm = applied(matrix, _positions_mm(a, ours)), _positions_mm(b, theirs)
        away_mm, nearest = KDTree(there_mm).query(here_mm, [1, 2])
        back = KDTree(here_mm).query(there_mm)[1]
        for index, node in enumerate(ours):
            first_mm, second_mm = away_mm[index]
            if back[nearest[index, 0]] == index and first_mm < 2.0 * reach_mm:
                radius_mm = max(
                    a.cloud.radii_mm[a.rows(branch, node)[0]] for branch in a.branches_at[node]
                )
                merit = (radius_mm + 0.1) * (
                    1.0 - first_mm / (min(second_mm, 4.0 * reach_mm) + 1e-9)
                )
                rated.append((is_fork, merit, node, theirs[nearest[index, 0]]))
    rated.sort(key=lambda root: root[:2], reverse=True)
    return [(node_a, node_b) for _, _, node_a, node_b in rated]


def _positions_mm(sampled: Sampled, nodes: list[int]) -> Floats:
    return np.array([sampled.position_mm(node) for node in nodes])
