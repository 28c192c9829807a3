"""Measures of a network's joins that need a truth, a label image or a mask."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from VesselSuiteLib import Network, Volume
from VesselSuiteLib.phantoms.connections import PointTree
from VesselSuiteLib.phantoms.drawn_heads import UNRELATED_MM

_ONE_PLACE_MM = 4.0  # Wrong steps that are this near each other are one wrong join.
_BESIDE_MM = 1.0  # A point that is farther outside every true lumen belongs to no vessel.
_COMMUNICATING, _LAST_OF_CIRCLE, _FIRST_VEIN = (8, 9, 10), 12, 35  # TopBrain's labels.
_ARTERY_MM = 20.0  # A piece that holds more artery than this is an arterial one.


class NamedFigures(NamedTuple):
    loops: int
    is_circle_closed: bool
    veins_mm: float
    joined_veins_mm: float


def wrong_joins(network: Network, truth: Network) -> tuple[int, int]:
    """Count where lines step between unrelated true vessels, and how often that is marked."""
    true, found = PointTree(truth), PointTree(network)
    away_mm, twins = true.tree.query(found.positions_mm)
    steps = np.column_stack(found.steps_mm.nonzero())
    steps = steps[(away_mm < true.radii_mm[twins] + _BESIDE_MM)[steps].all(axis=1)]
    steps = steps[true.way_between_mm(twins[steps]) > UNRELATED_MM]
    if not len(steps):
        return 0, 0
    wrong_mm = found.positions_mm[steps].mean(axis=1)
    count, places = csgraph.connected_components(cdist(wrong_mm, wrong_mm) < _ONE_PLACE_MM)
    is_marked = np.zeros(len(wrong_mm), bool)
    for join in (network.joins[index] for index in network.doubtful_joins):
        is_marked |= np.linalg.norm(wrong_mm - join.position_mm, axis=1) <= join.reach_mm
    return count, len(set(places[is_marked]))


def named_figures(network: Network, labels: Volume) -> NamedFigures:
    """Judge the network of a TopBrain mask by the labels that the mask was made from."""
    voxels, points = np.argwhere(labels.array), PointTree(network)
    voxels_mm, values = labels.to_ras(voxels[:, ::-1]), labels.array[tuple(voxels.T)]
    names = values[KDTree(voxels_mm).query(points.positions_mm)[1]]
    veins_mm = points.lengths_mm * (names >= _FIRST_VEIN)
    pieces = csgraph.connected_components(points.steps_mm)[1]
    is_arterial = np.bincount(pieces, points.lengths_mm - veins_mm)[pieces] > _ARTERY_MM
    is_closed = False
    if np.isin(_COMMUNICATING, values).all():
        middle_mm = np.mean([voxels_mm[values == n].mean(axis=0) for n in _COMMUNICATING], axis=0)
        is_closed = winds_around(points, names <= _LAST_OF_CIRCLE, middle_mm)
    return NamedFigures(network.loop_count, is_closed, veins_mm.sum(), veins_mm[is_arterial].sum())


def winds_around(points: PointTree, chosen: np.ndarray, middle_mm: np.ndarray) -> bool:
    """Tell whether some of the chosen points form a loop around the S axis through a place."""
    steps, count = points.steps_mm[chosen][:, chosen].tocoo(), int(chosen.sum())
    is_right, is_front = (points.positions_mm[chosen] > middle_mm).T[:2]
    # Two copies of the points, swapped at a half-plane. Only such a loop joins a point to its copy.
    swaps = (is_front[steps.row] != is_front[steps.col]) & is_right[steps.row] & is_right[steps.col]
    starts = np.r_[steps.row, steps.row + count]
    stops = np.r_[steps.col + count * swaps, steps.col + count * ~swaps]
    both = csr_array((np.ones(len(starts)), (starts, stops)), shape=(2 * count, 2 * count))
    pieces = csgraph.connected_components(both, directed=False)[1]
    return bool((pieces[:count] == pieces[count:]).any())


def route_misses_mm(network: Network, start_mm, end_mm, place_mm) -> float:
    """Measure how near to a place the shortest route between two points passes; inf if none."""
    points = PointTree(network, 0.25)
    start, end = points.tree.query([start_mm, end_mm])[1]
    parents = points.parents(points.positions_mm[start])
    if parents[end] < 0:
        return np.inf
    return float(cdist(points.route_mm(parents, end), [place_mm]).min())


def length_inside_mm(network: Network, mask: Volume) -> float:
    """Measure the length that lies in a mask's voxels."""
    points = PointTree(network)
    ijk = np.rint(mask.to_ijk(points.positions_mm)).astype(int)
    kji = np.clip(ijk[:, ::-1], 0, np.array(mask.array.shape) - 1)
    return float(points.lengths_mm[mask.array[tuple(kji.T)] > 0].sum())


def are_identical(one: Network, other: Network) -> bool:
    """Tell whether two networks have the same branches, point for point."""
    return len(one.branches) == len(other.branches) and all(
        (a.start, a.end) == (b.start, b.end)
        and np.array_equal(a.points_mm, b.points_mm)
        and np.array_equal(a.radii_mm, b.radii_mm)
        for a, b in zip(one.branches, other.branches, strict=True)
    )
