"""Reading the lines of a .vtp file."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import damage_reported
from VesselSuiteLib.io.network_limits import check_point_count
from VesselSuiteLib.io.networks.lines import RADIUS_NAMES, StoredLine, network_from_lines
from VesselSuiteLib.io.spaces import signs_for_file
from VesselSuiteLib.io.surfaces.vtk_xml import Element, VtkXml

_CELL_KINDS = ("Verts", "Lines", "Strips", "Polys")


def network_from_vtp(data: bytes, system: str | None) -> Network:
    """Join the lines of a .vtp file. `system` is for one that states none."""
    notes: list[str] = []
    with damage_reported("VTK PolyData"):
        file = VtkXml(data)
        if not (pieces := file.root.findall("PolyData/Piece")):
            raise ValueError("it is another kind of XML")
        point_count = sum(_count(piece, "Points") for piece in pieces)
        if not any(_count(piece, "Lines") for piece in pieces):
            if _find(pieces[0], "CellData", ("branchid",)) is not None and not point_count:
                return Network((), ())
            held = "a surface" if _count(pieces[0], "Polys") else "no lines"
            raise InputError(f"it holds {held}. Give centrelines.")
        check_point_count(point_count)
        space = _find(file.root, "PolyData/FieldData", ("space",))
        signs = signs_for_file(None if space is None else file.texts(space)[0], system, notes)
        lines = [line for piece in pieces if _count(piece, "Lines") for line in _lines(file, piece)]
    for line in lines:
        line.rows[:, POSITION] *= signs
    return network_from_lines(lines, notes)


def _lines(file: VtkXml, piece: Element) -> Iterator[StoredLine]:
    point_count, first_line = _count(piece, "Points"), _count(piece, "Verts")
    cell_count = sum(_count(piece, kind) for kind in _CELL_KINDS)

    def numbers(part: str, names: Sequence[str], count: int) -> Any:
        return None if (array := _find(piece, part, names)) is None else file.numbers(array, count)

    def texts(name: str) -> dict[int, str]:
        array = _find(piece, "CellData", (name,))
        if array is None or array.get("type") != "String":
            return {}
        return dict(enumerate(file.texts(array)))

    ids = [
        numbers("CellData", (name,), cell_count) for name in ("branchid", "startnode", "endnode")
    ]
    labels = [texts(name) for name in ("name", "startreason", "endreason")]
    positions = file.numbers(piece.findall("Points/DataArray")[0], 3 * point_count)
    rows = np.zeros((point_count, FLAGS + 1))
    with np.errstate(invalid="ignore"):  # What is no number is reported with its line.
        rows[:, POSITION] = positions.reshape(-1, 3)
        for column, names in (
            (RADIUS, RADIUS_NAMES),
            (FLAGS, () if ids[0] is None else ("flags",)),
        ):
            if (values := numbers("PointData", names, point_count)) is not None:
                rows[:, column] = values
    cell_radii_mm = None if rows[:, RADIUS].any() else numbers("CellData", RADIUS_NAMES, cell_count)
    offsets = [0, *numbers("Lines", ("offsets",), _count(piece, "Lines")).tolist()]
    points = numbers("Lines", ("connectivity",), offsets[-1])
    check_point_count(max(len(points), len(offsets)))
    if (points < 0).any() or offsets != sorted(offsets):
        raise ValueError("its lines do not fit its points")
    for cell, span in enumerate(itertools.pairwise(offsets), first_line):
        line = rows[points[slice(*span)]]
        if cell_radii_mm is not None:
            line[:, RADIUS] = cell_radii_mm[cell]
        branch, start, end = (None if one is None else int(one[cell]) for one in ids)
        own = None if branch is None or start is None or end is None else (branch, start, end)
        name, first, last = (one.get(cell, "") for one in labels)
        yield StoredLine(line, name, own, (first, last))


def _count(piece: Element, kind: str) -> int:
    if (count := int(piece.get(f"NumberOf{kind}", 0))) < 0:
        raise ValueError("a count is negative")
    return count


def _find(owner: Element, part: str, names: Sequence[str]) -> Element | None:
    """Return the first of the named arrays that has one value a row, in any letter case."""
    by_name = {
        array.get("Name", "").strip().lower(): array
        for array in owner.findall(f"{part}/*")
        if int(array.get("NumberOfComponents", 1)) == 1
    }
    return next((by_name[name] for name in names if name in by_name), None)
