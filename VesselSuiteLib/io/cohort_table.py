"""The table that lists a cohort's files, as spreadsheets and people write it."""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.cells import (
    MAX_TABLE_MEGABYTES,
    Row,
    find_separator,
    plain_heading,
    split_lines,
    split_rows,
)
from VesselSuiteLib.io.files import PathLike, reading
from VesselSuiteLib.io.images.volumes import IMAGE_SUFFIXES
from VesselSuiteLib.io.text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")

# Where a table has several headings for one role, the earliest here is taken.
_HEADINGS = {
    "subject": (
        *("subject", "subjectid", "subjectname", "participantid", "participant", "id"),
        *("case", "caseid", "patientid", "patient", "name"),
    ),
    "image": ("image", "images", "angiogram", "scan", "path", "file", "filename", "filepath"),
    "anatomy": ("anatomy",),
    "mask": ("mask", "masks"),
    "labels": ("labels",),
    "seeds": ("seeds", "seed"),
    "network": ("network",),
}
_VESSEL_ROLES = ("image", "mask", "labels")
_NO_FILE = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}


@dataclass(frozen=True)
class CohortRow:
    """One subject of a cohort table."""

    line: int
    subject: str
    """Empty if the table gives no name."""
    files: dict[str, Path]
    """By role. There is always an image: failing that, the mask or the labels stand for it."""


def read_cohort_table(path: PathLike) -> list[CohortRow]:
    """Read a table with one subject a row, and paths relative to it (docs/guides/batch.md).

    Raises
    ------
    InputError
        If the table is missing, malformed or empty. Its files need not exist.
    """
    path = Path(path)
    with reading(path):
        headings, rows = _headings_and_rows(split_lines(read_text(path, MAX_TABLE_MEGABYTES)))
        names = _names(headings.cells)
        columns = _columns(names)
        subjects = [
            _subject(row, headings, columns, path.parent)
            for row in rows
            if _names(row.cells) != names and not re.match(r"#(\s|$)", row.cells[0])
        ]
        if not subjects:
            raise InputError("it lists no subjects. Add a row for each below the headings.")
    return subjects


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"(?<=.)(file|path|filename)$", "", plain_heading(cell)) for cell in cells]


def _headings_and_rows(lines: list[str]) -> tuple[Row, list[Row]]:
    """Find the separator and the row that give the most known headings. Titles lie above it."""
    separator = find_separator(lines, ",;\t|", lambda rows: max(_ratings(rows), default=(0, 0)))
    rows = list(split_rows(lines, separator))
    ratings = _ratings(row.cells for row in rows)
    if (best := max(ratings, default=(0, 0)))[0]:
        top = ratings.index(best)
        return rows[top], rows[top + 1 :]
    if all(len(row.cells) == 1 and _names_an_image(row.cells[0]) for row in rows) and not any(
        ";" in line or "\t" in line.strip() for line in lines
    ):
        return Row(0, ["image"], 1), rows
    raise InputError("it has no column 'image' or 'mask'. Start it with a line like subject,image")


def _ratings(rows: Iterable[list[str]]) -> list[tuple[int, int]]:
    """Rate each row above the first image as the headings: by known names, then by length."""
    known = {heading for names in _HEADINGS.values() for heading in names}
    needed = {heading for role in _VESSEL_ROLES for heading in _HEADINGS[role]}
    above = itertools.takewhile(lambda cells: not any(map(_names_an_image, cells)), rows)
    return [
        (len(known.intersection(names)), len(names)) if needed.intersection(names) else (0, 0)
        for names in map(_names, above)
    ]


def _names_an_image(cell: str) -> bool:
    return cell.lower().endswith(IMAGE_SUFFIXES)


def _columns(headings: list[str]) -> dict[str, int]:
    columns = {}
    for role, names in _HEADINGS.items():
        if name := next((name for name in names if name in headings), None):
            if headings.count(name) > 1:
                raise InputError(f"two columns have the heading {name!r}. Remove one.")
            columns[role] = headings.index(name)
    return columns


def _subject(row: Row, headings: Row, columns: dict[str, int], folder: Path) -> CohortRow:
    if row.overflows(headings):
        raise InputError(
            f"line {row.line} has more cells than there are headings. "
            "Put quotes around a cell that holds the separator."
        )
    given = {role: row.cell(column) for role, column in columns.items()}
    subject = given.pop("subject", "")
    files = {
        role: _located(cell, folder) for role, cell in given.items() if cell.lower() not in _NO_FILE
    }
    image = next((files[role] for role in _VESSEL_ROLES if role in files), None)
    if image is None:
        raise InputError(f"line {row.line} names no image or mask. Add one, or remove the line.")
    return CohortRow(row.line, subject, {**files, "image": image})


def _located(cell: str, folder: Path) -> Path:
    """Allow for Windows' separators and quoted paths, and for macOS's way of storing accents."""
    typed = cell.strip("\"'\u201c\u201d").replace("\\", "/")
    spellings = (cell, typed, *(unicodedata.normalize(form, typed) for form in ("NFC", "NFD")))
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]
    return next(filter(os.path.exists, paths), paths[1])
