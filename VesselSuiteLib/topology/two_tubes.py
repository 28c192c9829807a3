"""Score two ways that cross one lumen as vessels that pass, by the fit of two tubes."""

from collections import defaultdict
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from VesselSuiteLib.core.geometry import Floats, dots, interpolated, normalised
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line
from VesselSuiteLib.core.network import Branch, PointFlag, arc_lengths_mm
from VesselSuiteLib.refinement.parameters import RefinementParameters
from VesselSuiteLib.refinement.refiner import refine
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.parting import unfitted_share_cost
from VesselSuiteLib.topology.ways import Way, curves_mm, line_along
from VesselSuiteLib.topology.weights import WEIGHTS as W

Pair = tuple[int, int]

_POINTS = 14
_ARM_VOXELS = 5.0  # Of each segment, to hold the tubes' ends.
_FITTED_A_MEETING = 2
_MOST_COST = 9.0  # Of the two courses together, to be worth a fit.
_WIDTHS = 0.6, 1.5  # Of the arms' own. Two tubes in one round lumen go thinner.
_APART = 0.6, 0.8  # Of the two radii together: from one lumen to plainly two.
_CURVE_DIAMETERS = 3.0  # One curve cannot follow a longer way.


def pair_costs(layout: Layout, ways: list[Way], costs: Floats) -> dict[Pair, float]:
    """Cost each two likely ways through one node, if both are taken. Good fits cost less than 0.

    Vessels that pass lie wall to wall. The likeliest pairs are fitted to the image, and the rest
    are judged by their courses. `costs` are those of each way as one vessel.
    """
    ports, through = layout.ports, defaultdict(list)
    for number, way in enumerate(ways):
        for node in way.nodes if costs[number] < W.beam else ():
            through[node].append(number)
    found = {pair for numbers in through.values() for pair in combinations(numbers, 2)}
    pairs = sorted(pair for pair in found if len({*_ports(ways, pair)}) == 4)
    if not pairs:
        return {}
    one, other = np.array([(way.one, way.other) for way in ways]).T
    at_mm, headings = ports.positions_mm, ports.headings
    curves = curves_mm(at_mm[one], headings[one], at_mm[other], headings[other], _POINTS)
    radii_mm, (a, b) = (ports.radii_mm[one] + ports.radii_mm[other]) / 2, np.array(pairs).T
    apart_mm = np.linalg.norm(curves[a, :, None] - curves[b, None], axis=3).min(axis=(1, 2))
    depths = W.overlap_free - (apart_mm + 0.5 * layout.voxel_mm) / (radii_mm[a] + radii_mm[b])
    is_direct = [not (ways[a].shared or ways[b].shared) for a, b in pairs]
    scored = dict(
        zip(pairs, (W.overlap * np.maximum(depths, 0.0) * is_direct).tolist(), strict=True)
    )

    waiting = [pairs[n] for n in np.argsort(costs[a] + costs[b], kind="stable")]
    waiting = [pair for pair in waiting if costs[list(pair)].sum() < _MOST_COST]
    way_of = {frozenset((way.one, way.other)): number for number, way in enumerate(ways)}
    settled: set[int] = set()
    for _ in range(_FITTED_A_MEETING):  # The trials at one meeting overlap, so they take turns.
        trials, busy = [], set[int]()
        for pair in waiting:
            if busy.isdisjoint(nodes := ways[pair[0]].nodes | ways[pair[1]].nodes):
                trials.append(pair)
                busy |= nodes
        for pair, share in zip(trials, _fit(layout, ways, curves, trials), strict=True):
            # The fit shows that two vessels pass, but not which goes on as which.
            first, *others = arms = _ports(ways, pair)
            for partner in others if share else ():
                halves = frozenset((first, partner)), frozenset(others) - {partner}
                if all(half in way_of for half in halves):
                    low, high = sorted(way_of[half] for half in halves)
                    shared = {*ways[low].shared} & {*ways[high].shared}
                    gain = W.two_tubes + unfitted_share_cost(layout) * len(shared)
                    scored[low, high] = (1.0 - share) * scored.get((low, high), 0.0) - share * gain
            settled.update(arms if share else ())
        waiting = [p for p in waiting if p not in trials and settled.isdisjoint(_ports(ways, p))]
    return {pair: cost for pair, cost in scored.items() if cost}


def _ports(ways: list[Way], pair: Pair) -> list[int]:
    return [port for way in pair for port in (ways[way].one, ways[way].other)]


def _fit(layout: Layout, ways: list[Way], curves: Floats, pairs: list[Pair]) -> list[float]:
    """Fit two tubes for each pair, and tell from 0 to 1 how plainly they are two."""
    trial, evidence = Graph(), layout.evidence
    for pair in pairs:
        trial.add_lines(_trial_lines(layout, [ways[n] for n in pair], curves[list(pair)]))
    is_mask = evidence.is_thinned_mask
    settings = RefinementParameters(iterations=4, blur_voxels=0.55, is_binary=is_mask)
    fitted = refine(evidence.volume, trial.to_network((), {}), settings).branches
    return [
        _twoness(*both, layout.voxel_mm) for both in zip(fitted[::2], fitted[1::2], strict=True)
    ]


def _trial_lines(layout: Layout, ways: list[Way], courses_mm: Floats) -> list[Line]:
    ports, voxel_mm = layout.ports, layout.voxel_mm
    ends = np.array([(way.one, way.other) for way in ways])
    radii_mm = ports.radii_mm[ends].mean(axis=1)
    if min(way.length_mm for way in ways) > _CURVE_DIAMETERS * (radii_mm.sum() + 2.0 * voxel_mm):
        courses_mm = _side_by_side(layout, ways, radii_mm)
    lines = []
    for (first, last), course_mm, radius_mm in zip(ends, courses_mm, radii_mm, strict=True):
        arms_mm = (
            ports.positions_mm[[first, last]]
            - _ARM_VOXELS * voxel_mm * ports.headings[[first, last]]
        )
        line = np.zeros((len(course_mm) + 2, FLAGS + 1))
        line[:, POSITION], line[:, RADIUS] = (
            np.vstack([arms_mm[0], course_mm, arms_mm[1]]),
            radius_mm,
        )
        lines.append(line)
    return lines


def _side_by_side(layout: Layout, ways: list[Way], radii_mm: Floats) -> Floats:
    """Move two rough paths apart until they lie wall to wall, each to the side of its own arms."""
    paths_mm = [line_along(layout, way)[:, POSITION] for way in ways]
    courses_mm = np.array(
        [
            interpolated(np.linspace(0.0, way.length_mm, _POINTS), arc_lengths_mm(path_mm), path_mm)
            for way, path_mm in zip(ways, paths_mm, strict=True)
        ]
    )
    one, other = courses_mm  # Views, so that the second can be turned to run with the first.
    if np.linalg.norm(one - other[::-1]) < np.linalg.norm(one - other):
        other = other[::-1]
    along = normalised(np.gradient(one + other, axis=0))
    across = np.linspace(one[0] - other[0], one[-1] - other[-1], _POINTS)
    across = normalised(across - along * dots(across, along)[:, None])
    lacking_mm = np.maximum(radii_mm.sum() - cdist(one, other).min(axis=1), 0.0)[:, None] * across
    share = radii_mm[1] ** 2 / (radii_mm**2).sum()  # The rough line lies nearer to the wider.
    one += share * lacking_mm
    other -= (1.0 - share) * lacking_mm
    return courses_mm


def _twoness(one: Branch, other: Branch, voxel_mm: float) -> float:
    for branch in (one, other):
        widths = branch.radii_mm / np.median(branch.radii_mm[[0, 1, -2, -1]])
        is_steady = _WIDTHS[0] < widths.min() and widths.max() < _WIDTHS[1]
        if not is_steady or branch.stretches(PointFlag.BRIDGED):
            return 0.0
    walls_mm = one.radii_mm[:, None] + other.radii_mm
    apart_mm = cdist(one.points_mm, other.points_mm)
    if (apart_mm - walls_mm).min() > 1.5 * voxel_mm:  # They do not touch, so something joins them.
        return 0.0
    return float(np.interp((apart_mm / walls_mm).min(), _APART, (0.0, 1.0)))
