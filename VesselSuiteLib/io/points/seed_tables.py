"""Seeds in CSV, .fcsv and plain text, as Slicer, spreadsheets and people write them."""

import re
from collections.abc import Iterable

from VesselSuiteLib.errors import InputError, SeedError
from VesselSuiteLib.io.cells import (
    Row,
    count_numbers,
    find_separator,
    is_comment,
    number_in,
    numbers_of,
    numeric_lines,
    plain_heading,
    split_rows,
)
from VesselSuiteLib.io.network_limits import check_position
from VesselSuiteLib.io.points.seed_columns import (
    FCSV_COLUMNS,
    Columns,
    commented_columns,
    named_columns,
    names_axes,
    unnamed_columns,
)
from VesselSuiteLib.io.spaces import signs_to_ras
from VesselSuiteLib.io.text import quoted
from VesselSuiteLib.tracking.parameters import Seed

# No comments: #2,… or #2 left,1.5,… or, as Slicer quotes a label, "#left",1.5,…
_LABEL_WITH_HASH = re.compile(
    r'#\d*+ *+[,;\t]|(?:#\d++ *+[^\d.,;\t][^,;\t]*+|"#(?! )[^"]*+")[,;\t][ "]*+-?\d'
)
_END_REMARK = re.compile(r'(?<=\d)[ \t]++# (?=[^"#]*+$)')
_SYSTEM = re.compile(r"(?<![a-z])(R[ ,;]*+A[ ,;]*+S|L[ ,;]*+P[ ,;]*+S)(?![a-z])", re.I)
_SYSTEM_TAG = re.compile(r"Coordinate[ _]?System *+= *+(\w{1,20})", re.I)
_FCSV_SYSTEMS = {"0": "RAS", "1": "LPS", "2": "IJK"}
_INDICES = re.compile(
    r"\b(i[ ,;]*+j[ ,;]*+k|in (voxel|pixel)s|(voxel|pixel) (coord|ind)\w+)\b", re.I
)
_OTHER_UNIT = re.compile(
    r"(?:\bin |\bunits?\W++|[(\[]|^\W*+(?=\w+$))"
    r"((?-i:m)|[cu\u03bc]m|(centi|micro)?met(re|er)s|microns|voxels?|px)(?![\w.-]| \w)",
    re.I,
)
_MILLIMETRES = re.compile(r"(?<![a-z])(mm\b|millimet)", re.I)
_UNDER_A_HEADING = re.compile(r"[(\[]?(mm|millimet\w+|[-=:]+)[)\]]?", re.I)
_TOTALS = {"total", "totals", "sum", "mean", "average"}


def seeds_from_table(text: str, *, is_fcsv: bool) -> list[Seed]:
    """Parse a table with one seed in each row. docs/reference/formats.md lists the forms."""
    lines, comments = _without_comments(numeric_lines(text))
    # Commas come late, as they may be decimal marks; spaces last, as labels hold them.
    decimal_commas = any(re.search(r"\d,\d++ ++[+-]?\d", line) for line in lines)
    separator = find_separator(lines, " ;\t|," if decimal_commas else ";\t|, ", _score)
    titles, columns, rows = _parts(list(split_rows(lines, separator)), separator)
    if columns is None:
        if is_fcsv or any("markups fiducial file" in line.lower() for line in comments):
            columns = FCSV_COLUMNS
        elif rows:
            columns = commented_columns(comments, rows[0])
        _refuse_lost_seeds(titles, is_named=columns is not None)
    remarks = [*comments, *(" ".join(row.cells) for row in titles), *_row_remarks(rows, columns)]
    signs = signs_to_ras(_system(columns, remarks)).tolist()
    seeds = (_seed(row, columns or unnamed_columns(row, separator), signs) for row in rows)
    return [seed for seed in seeds if seed]


def _without_comments(lines: list[str]) -> tuple[list[str], list[str]]:
    kept: list[str] = []
    comments: list[str] = []
    for line in lines:
        whole = is_comment(line) and not _LABEL_WITH_HASH.match(line)
        row, *comment = ("", line) if whole else _END_REMARK.split(line, maxsplit=1)
        kept.append(row)
        comments += comment
    return kept, comments


def _is_data(cells: list[str]) -> bool:
    return count_numbers(cells) >= 3


def _score(rows: list[list[str]]) -> tuple[int, int, int]:
    return sum(map(_is_data, rows)), sum(map(names_axes, rows)), sum(map(count_numbers, rows))


def _parts(rows: list[Row], separator: str) -> tuple[list[Row], Columns | None, list[Row]]:
    """Part the rows into titles, what the headings say, and seeds."""
    is_data = [_is_data(row.cells) for row in rows]
    headings = [n for n, row in enumerate(rows) if not is_data[n] and names_axes(row.cells)]
    first = next((n for n in range(min(headings, default=0), len(rows)) if is_data[n]), len(rows))
    if not headings:
        return rows[:first], None, rows[first:]
    top = max(n for n in headings if n < first)
    columns = named_columns(rows[top], separator)
    for row in rows[:top]:
        if _is_data([row.cell(n) for n in columns.position]):
            raise InputError(f"line {row.line} looks like a seed, above the headings. Move it.")
    below = [
        row
        for row in rows[top + 1 :]
        if row.cells != rows[top].cells  # Files that were put together repeat them.
        and not all(_UNDER_A_HEADING.fullmatch(row.cell(n)) for n in columns.position)
    ]
    return rows[:top], columns, below


def _refuse_lost_seeds(titles: list[Row], *, is_named: bool) -> None:
    """Let titles pass, but no faulty seed, and no headings that mean otherwise."""
    advice = "If the line is a title, start it with #."
    for row in titles:
        text = " ".join(row.cells)
        if count_numbers(row.cells) >= 2 or len(re.findall(r"\d[.,]\d", text)) >= 2:
            raise InputError(
                f"line {row.line}: a seed needs three numbers, R A S; got {quoted(text)}. {advice}"
            )
    if titles and not is_named and sum(map(bool, titles[-1].cells)) >= 3:
        raise InputError(
            f"line {titles[-1].line}: name the columns R, A, S (or L, P, S), in millimetres. "
            f"{advice}"
        )


def _row_remarks(rows: list[Row], columns: Columns | None) -> Iterable[str]:
    """Collect what the rows themselves say about the system or the unit."""
    if columns:
        return {row.cell(n) for row in rows for n in columns.remarks}
    return {cell for row in rows for cell in row.cells if cell.upper() in ("RAS", "LPS", "IJK")}


def _system(columns: Columns | None, remarks: list[str]) -> str:
    """Go by a tag and the headings, then by any mention. Refuse what is not in millimetres."""
    text = "\n".join(remarks)
    stated = {_FCSV_SYSTEMS.get(tag, tag.upper()) for tag in _SYSTEM_TAG.findall(text)}
    stated |= {columns.system} if columns and columns.system else set()
    headings = " ".join(columns.headings.cells) if columns and columns.headings else ""
    for words in (headings, text):
        stated = stated or {plain_heading(name).upper() for name in _SYSTEM.findall(words)}
    if len(stated) > 1:
        raise InputError(
            f"it mentions both {' and '.join(sorted(stated)[:2])}. "
            "Name the columns R, A, S or L, P, S, and state no other system."
        )
    found = next(filter(None, map(_OTHER_UNIT.search, remarks)), None)
    found = found or (None if stated else _INDICES.search(text))
    if found and not _MILLIMETRES.search(text):
        raise InputError(
            f"it says {quoted(found[1])}, but seeds are RAS or LPS millimetres. Convert them; "
            "or, if they are, add the line # mm"
        )
    return stated.pop() if stated else "RAS"


def _seed(row: Row, columns: Columns, signs: list[float]) -> Seed | None:
    columns.check(row)
    status = row.cell(columns.status).lower()
    if status in ("false", "no") or number_in(status) in columns.unplaced:
        return None
    if plain_heading(row.cells[0]) in _TOTALS:
        raise InputError(f"line {row.line}: {quoted(row.cells[0])} is no seed. Remove the line.")

    def in_ras(indices: tuple[int, ...]) -> list[float]:
        return [sign * value for sign, value in zip(signs, numbers_of(row, indices), strict=True)]

    position_mm = in_ras(columns.position)
    check_position(position_mm, f"line {row.line}")
    direction = in_ras(columns.direction) if any(map(row.cell, columns.direction)) else None
    try:
        return Seed(position_mm, direction)
    except SeedError as error:
        raise InputError(f"line {row.line}: {error}") from error
