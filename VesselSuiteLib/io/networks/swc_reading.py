"""Reading SWC: a row for each point, with its parent."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.core.lines import FLAGS, POSITION
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.cells import (
    Row,
    count_numbers,
    find_separator,
    is_comment,
    numbers_of,
    numeric_lines,
    plain_heading,
    split_line,
    split_rows,
)
from VesselSuiteLib.io.network_limits import MAX_POINTS, check_rows
from VesselSuiteLib.io.networks.line_records import STRETCH_KEYS
from VesselSuiteLib.io.networks.point_graph import Link, network_from_links
from VesselSuiteLib.io.networks.swc_writing import COLUMNS
from VesselSuiteLib.io.spaces import ASSUMED_UNIT_NOTE, MM_PER_UNIT, signs_for_file

# Those of the id, the position, the radius and the parent. The type is not used.
_USUAL_COLUMNS = (0, 2, 3, 4, 5, 6)
_HEADINGS = (
    r"n|index|(node|point|sample)?(id|number|no)",
    *(f"{axis}(mm)?" for axis in "xyz"),
    r"(r|radius)(mm)?",
    r"pid|parent(id|index)?",
)
_LONGEST_REMARK = 300
_SYSTEM = re.compile(
    r"(?:^#|\bspace|\bcoordinates?(?:[ _]?system)?)(?:[^\w\n]|\b(?:is|are|in)\b)*(RAS|LPS)\b",
    re.I | re.M,
)
_UNIT = re.compile(r"\bunits?[^\w\n]++(?:(?:is|are|in) )*(\w+)", re.I)
_UNIT_WORDS = {"millimet": "mm", "centimet": "cm", "micro": "um", "nanomet": "nm", "met": "m"}
_COUNT = re.compile(r"from VesselSuite, in (\d{1,15}) points", re.I)
_CUT = re.compile(r"loop cut between points (\d{1,15}) and (\d{1,15})", re.I)


class _Point(NamedTuple):
    line: int
    id: int
    parent: int
    row: list[float]


def network_from_swc(text: str, system: str | None, unit_mm: float | None) -> Network:
    """Parse SWC, and close the loops that its header says were cut.

    `system` and `unit_mm` are for a file whose header states none.
    """
    remarks: list[str] = []
    points = list(_points(numeric_lines(text, MAX_POINTS), remarks))
    header = "\n".join(" ".join(line[:_LONGEST_REMARK].strip('" ').split()) for line in remarks)
    _check_whole(points, header, is_ended=text[-1:].isspace())
    index_of: dict[int, int] = {}
    for index, point in enumerate(points):
        if index_of.setdefault(point.id, index) != index:
            raise InputError(f"line {point.line} repeats the id {point.id}. Give each its own.")
    notes: list[str] = []
    rows = np.column_stack([[point.row for point in points], _flags(points, header)])
    stated = _SYSTEM.search(header)
    rows[:, POSITION] *= signs_for_file(stated[1] if stated else None, system, notes)
    with np.errstate(over="ignore"):
        rows[:, :FLAGS] *= _mm_per_unit(header, unit_mm, notes)
    check_rows(rows, lambda index: f"line {points[index].line}")
    links = _links(points, index_of)
    if not links:
        raise InputError("none of its points has a parent, so it holds no lines.")
    if lone := len(rows) - len({index for link in links for index in link}):
        notes.append(f"Points left out, as nothing is joined to them: {lone}.")
    same = {}
    for pair in _CUT.findall(header):
        kept, twin = (index_of.get(int(point)) for point in pair)
        if (
            kept is not None
            and twin is not None
            and np.allclose(rows[kept, POSITION], rows[twin, POSITION])
        ):
            same[twin] = kept
    if same:
        notes.append(f"Loops closed again where the header says that they were cut: {len(same)}.")
    network = network_from_links(rows, [(same.get(a, a), same.get(b, b)) for a, b in links])
    return dataclasses.replace(network, notes=tuple(notes))


def _points(lines: list[str], remarks: list[str]) -> Iterator[_Point]:
    """Yield the rows, and add the comments and titles to `remarks`."""
    remarks += filter(is_comment, lines)
    lines = ["" if is_comment(line) else _without_remark(line) for line in lines]
    separator = find_separator(lines, ";\t |,", _score)
    commented = (_named_columns(split_line(line.strip('"# '), separator)) for line in remarks[:100])
    columns, started = next(filter(None, commented), _USUAL_COLUMNS), False
    width = len(COLUMNS.split())
    for row in split_rows(lines, separator):
        if not started and count_numbers(row.cells) < 3:
            if named := _named_columns(row.cells):
                columns, width = named, len(row.cells)
            remarks.append(f"# {' '.join(row.cells)}")
            continue
        started = True
        if separator == "," and count_numbers(row.cells[width:]) and "." not in "".join(row.cells):
            raise InputError(
                f"line {row.line} has {len(row.cells)} whole numbers, and SWC has seven. "
                "With decimal commas, separate by spaces."
            )
        yield _point(row, columns)


def _without_remark(line: str) -> str:
    return re.split(r"(?<=[\d ])#", line, maxsplit=1)[0] if "#" in line else line


def _score(rows: list[list[str]]) -> int:
    return sum(min(count_numbers(cells), 7) for cells in rows)


def _named_columns(cells: list[str]) -> tuple[int, ...]:
    """Find the columns by their headings; none if these are not seven with known names."""
    names = list(map(plain_heading, cells))
    found = [[n for n, name in enumerate(names) if re.fullmatch(one, name)] for one in _HEADINGS]
    if not all(len(columns) == 1 for columns in found):
        return ()
    columns = tuple(column for (column,) in found)
    # A sentence that lists the columns, as in "Columns: id type x ...", names no other order.
    return _USUAL_COLUMNS if [n - columns[0] for n in columns] == [*_USUAL_COLUMNS] else columns


def _point(row: Row, columns: tuple[int, ...]) -> _Point:
    if len(row.cells) <= max(columns):
        raise InputError(f"line {row.line} is not seven numbers: {COLUMNS}.")
    point, x, y, z, radius, parent = numbers_of(row, columns)
    if not all(value.is_integer() and abs(value) < 1e15 for value in (point, parent)):
        raise InputError(
            f"line {row.line} needs a whole number of up to 15 digits as id and parent."
        )
    return _Point(row.line, int(point), int(parent), [x, y, z, radius])


def _check_whole(points: list[_Point], header: str, *, is_ended: bool) -> None:
    """Refuse one of our files that has lost its end. In other SWC files nothing would show it."""
    if not points:
        raise InputError(f"it holds no points. Each row of SWC is: {COLUMNS}.")
    if stated := _COUNT.search(header):
        usual, parent = str(points[-1].id - 1), str(points[-1].parent)
        cut_in_parent = not is_ended and parent != usual and usual.startswith(parent)
        if len(points) < int(stated[1]) or cut_in_parent:
            raise InputError(
                f"it is cut short, in or after line {points[-1].line}. Copy it again; or, if you "
                f"took rows out, remove the comment that counts {stated[1]} points."
            )


def _flags(points: list[_Point], header: str) -> NDArray[np.uint8]:
    ids = np.array([point.id for point in points], np.float64)
    flags = np.zeros(len(ids), np.uint8)
    for flag, key in STRETCH_KEYS.items():
        found = re.findall(rf"{key}: points (\d+) to (\d+)", header, re.I)
        firsts, lasts = np.sort(np.array(found, np.float64).reshape(-1, 2), axis=0).T
        flags[np.searchsorted(firsts, ids, "right") > np.searchsorted(lasts, ids)] |= np.uint8(flag)
    return flags


def _links(points: list[_Point], index_of: dict[int, int]) -> list[Link]:
    links = []
    joined = DisjointSet(range(len(points)))
    for index, (line, _, parent, _) in enumerate(points):
        if parent not in index_of:
            if parent > 0:
                raise InputError(f"line {line} names the parent {parent}, which is missing.")
        elif joined.merge(index_of[parent], index):
            links.append((index_of[parent], index))
        elif index_of[parent] != index:  # Some programs make a root its own parent.
            raise InputError(f"the point in line {line} descends from itself. SWC holds no loops.")
    return links


def _mm_per_unit(header: str, given_mm: float | None, notes: list[str]) -> float:
    units = [
        next((unit for start, unit in _UNIT_WORDS.items() if word.startswith(start)), word)
        for word in _UNIT.findall(header.lower())
    ]
    stated_mm = next(filter(None, map(MM_PER_UNIT.get, units)), None)
    if stated_mm is None and given_mm is None:
        notes.append(ASSUMED_UNIT_NOTE)
    elif stated_mm and given_mm not in (None, stated_mm):
        notes.append(f"The file states its unit, so {given_mm:g} mm was not used.")
    return stated_mm or given_mm or 1.0
