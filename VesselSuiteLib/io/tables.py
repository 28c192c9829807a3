"""CSV files that open safely, and in any script, in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping

from VesselSuiteLib.io.files import PathLike, write_file

Cell = int | float | str | None
"""None and NaN are left empty."""

# A spreadsheet would run it. Many split lines at semicolons or tabs too, so a cell may start there.
_FORMULA_START = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=(?:"|[^\S\t\r\n])*[=+\-@\uff1d\uff0b\uff0d\uff20])"""
)


def write_table(
    headings: Iterable[str], rows: Iterable[Mapping[str, Cell]], path: PathLike, decimals: int = 3
) -> None:
    """Write rows that are keyed by their headings. The file appears whole or not at all."""
    headings = list(headings)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_for_spreadsheet(heading, decimals) for heading in headings)
    writer.writerows([_for_spreadsheet(row[key], decimals) for key in headings] for row in rows)
    table = text.getvalue()
    # Excel needs a byte-order mark to read other scripts, but some programs trip over one.
    write_file(path, table.encode("ascii" if table.isascii() else "utf-8-sig", "replace"))


def _for_spreadsheet(cell: Cell, decimals: int) -> Cell:
    if isinstance(cell, float):
        return f"{cell:z.{decimals}f}" if math.isfinite(cell) else None
    if isinstance(cell, str):
        return _FORMULA_START.sub("'", cell)
    return cell
