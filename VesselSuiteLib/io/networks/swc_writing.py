"""Writing SWC: a row for each point, with its parent. It holds only trees."""

from collections import defaultdict
from operator import itemgetter

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line, line_of
from VesselSuiteLib.core.network import Branch, Network, PointFlag, describe_point, runs
from VesselSuiteLib.io.files import PathLike, write_file
from VesselSuiteLib.io.networks.line_records import STRETCH_KEYS
from VesselSuiteLib.io.spaces import signs_to_ras

COLUMNS = "id type x y z radius parent"

_Vertex = int | tuple[int, int]
"""A node's id, or a cut branch's id and a side of the cut."""
_MOST_NOTES = 10


def write_swc(network: Network, path: PathLike, system: str = "RAS") -> tuple[str, ...]:
    """Write a tree for each piece, from its widest end, and return where loops were cut.

    A loop is cut at its narrowest point, or in a bridged gap. That point is written twice, so no
    length is lost. The file appears whole or not at all.
    """
    parts, cuts = _as_trees(network)
    rows, parents, numbers = _number_points(parts)
    title = f"Vessel centrelines from VesselSuite, in {len(rows)} points"  # Shows a lost end.
    head = [title, f"SPACE={system}", "Units: mm"]
    notes = []
    for branch in cuts:
        first, second = numbers[branch.id, 0], numbers[branch.id, 1]
        where = f"in branch {branch.id} at RAS {describe_point(rows[first - 1, POSITION])}"
        notes.append(f"SWC holds only trees, so a loop was cut {where}.")
        # The header names one system only: that of its own positions.
        place = describe_point(rows[first - 1, POSITION] * signs_to_ras(system))
        head.append(f"Loop cut between points {first} and {second}, at {place}")
    if len(notes) > _MOST_NOTES:
        notes = [f"SWC holds only trees, so {len(cuts)} loops were cut. Its header says where."]
    for flag, key in STRETCH_KEYS.items():
        flagged = runs(rows[:, FLAGS].astype(np.uint8) & np.uint8(flag) > 0)
        head += [f"{key}: points {first + 1} to {last + 1}" for first, last in flagged]
    rows[:, POSITION] *= signs_to_ras(system)
    lines = [f"# {text}\n" for text in (*head, COLUMNS)]
    for number, (x, y, z, radius, _) in enumerate(rows.tolist(), 1):
        parent = parents[number - 1]
        kind = 1 if parent < 0 else 3  # A root and a dendrite, as in BraVa.
        lines.append(f"{number} {kind} {x:.5f} {y:.5f} {z:.5f} {radius:.5f} {parent}\n")
    write_file(path, "".join(lines).encode())
    return tuple(notes)


def _as_trees(network: Network) -> tuple[list[tuple[_Vertex, _Vertex, Line]], list[Branch]]:
    joined = DisjointSet(node.id for node in network.nodes)
    parts: list[tuple[_Vertex, _Vertex, Line]] = []
    cuts = []
    for branch in sorted(network.branches, key=lambda one: -_strengths(one).min()):
        rows = line_of(branch)
        if joined.merge(branch.start, branch.end):
            parts.append((branch.start, branch.end, rows))
            continue
        if len(rows) == 2:
            rows = np.insert(rows, 1, [*rows[:, :FLAGS].mean(axis=0), rows[0, FLAGS]], axis=0)
            cut = 1
        else:
            inner = _strengths(branch)[1:-1]
            weakest = np.flatnonzero(inner == inner.min())
            cut = 1 + int(weakest[len(weakest) // 2])
        parts.append((branch.start, (branch.id, 0), rows[: cut + 1]))
        parts.append(((branch.id, 1), branch.end, rows[cut:]))
        cuts.append(branch)
    return parts, cuts


def _strengths(branch: Branch) -> Line:
    return np.where(branch.flags & np.uint8(PointFlag.BRIDGED), -1.0, branch.radii_mm)


def _number_points(
    parts: list[tuple[_Vertex, _Vertex, Line]],
) -> tuple[Line, list[int], dict[_Vertex, int]]:
    """List the points with parents first. Also give each one's parent, and each vertex's number."""
    leaving: defaultdict[_Vertex, list[tuple[_Vertex, Line]]] = defaultdict(list)
    for start, end, line in parts:
        leaving[start].append((end, line))
        leaving[end].append((start, line[::-1]))

    def rank(vertex: _Vertex) -> tuple[bool, bool, float]:
        widest_mm = max(float(np.median(line[:, RADIUS])) for _, line in leaving[vertex])
        end_mm = leaving[vertex][0][1][0, RADIUS]
        return isinstance(vertex, tuple), len(leaving[vertex]) > 1, -widest_mm - end_mm

    rows: list[Line] = []
    parents: list[int] = []
    numbers: dict[_Vertex, int] = {}
    for root in sorted(leaving, key=rank):
        if root in numbers:
            continue
        rows.append(leaving[root][0][1][0])
        parents.append(-1)
        numbers[root] = len(rows)
        waiting = [(root, *step) for step in leaving[root]]
        while waiting:
            start, end, line = waiting.pop()
            parents += [numbers[start], *range(len(rows) + 1, len(rows) + len(line) - 1)]
            rows += list(line[1:])
            numbers[end] = len(rows)
            waiting += [(end, *step) for step in leaving[end] if step[0] not in numbers]
    table = np.array(rows).reshape(-1, FLAGS + 1)
    for vertex, number in numbers.items():  # A fork has one row, which the widest branch gets.
        table[number - 1] = max((line[0] for _, line in leaving[vertex]), key=itemgetter(RADIUS))
    return table, parents, numbers
