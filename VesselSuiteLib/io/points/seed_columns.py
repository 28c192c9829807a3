"""Which columns of a table of seeds hold what."""

import re
from dataclasses import dataclass

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.cells import Row, count_numbers, number_in, plain_heading, split_line

_SYSTEMS_BY_AXES = {"ras": "RAS", "lps": "LPS", "xyz": None}
_AXIS_WORD = re.compile(r"right|anterior|superior|left|posterior")
_FILLER = re.compile(r"position|pos|coordinate|coord|world|seed|point|ras|lps|(in)?mm")
_PLURALS = ("positions", "coordinates", "coords", "seeds", "points")  # Unlike seed_s, no axis.
_DIRECTION = re.compile(r"^(?:direction|dir)(.)$|^(.)(?:direction|dir)$")
_REMARK_HEADINGS = ("system", "space", "frame", "unit", "units")
_SPLIT_NUMBERS = "With decimal commas, separate by ;"


@dataclass(frozen=True)
class Columns:
    """Numbers of columns, from 0."""

    position: tuple[int, ...]
    direction: tuple[int, ...] = ()
    status: int | None = None
    """Where Slicer says whether the point has been placed."""
    unplaced: tuple[int, ...] = (0,)
    remarks: tuple[int, ...] = ()
    """Those that name a system or a unit."""
    system: str | None = None
    headings: Row | None = None

    def check(self, row: Row) -> None:
        """Refuse a row whose cells have slipped out of these columns."""
        slipped = self.headings is not None and row.overflows(self.headings)
        if self is FCSV_COLUMNS:  # Slicer writes two more cells than headings, both numbers.
            status = row.cell(self.status)
            slipped = bool(status) and number_in(status) is None and _are_whole(row.cells[1:7])
        if slipped:
            raise InputError(f"line {row.line} has more cells than headings. {_SPLIT_NUMBERS}")


FCSV_COLUMNS = Columns((1, 2, 3), status=14, unplaced=(0, 1, 3))


def names_axes(cells: list[str]) -> bool:
    """Tell whether cells are headings with all three axes."""
    return _axes(_names(cells)) is not None


def named_columns(headings: Row, separator: str) -> Columns:
    """Read headings of which `names_axes` holds."""
    if separator == " ":  # "X (mm)" is one heading.
        cells = [cell for cell in headings.cells if not cell.startswith(("(", "["))]
        headings = Row(headings.line, cells, len(cells)) if names_axes(cells) else headings
    names = _names(headings.cells)
    axes = _axes(names) or ""
    if any(names.count(axis) > 1 for axis in axes):
        raise InputError("two columns have the same heading. Remove one.")
    direction = tuple(names.index(f"d{axis}") for axis in axes if f"d{axis}" in names)
    other_system = any(all(f"d{axis}" in names for axis in other) for other in _SYSTEMS_BY_AXES)
    if len(direction) != 3 and (direction or other_system):
        raise InputError(f"a direction needs the columns d{', d'.join(axes)}.")
    return Columns(
        tuple(map(names.index, axes)),
        direction,
        names.index("defined") if "defined" in names else None,
        remarks=tuple(n for n, name in enumerate(names) if name in _REMARK_HEADINGS),
        system=_SYSTEMS_BY_AXES[axes],
        headings=headings,
    )


def commented_columns(comments: list[str], first: Row) -> Columns | None:
    """Find headings in a comment, where Slicer and numpy.savetxt put them."""
    for comment in comments:
        text = re.sub(r'^[\s"#]*+(\w++ ?[=:])?', "", comment)
        separator = next((one for one in ";\t|," if one in text), " ")
        if names_axes(cells := split_line(text, separator)):
            columns = named_columns(Row(0, cells, len(cells)), separator)
            x, y, z = columns.position
            fits = count_numbers(map(first.cell, columns.position)) == 3
            # Else it is a sentence that ends in R A S.
            if (y, z) != (x + 1, x + 2) or (fits and (x <= 1 or separator != " ")):
                return columns
    return None


def unnamed_columns(row: Row, separator: str) -> Columns:
    """Take a row for a position and perhaps a direction, after any label."""
    count = count_numbers(row.cells)
    if count not in (3, 6):
        raise InputError(
            f"line {row.line}: expected 3 numbers (R A S), or 6 with a direction; found {count}. "
            "If there are other columns, add the headings R, A, S."
        )
    first = next(n for n, cell in enumerate(row.cells) if number_in(cell) is not None)
    cells = row.cells[first : first + count]
    if (
        (separator, count) == (",", 6)
        and _are_whole(cells)
        and all(map(str.isdigit, cells[1::2]))
        and not {"-1", "0", "1"}.issuperset(cells[3:])
    ):
        raise InputError(
            f"line {row.line} may be three numbers or six. {_SPLIT_NUMBERS} "
            "With a direction, add the headings R,A,S,dR,dA,dS"
        )
    return Columns(tuple(range(first, first + 3)), tuple(range(first + 3, first + count)))


def _are_whole(cells: list[str]) -> bool:
    return all(cell.lstrip("+-").isdigit() for cell in cells)


def _names(cells: list[str]) -> list[str]:
    cells = ["" if cell.lower() in _PLURALS else cell for cell in cells]
    names = (_AXIS_WORD.sub(lambda word: word[0][0], plain_heading(cell)) for cell in cells)
    return [_DIRECTION.sub(r"d\1\2", _FILLER.sub("", name)) for name in names]


def _axes(names: list[str]) -> str | None:
    return next((axes for axes in _SYSTEMS_BY_AXES if set(axes).issubset(names)), None)
