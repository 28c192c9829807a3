"""Part two vessels that a skeleton has joined where they only touch.

A mask shows one lumen there, but the medialness still has a maximum in each vessel. So where two
medial lines pass each other wall to wall, they take the skeleton's place.
"""

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from VesselSuiteLib.centerlines.graph import Graph, Line
from VesselSuiteLib.extraction.graph_points import (
    GraphPoints,
    are_joined,
    graph_points,
    keep_points,
    pairs_within,
)
from VesselSuiteLib.vectors import Floats, Integers


def splice_contacts(skeleton: Graph, medial: Graph, voxel_mm: float) -> None:
    """Put the medial lines into the skeleton where it joins what they keep apart.

    The new stretches are left with free ends, next to those of the skeleton, for linking.
    """
    if not (skeleton.edges_at and medial.edges_at):
        return
    old, new = graph_points(skeleton), graph_points(medial)
    pairs = _passing_pairs(new, voxel_mm)
    old_tree = KDTree(old.rows[:, :3])
    feet = old_tree.query(new.rows[pairs, :3])[1]
    reach_mm = _joined_within_mm(new.rows, pairs, voxel_mm)
    touching = np.unique(pairs[are_joined(old, feet, reach_mm)])
    if not len(touching):
        return
    from_contact_mm = csgraph.dijkstra(new.steps_mm, False, touching, min_only=True)
    wanted = from_contact_mm < new.rows[:, 3] + 2.0 * voxel_mm
    # Each skeleton point goes if the medial point nearest to it comes in.
    away_mm, nearest = KDTree(new.rows[:, :3]).query(old.rows[:, :3])
    replaced = wanted[nearest] & (away_mm < 1.5 * new.rows[nearest, 3] + voxel_mm)
    keep_points(skeleton, ~replaced)
    keep_points(medial, wanted)
    first_node = max(skeleton.edges_at, default=0) + 1
    for edge in medial.edges:
        skeleton.add_edge(first_node + edge.start, first_node + edge.end, edge.line)


def _passing_pairs(points: GraphPoints, voxel_mm: float) -> Integers:
    """Pair the points whose walls meet, on lines that neither join nor end there."""
    rows = points.rows
    from_end_mm = csgraph.dijkstra(points.steps_mm, False, points.ends, min_only=True)
    passing = np.flatnonzero(from_end_mm > 2.0 * rows[:, 3] + 2.0 * voxel_mm)
    pairs = pairs_within(rows, passing, 2.0 * rows[:, 3] + 1.5 * voxel_mm)
    one, other = rows[pairs[:, 0]], rows[pairs[:, 1]]
    apart_mm = np.linalg.norm(one[:, :3] - other[:, :3], axis=1)
    walls_mm = one[:, 3] + other[:, 3]
    pairs = pairs[(apart_mm > 0.7 * walls_mm) & (apart_mm < walls_mm + 1.5 * voxel_mm)]
    reach_mm = 1.5 * _joined_within_mm(rows, pairs, voxel_mm)
    return np.asarray(pairs[~are_joined(points, pairs, reach_mm)])


def _joined_within_mm(rows: Line, pairs: Integers, voxel_mm: float) -> Floats:
    return np.asarray(4.0 * rows[pairs, 3].sum(axis=1) + 10.0 * voxel_mm)
