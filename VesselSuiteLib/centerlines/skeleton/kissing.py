"""Part two vessels that a skeleton has joined where they only touch.

Wherever four arms could be two passing vessels, two tubes are fitted to the grey values. If those
come to lie wall to wall, with the arms' own widths, they take the skeleton's place.
"""

import numpy as np
from scipy.spatial.distance import cdist

from VesselSuiteLib.centerlines.linking import straight_line
from VesselSuiteLib.centerlines.skeleton.kissing_readings import Passing, possible_passings
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import Branch, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.refinement.parameters import RefinementParameters
from VesselSuiteLib.refinement.refiner import refine

_FIT = RefinementParameters(iterations=5, blur_voxels=0.56)
_LEAST_APART = 0.72  # Of the two radii together. Two tubes in one round lumen come nearer.
_WIDTHS = 0.6, 1.5  # Of the arms' own.
_PARALLEL = np.cos(np.radians(20.0))
_DIP = 0.93


def part_contacts(graph: Graph, grey: Volume) -> None:
    """Redraw each false join as the two vessels that touch there."""
    meetings, true = possible_passings(graph, grey.voxel_mm), []
    for _ in range(2):  # The guesses at one meeting overlap, so they are fitted in turn.
        trial = Graph()
        for number, line in enumerate(line for guesses in meetings for line in guesses[0].lines):
            trial.add_edge(2 * number, 2 * number + 1, line)
        fitted = refine(grey, trial.to_network((), {}), _FIT).branches
        left = []
        for guesses, *pair in zip(meetings, fitted[::2], fitted[1::2], strict=True):
            if _only_touch(guesses[0], pair, grey):
                true.append((guesses[0], pair))
            elif len(guesses) > 1:
                left.append(guesses[1:])
        meetings = left
    cuts = iter(graph.cut_at([(arm.edge, arm.row) for passing, _ in true for arm in passing.arms]))
    for passing, pair in true:
        for edge in dict.fromkeys(edge for node in passing.nodes for edge in graph.edges_at[node]):
            graph.remove_edge(edge)
        for branch, arms in zip(pair, (passing.arms[:2], passing.arms[2:]), strict=True):
            ends = np.array([arm.edge.line[arm.row] for arm in arms])
            first, last = cdist(ends[:, POSITION], branch.points_mm).argmin(axis=1)
            line = np.column_stack([branch.points_mm, branch.radii_mm, 0 * branch.radii_mm])
            graph.add_edge(
                next(cuts), next(cuts), np.vstack([ends[0], line[first + 1 : last], ends[1]])
            )
    graph.dissolve(*graph.edges_at)


def _only_touch(passing: Passing, pair: list[Branch], grey: Volume) -> bool:
    one, other = pair
    for branch in pair:
        widths = branch.radii_mm / np.median(branch.radii_mm[[0, 1, -2, -1]])
        is_steady = _WIDTHS[0] < widths.min() and widths.max() < _WIDTHS[1]
        if not is_steady or branch.stretches(PointFlag.BRIDGED):
            return False
    apart_mm = cdist(one.points_mm, other.points_mm)
    walls_mm = one.radii_mm[:, None] + other.radii_mm
    a, b = np.unravel_index((apart_mm / walls_mm).argmin(), apart_mm.shape)
    if not _LEAST_APART * walls_mm[a, b] < apart_mm[a, b] < walls_mm[a, b] + 1.5 * grey.voxel_mm:
        return False
    chords = [branch.points_mm[-1] - branch.points_mm[0] for branch in pair]
    cosine = abs(chords[0] @ chords[1]) / np.linalg.norm(chords, axis=1).prod()
    if not passing.is_short or cosine < _PARALLEL:
        return True
    # Between parallel vessels a short join may be a communicating artery, unless the image dips.
    rows = [
        np.r_[branch.points_mm[at], branch.radii_mm[at], 0] for branch, at in ((one, a), (other, b))
    ]
    return straight_line(grey, *rows)[1] < _DIP
