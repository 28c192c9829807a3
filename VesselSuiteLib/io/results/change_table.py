"""changes.csv: a row for each pair, and for each branch that has no partner."""

from collections.abc import Sequence

from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.io.tables import Cell, write_table
from VesselSuiteLib.matching.changes import MATCHED, QUANTITIES, ChangeRow, Course


def write_change_table(rows: Sequence[ChangeRow], growth: float, path: PathLike) -> None:
    """Write the rows of `change_rows`, with `Match.growth`. It appears whole or not at all."""
    headings = _cells(ChangeRow(MATCHED, Course(), Course()), growth)
    write_table(headings, (_cells(row, growth) for row in rows), path)


def _cells(row: ChangeRow, growth: float) -> dict[str, Cell]:
    cells: dict[str, Cell] = {
        "pair": None if row.pair is None else row.pair + 1,
        "status": row.status,
        "branches_a": _ids(row.a),
        "branches_b": _ids(row.b),
        "name_a": row.a.name,
        "name_b": row.b.name,
        "confidence": row.confidence,
        "pinned": int(row.is_pinned),
        "free_end": int(row.a.has_free_end or row.b.has_free_end),
        "distance_mm": row.distance_mm,
        "global_growth_percent": 100 * (growth - 1),
    }
    for quantity in QUANTITIES:
        name, *unit = quantity.split("_")
        cells["_".join([name, "a", *unit])] = getattr(row.a, quantity)
        cells["_".join([name, "b", *unit])] = getattr(row.b, quantity)
        cells[f"{name}_change_percent"] = row.change_percent(quantity)
        if unit:
            cells[f"{name}_beyond_growth_percent"] = row.change_percent(quantity, growth)
    return cells


def _ids(course: Course) -> Cell:
    # A spreadsheet would read "4,7" as a number and "4-7" as a date.
    return course.ids[0] if len(course.ids) == 1 else "+".join(map(str, course.ids))
