"""Seeds in CSV, .fcsv and plain text, as Slicer, spreadsheets and people write them."""

import re
import unicodedata
from dataclasses import dataclass

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.grids import signs_to_ras
from VesselSuiteLib.io.text import split_cells
from VesselSuiteLib.tracking.parameters import Seed

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I)
_SYSTEM = re.compile(r"(?<![a-z])(RAS|LPS)(?![a-z])", re.I)
_SYSTEM_TAG = re.compile(r"CoordinateSystem\s*=\s*(\w+)", re.I)
_FCSV_SYSTEMS = {"0": "RAS", "1": "LPS", "2": "IJK"}
_SYSTEMS_BY_AXES = {"ras": "RAS", "lps": "LPS", "xyz": None}
_HEADING_FILLER = re.compile(r"position|pos|coordinate|coord|seed|ras|lps|mm")


@dataclass(frozen=True)
class _Columns:
    position: tuple[int, ...]
    direction: tuple[int, ...] = ()
    status: int = -1
    """Where Slicer says whether the point has been placed; -1 if nowhere."""
    unplaced: tuple[str, ...] = ("0", "false")
    system: str | None = None
    count: int = 0
    """How many headings there are; 0 where that is unknown."""


_FCSV_COLUMNS = _Columns((1, 2, 3), status=14, unplaced=("0", "1", "3"))


def seeds_from_table(text: str, *, is_fcsv: bool) -> list[Seed]:
    """Parse a table with one seed in each row. docs/formats.md lists the forms."""
    lines = unicodedata.normalize("NFKC", text).replace("\u2212", "-").splitlines()
    remarks = [line for line in lines if _is_comment(line)]
    rows = _split_rows(lines)
    is_fcsv = is_fcsv or any("markups fiducial file" in line.lower() for line in remarks)
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    above, rows = rows[:first], rows[first:]
    # numpy.savetxt and Slicer write the headings as a comment.
    headings = [cells for _, cells in above[::-1]] + [
        re.split(r"[,;\t]" if re.search(r"[,;\t]", line) else " +", line.strip('#" '))
        for line in remarks
    ]
    columns = _FCSV_COLUMNS if is_fcsv else next(filter(None, map(_named_columns, headings)), None)
    _refuse_lost_rows(above, named=columns is not None)
    signs = signs_to_ras(_system(columns, remarks + [" ".join(cells) for _, cells in above]))
    seeds = []
    for number, cells in rows:
        try:
            if seed := _seed(cells, columns or _unnamed_columns(cells), signs.tolist()):
                seeds.append(seed)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from error
    return seeds


def _is_comment(line: str) -> bool:
    return line.lstrip('" \t').startswith("#") and not re.match(r"#\d*\s*[,;\t]", line)


def _split_rows(lines: list[str]) -> list[tuple[int, list[str]]]:
    """Split the lines that hold something into cells, and number them from 1."""
    kept = ["" if _is_comment(line) else line for line in lines]
    # Commas come late, as they may be decimal marks; spaces last, as labels hold them.
    splits = [split_cells(kept, separator) for separator in ";\t|, "]
    decimal_commas = re.search(r"\d,\d+ +[+-]?\d", "\n".join(kept))
    return max(
        splits[::-1] if decimal_commas else splits,
        key=lambda rows: sum(_is_data(cells) for _, cells in rows),
    )


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    return _count_numbers(cells) >= 3


def _refuse_lost_rows(above: list[tuple[int, list[str]]], *, named: bool) -> None:
    """Let titles and headings pass, but no faulty seed, and no headings that mean otherwise."""
    below_headings = False
    for number, cells in above:
        decimals = re.findall(r"\d[.,]\d", " ".join(cells))
        if _count_numbers(cells) >= (1 if below_headings else 2) or len(decimals) >= 2:
            raise InputError(f"line {number}: a seed needs three numbers, R A S.")
        below_headings = below_headings or _named_columns(cells) is not None
    if above and not named and sum(map(bool, above[-1][1])) >= 3:
        raise InputError(
            f"line {above[-1][0]}: name the columns R, A, S (or L, P, S), in millimetres. "
            "If the line is a title, start it with #."
        )


def _named_columns(cells: list[str]) -> _Columns | None:
    names = [_HEADING_FILLER.sub("", re.sub(r"[\W_]", "", cell.lower())) for cell in cells]
    names = [re.sub(r"^(?:direction|dir)(.)$|^(.)(?:direction|dir)$", r"d\1\2", n) for n in names]
    for axes, system in _SYSTEMS_BY_AXES.items():
        if all(axis in names for axis in axes):
            if any(names.count(axis) > 1 for axis in axes):
                raise InputError("two columns have the same heading. Remove one.")
            direction = tuple(names.index(f"d{axis}") for axis in axes if f"d{axis}" in names)
            if len(direction) not in (0, 3):
                raise InputError(f"a direction needs the columns d{', d'.join(axes)}.")
            status = names.index("defined") if "defined" in names else -1
            position = tuple(map(names.index, axes))
            return _Columns(position, direction, status, system=system, count=len(names))
    return None


def _unnamed_columns(cells: list[str]) -> _Columns:
    first = next((index for index, cell in enumerate(cells) if _NUMBER.fullmatch(cell)), 0)
    count = _count_numbers(cells)
    if count not in (3, 6):
        raise InputError(
            f"expected 3 numbers (R A S), or 6 with a direction; found {count}. "
            "If there are other columns, add the headings R, A, S."
        )
    return _Columns(tuple(range(first, first + 3)), tuple(range(first + 3, first + count)))


def _system(columns: _Columns | None, remarks: list[str]) -> str:
    text = "\n".join(remarks)
    if tag := _SYSTEM_TAG.search(text):
        return _FCSV_SYSTEMS.get(tag[1], tag[1])
    if columns and columns.system:
        return columns.system
    stated = {name.upper() for name in _SYSTEM.findall(text)} or {"RAS"}
    if len(stated) > 1:
        raise InputError("it mentions both RAS and LPS. Name the columns R, A, S or L, P, S.")
    return str(stated.pop())


def _seed(cells: list[str], columns: _Columns, signs: list[float]) -> Seed | None:
    if columns.count and len(cells) > columns.count:
        raise InputError("it has more cells than headings. With decimal commas, separate by ;")
    padded = dict(enumerate(cells))
    if padded.get(columns.status, "").lower() in columns.unplaced:
        return None

    def in_ras(indices: tuple[int, ...]) -> list[float]:
        return [sign * _number(padded.get(i, "")) for sign, i in zip(signs, indices, strict=True)]

    has_direction = any(map(padded.get, columns.direction))
    return Seed(in_ras(columns.position), in_ras(columns.direction) if has_direction else None)


def _number(cell: str) -> float:
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"{cell[:30]!r} is not a number. Write it as in -12.5.")
    return float(cell.replace(",", "."))
