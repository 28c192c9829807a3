"""Lines, cells, headings and numbers, as spreadsheets and people write them."""

import bisect
import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.text import quoted

MAX_TABLE_MEGABYTES = 16

_MOST_LINES = 100_000
_LONGEST_LINE = 100_000
_SAMPLE_LINES, _SAMPLE_LETTERS = 200, 2 * _LONGEST_LINE
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a\u202c]")
_DASH = re.compile("[\u2212\u2010-\u2013]")
_STATED_SEPARATOR = re.compile(r'"?sep=([^"\w])[",;\s]*', re.I)
_WRAPPED = re.compile(r'\s*+(?:"([^"]*+)"|\(([^()]*+)\)|\[([^][]*+)\])[\s,;]*+')
_COMMENT = re.compile(r'[\s"]*+#(?!N/A|NAME\?|[A-Z/0]+!|#+[,;\t] *-?\d)')  # No cell's error.
_NUMBER = re.compile(r"[+-]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][+-]?\d++)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,. '\u2019])\d{3}(?!\1)[.,]\d++")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    """A row of a table that holds something."""

    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""
    width: int
    """How many cells there are, with those."""

    def cell(self, column: int | None) -> str:
        """Return a cell, which is empty if the row or the table has no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def overflows(self, headings: "Row") -> bool:
        """Tell whether a separator inside a cell has pushed the others out of their columns."""
        return len(self.cells) > len(headings.cells) and self.width != headings.width


def split_lines(text: str, most: int = _MOST_LINES) -> list[str]:
    """Split at any system's line ends, and drop the marks that copying leaves unseen."""
    text = _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > most:
        raise InputError(f"it is over the limit of {most:,} lines. Is it the right file?")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise InputError(f"line {lines.index(longest) + 1} is too long for a row of a table.")
    return lines


def numeric_lines(text: str, most: int = _MOST_LINES) -> list[str]:
    """Do as `split_lines`, with plain digits, signs and spaces, and no brackets around a line."""
    lines = split_lines(_DASH.sub("-", unicodedata.normalize("NFKC", text)), most)
    return [m[m.lastindex or 0] if (m := _WRAPPED.fullmatch(line)) else line for line in lines]


def is_comment(line: str) -> bool:
    """Tell a comment from a row, also from one that starts with #N/A or the like."""
    return bool(_COMMENT.match(line))


def find_separator(
    lines: list[str], separators: str, score: Callable[[list[list[str]]], Any]
) -> str:
    """Choose the first separator that gives the cells of the top lines the highest `score`."""
    sample = list(itertools.islice(filter(str.strip, lines), _SAMPLE_LINES))
    del sample[bisect.bisect(list(itertools.accumulate(map(len, sample))), _SAMPLE_LETTERS) :]
    if sample and (stated := _STATED_SEPARATOR.fullmatch(sample[0])):
        separators = stated[1] + separators
    return max(separators, key=lambda one: score([split_line(line, one) for line in sample]))


def split_line(line: str, separator: str) -> list[str]:
    """Split one line into cells, as `split_rows` does."""
    return _trimmed(next(_reader([line], separator)))


def split_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """Yield the rows that hold something. A space as `separator` stands for any run of blanks."""
    # The csv module lets an open quote swallow the rest, and here also the line that is added.
    reader = _reader(itertools.chain(lines, [""]), separator)
    first = 1
    try:
        for cells in reader:
            last = reader.line_num
            if last > first and (
                last > len(lines) or _are_rows(lines[first - 1 : last], separator, len(cells))
            ):
                raise csv.Error
            if (trimmed := _trimmed(cells)) and not _STATED_SEPARATOR.fullmatch(lines[first - 1]):
                yield Row(first, trimmed, len(cells))
            first = last + 1
    except csv.Error:
        raise InputError(f'line {first} opens a quote (") and leaves it open. Remove it.') from None


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    """Tell rows between two stray quotes, such as ditto marks, from a cell with a line break."""
    blanks = None if separator == " " else separator
    return all(len(line.split(blanks)) == width for line in lines if line.strip())


def plain_heading(cell: str) -> str:
    """Keep only the letters and digits of a heading, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell).lower())


def number_in(cell: str) -> float | None:
    """Read a number with a decimal point or comma, or return None."""
    if not _NUMBER.fullmatch(cell):
        if not (grouped := _GROUPED.fullmatch(cell)):
            return None
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", "."))


def count_numbers(cells: Iterable[str]) -> int:
    """Count the cells that are numbers."""
    return sum(number_in(cell) is not None for cell in cells)


def numbers_of(row: Row, columns: Iterable[int]) -> list[float]:
    """Read some cells of a row, or raise an `InputError` that names the line and the value."""
    cells = [row.cell(column) for column in columns]
    numbers = []
    for cell in cells:
        if (number := number_in(cell)) is None:
            cause = f"{quoted(cell)} is not a number" if cell else "a number is missing"
            raise InputError(f"line {row.line}: {cause}. Write it as in -12.5.")
        numbers.append(number)
    if "," in (joined := "".join(cells)) and "." in joined:
        for cell in filter(_MAYBE_THOUSANDS.fullmatch, cells):
            raise InputError(
                f"line {row.line}: {quoted(cell)} may count thousands, as the line has both points "
                "and commas. Use one of them, and only for decimals."
            )
    return numbers
