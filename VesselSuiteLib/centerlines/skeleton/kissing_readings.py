"""Where four arms of a graph meet, guess how two passing vessels would run."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, heading
from VesselSuiteLib.core.network import arc_lengths_mm

_LONGEST_CONTACT_MM = 30.0
_MOST_TURN_RAD = math.radians(75.0)
_PAIRINGS = (0, 2, 1, 3), (0, 3, 1, 2), (0, 1, 2, 3)  # Arms 0 and 1 share a node.


class Arm(NamedTuple):
    """An edge that leaves a meeting, from the `row` of its line where it is clear of the others."""

    edge: Edge
    row: int
    beyond: Line  # A short stretch outward from there.
    heading: Floats


class Passing(NamedTuple):
    """Two lines that could replace a meeting: from arm 0 to arm 1, and from arm 2 to arm 3."""

    nodes: tuple[int, ...]
    arms: list[Arm]
    lines: list[Line]
    is_short: bool


def possible_passings(graph: Graph, voxel_mm: float) -> list[list[Passing]]:
    """List the guesses, likeliest first, at each node or short edge where four arms meet."""
    meetings: list[tuple[tuple[int, ...], Edge | None]] = [
        ((node,), None) for node in graph.edges_at if graph.degree(node) == 4
    ]
    for edge in sorted(graph.edges, key=lambda edge: edge.length_mm):
        is_between_forks = graph.degree(edge.start) == graph.degree(edge.end) == 3
        if is_between_forks and edge.length_mm < _LONGEST_CONTACT_MM:
            meetings.append(((edge.start, edge.end), edge))
    taken: set[int] = set()
    passings = []
    for nodes, shared in meetings:
        if taken.isdisjoint(nodes) and (guesses := _guesses(graph, nodes, shared, voxel_mm)):
            taken.update(nodes)
            passings.append(guesses)
    return passings


def _guesses(
    graph: Graph, nodes: tuple[int, ...], shared: Edge | None, voxel_mm: float
) -> list[Passing]:
    leaving = [
        (edge, node) for node in nodes for edge in graph.edges_at[node] if edge is not shared
    ]
    if len({edge for edge, _ in leaving}) != 4 or min(len(edge.line) for edge, _ in leaving) < 5:
        return []
    radius_mm = max(map(graph.radius_at_mm, nodes))
    arms = [_arm(edge, node, 2.0 * radius_mm + 2.5 * voxel_mm, voxel_mm) for edge, node in leaving]
    is_short = shared is None or shared.length_mm < 2.5 * radius_mm + 3.0 * voxel_mm
    guesses = []
    for pairing in _PAIRINGS[: 3 if is_short else 2]:
        paired = [arms[index] for index in pairing]
        turns = [_angle(-paired[n].heading, paired[n + 1].heading) for n in (0, 2)]
        radii_mm = np.array([np.median(arm.beyond[:, RADIUS]) for arm in paired]).reshape(2, 2)
        unlike = np.abs(np.log(radii_mm[:, 0] / radii_mm[:, 1]))
        if max(turns) > _MOST_TURN_RAD or unlike.max() > math.log(1.7):
            continue
        widths_mm = radii_mm.mean(axis=1)
        if shared is None or is_short:
            courses = [_curve(paired[0], paired[1]), _curve(paired[2], paired[3])]
        else:
            courses = _side_by_side(paired, shared.line[:, POSITION], widths_mm)
        overlap = 1.0 - min(cdist(*courses).min() / widths_mm.sum(), 1.0)
        lines = [
            _through(paired[2 * n], courses[n], widths_mm[n], paired[2 * n + 1]) for n in (0, 1)
        ]
        cost = sum(turns) + unlike.sum() + 2.0 * overlap
        guesses.append((cost, Passing(nodes, paired, lines, is_short)))
    return [passing for _, passing in sorted(guesses, key=lambda guess: guess[0])]


def _through(start: Arm, course_mm: Floats, radius_mm: float, end: Arm) -> Line:
    middle = np.column_stack([course_mm, np.tile([radius_mm, 0.0], (len(course_mm), 1))])
    return np.vstack([start.beyond[::-1], middle, end.beyond])


def _arm(edge: Edge, node: int, clear_mm: float, voxel_mm: float) -> Arm:
    line = edge.leaving(node)
    arc_mm = arc_lengths_mm(line[:, POSITION])
    # The other half of the edge may belong to another meeting.
    cut = min(int(np.searchsorted(arc_mm, clear_mm)), (len(line) - 2) // 2)
    beyond = line[cut : max(np.searchsorted(arc_mm, arc_mm[cut] + 5.0 * voxel_mm), cut + 2)]
    row = cut if node == edge.start else len(line) - 1 - cut
    return Arm(edge, row, beyond, heading(beyond, 0.0, math.inf))


def _angle(one: Floats, other: Floats) -> float:
    return math.acos(min(max(float(one @ other), -1.0), 1.0))


def _curve(start: Arm, end: Arm) -> Floats:
    """Draw the inner points of a Bezier curve from one arm into another."""
    first_mm, last_mm = start.beyond[0, POSITION], end.beyond[0, POSITION]
    pull_mm = 0.2 * math.dist(first_mm, last_mm)
    controls_mm = [
        first_mm,
        first_mm - pull_mm * start.heading,
        last_mm - pull_mm * end.heading,
        last_mm,
    ]
    t = np.linspace(0.0, 1.0, 15)[1:-1, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return np.asarray(weights @ controls_mm)


def _side_by_side(arms: list[Arm], shared_mm: Floats, widths_mm: Floats) -> list[Floats]:
    """Draw two lines wall to wall along a shared one, each on the side of its own arms."""
    sides = [arms[n].beyond[0, POSITION] - arms[n + 2].beyond[0, POSITION] for n in (0, 1)]
    across = np.linspace(sides[0], sides[1], len(shared_mm))
    along = np.gradient(shared_mm, axis=0)
    along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-12
    across -= along * (across * along).sum(axis=1, keepdims=True)
    across *= widths_mm.sum() / (np.linalg.norm(across, axis=1, keepdims=True) + 1e-12)
    # The shared line lies nearer to the wider vessel.
    share = widths_mm[1] ** 2 / (widths_mm**2).sum()
    return [shared_mm + share * across, shared_mm - (1.0 - share) * across]
