"""SWC: a row for each point, with its parent. It holds only trees."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.centerlines.graph import Line
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, staged_file
from VesselSuiteLib.io.grids import signs_to_ras
from VesselSuiteLib.io.network_json import STRETCH_KEYS
from VesselSuiteLib.io.point_graph import check_rows, network_from_links
from VesselSuiteLib.io.spaces import ASSUMED_UNIT_NOTE, signs_for_file
from VesselSuiteLib.network import Branch, Network, PointFlag, describe_point, runs

_COLUMNS = "id type x y z radius parent"
_SYSTEM = re.compile(
    r"(?:^#|\bspace|\bcoordinates?(?:[ _]?system)?)(?:\W|\bis\b|\bare\b|\bin\b)*(RAS|LPS)\b",
    re.I | re.M,
)
_MILLIMETRES = re.compile(r"\bunits?\W+(mm|millimet)", re.I)
_MICRONS = re.compile(r"\bunits?\W+([uµμ]m\b|micro)", re.I)
_CUT = re.compile(r"loop cut between points (\d+) and (\d+)", re.I)
_STRETCH = re.compile(r"(\w+): points (\d+) to (\d+)", re.I)

_Vertex = int | tuple[int, int]
"""A node's id, or a cut branch's id and a side of the cut."""


def write_swc(network: Network, path: PathLike, system: str = "RAS") -> tuple[str, ...]:
    """Write a tree for each piece, from its widest end, and return where loops were cut.

    A loop is cut at its narrowest point, or in a bridged gap. That point is written twice, so no
    length is lost. The file appears whole or not at all.
    """
    parts, cuts = _as_trees(network)
    rows, parents, numbers = _number_points(parts)
    head = ["Vessel centrelines from VesselSuite", f"SPACE={system}", "Units: mm"]
    notes = []
    for branch in cuts:
        first, second = numbers[branch.id, 0], numbers[branch.id, 1]
        where = f"in branch {branch.id} at RAS {describe_point(rows[first - 1, :3])}"
        notes.append(f"SWC holds only trees, so a loop was cut {where}.")
        # The header names one system only: that of its own positions.
        place = describe_point(rows[first - 1, :3] * signs_to_ras(system))
        head.append(f"Loop cut between points {first} and {second}, at {place}")
    for flag, key in STRETCH_KEYS.items():
        flagged = runs(rows[:, 4].astype(np.uint8) & np.uint8(flag) > 0)
        head += [f"{key}: points {first + 1} to {last + 1}" for first, last in flagged]
    rows[:, :3] *= signs_to_ras(system)
    lines = [f"# {text}\n" for text in (*head, _COLUMNS)]
    for number, ((x, y, z, radius, _), parent) in enumerate(zip(rows, parents, strict=True), 1):
        kind = 1 if parent < 0 else 3  # A root and a dendrite, as in BraVa.
        lines.append(f"{number} {kind} {x:.5f} {y:.5f} {z:.5f} {radius:.5f} {parent}\n")
    with staged_file(path) as scratch:
        scratch.write_bytes("".join(lines).encode())
    return tuple(notes)


def _as_trees(network: Network) -> tuple[list[tuple[_Vertex, _Vertex, Line]], list[Branch]]:
    joined = DisjointSet(node.id for node in network.nodes)
    parts: list[tuple[_Vertex, _Vertex, Line]] = []
    cuts = []
    for branch in sorted(network.branches, key=lambda one: -_strengths(one).min()):
        rows = np.column_stack([branch.points_mm, branch.radii_mm, branch.flags])
        if joined.merge(branch.start, branch.end):
            parts.append((branch.start, branch.end, rows))
            continue
        if len(rows) == 2:
            rows = np.insert(rows, 1, [*rows[:, :4].mean(axis=0), rows[0, 4]], axis=0)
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
        widest_mm = max(float(np.median(line[:, 3])) for _, line in leaving[vertex])
        end_mm = leaving[vertex][0][1][0, 3]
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
    table = np.array(rows).reshape(-1, 5)
    for vertex, number in numbers.items():  # A fork has one row, which the widest branch gets.
        table[number - 1] = max((line[0] for _, line in leaving[vertex]), key=lambda row: row[3])
    return table, parents, numbers


def network_from_swc(text: str, system: str | None, unit_mm: float | None) -> Network:
    """Parse SWC, and close the loops that its header says were cut.

    `system` and `unit_mm` are for a file whose header states none.
    """
    lines = [" ".join(line.strip().strip('"').split()) for line in text.splitlines()]
    header = "\n".join(line for line in lines if line.startswith("#"))
    index_of: dict[int, int] = {}
    records: list[tuple[int, list[float], int]] = []
    for line_number, point, row, parent in _records(lines):
        if index_of.setdefault(point, len(records)) != len(records):
            raise InputError(f"line {line_number} repeats the id {point}. Give each point its own.")
        records.append((line_number, row, parent))
    if not records and "VesselSuite" not in header:
        raise InputError(f"it holds no points. Each row of SWC is: {_COLUMNS}.")
    notes: list[str] = []
    rows = np.array([(*row, 0.0) for _, row, _ in records]).reshape(-1, 5)
    check_rows(rows)
    stated = _SYSTEM.search(header)
    rows[:, :3] *= signs_for_file(stated[1] if stated else None, system, notes)
    rows[:, :4] *= _mm_per_unit(header, unit_mm, notes)
    ids = np.array(list(index_of), dtype=np.float64)
    flag_of = {key.lower(): np.uint8(flag) for flag, key in STRETCH_KEYS.items()}
    for key, first, last in _STRETCH.findall(header):
        chosen = (ids >= float(first)) & (ids <= float(last))
        rows[chosen, 4] = rows[chosen, 4].astype(np.uint8) | flag_of.get(key.lower(), np.uint8(0))
    links = _links([(line, parent) for line, _, parent in records], index_of)
    if lone := len(rows) - len({point for link in links for point in link}):
        if not links:
            raise InputError("none of its points has a parent, so it holds no lines.")
        notes.append(f"Points left out, as nothing is joined to them: {lone}.")
    same = {}
    for pair in _CUT.findall(header):
        kept, twin = (index_of.get(int(point)) for point in pair)
        if kept is not None and twin is not None and np.allclose(rows[kept, :3], rows[twin, :3]):
            same[twin] = kept
    if same:
        notes.append(f"Loops closed again where the header says that they were cut: {len(same)}.")
    network = network_from_links(rows, [(same.get(a, a), same.get(b, b)) for a, b in links])
    return dataclasses.replace(network, notes=tuple(notes))


def _records(lines: list[str]) -> Iterator[tuple[int, int, list[float], int]]:
    """Yield each row's line number, id, position with radius, and parent."""
    started = False
    for line_number, line in enumerate(lines, 1):
        line = line.partition("#")[0].replace('"', "").replace("\u2212", "-").strip()
        cells = line.replace(";", " ").split()
        if len(cells) >= 7:  # With another separator, a comma inside a number is a decimal one.
            cells = [cell.strip(",").replace(",", ".") for cell in cells if cell != ","]
        else:
            cells = line.replace(",", " ").replace(";", " ").split()
        if not cells or not (started or re.match(r"[-+]?\d", cells[0])):
            continue  # A title, or the names of the columns.
        started = True
        try:
            point, _, x, y, z, radius, parent = map(float, cells[:7])
        except ValueError:
            raise InputError(f"line {line_number} is not seven numbers: {_COLUMNS}.") from None
        if not (point.is_integer() and parent.is_integer()):
            raise InputError(f"the id and the parent in line {line_number} must be whole numbers.")
        yield line_number, int(point), [x, y, z, radius], int(parent)


def _links(parents: list[tuple[int, int]], index_of: dict[int, int]) -> list[tuple[int, int]]:
    links = []
    joined = DisjointSet(range(len(parents)))
    for index, (line_number, parent) in enumerate(parents):
        if parent not in index_of:
            if parent > 0:
                raise InputError(f"line {line_number} names the parent {parent}, which is missing.")
        elif joined.merge(index_of[parent], index):
            links.append((index_of[parent], index))
        elif index_of[parent] != index:  # Some programs make a root its own parent.
            raise InputError(f"the point in line {line_number} descends from itself.")
    return links


def _mm_per_unit(header: str, given_mm: float | None, notes: list[str]) -> float:
    stated_mm = 1.0 if _MILLIMETRES.search(header) else 0.001 if _MICRONS.search(header) else None
    if stated_mm is None and given_mm is None:
        notes.append(ASSUMED_UNIT_NOTE)
    elif stated_mm and given_mm not in (None, stated_mm):
        notes.append(f"The file states its unit, so {given_mm:g} mm was not used.")
    return stated_mm or given_mm or 1.0
