"""The table that lists a cohort's files, as spreadsheets and people write it."""

import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading
from VesselSuiteLib.io.images import IMAGE_SUFFIXES
from VesselSuiteLib.io.text import read_text, split_cells

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")

# Where a table has several headings for one role, the earliest here is taken.
_HEADINGS = {
    "subject": ("subject", "subjectid", "subjectname", "participantid", "id", "case", "name"),
    "image": ("image", "angiogram", "scan", "path", "file", "filename", "filepath"),
    "anatomy": ("anatomy",),
    "mask": ("mask",),
    "labels": ("labels",),
    "seeds": ("seeds", "seed"),
    "network": ("network",),
}
_VESSEL_ROLES = ("image", "mask", "labels")
_NO_FILE = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c"))

_Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class CohortRow:
    """One subject of a cohort table."""

    line: int
    subject: str
    """Empty if the table gives no name."""
    files: dict[str, Path]
    """By role. There is always an image: failing that, the mask or the labels stand for it."""


def read_cohort_table(path: PathLike) -> list[CohortRow]:
    """Read a table with one subject a row. Paths are relative to it; docs/batch.md has the columns.

    Raises
    ------
    InputError
        If the table is missing, malformed or empty. Its files need not exist.
    """
    path = Path(path)
    with reading(path):
        lines = re.split(r"\r\n?|\n", read_text(path).translate(_INVISIBLE))
        headings, rows = _headings_and_rows(lines)
        columns = _columns(headings)
        subjects = [
            _row(number, cells, columns, len(headings), path.parent)
            for number, cells in rows
            if list(map(_plain, cells)) != headings and not re.match(r"#(\s|$)", cells[0])
        ]
        if not subjects:
            raise InputError("it lists no subjects. Add a row for each below the headings.")
    return subjects


def _plain(heading: str) -> str:
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).lower())
    return re.sub(r"(?<=.)(file|path|filename)$", "", letters)


def _headings_and_rows(lines: list[str]) -> tuple[list[str], _Rows]:
    """Find the separator and the row that give the most known headings. Titles lie above it."""
    known = {heading for names in _HEADINGS.values() for heading in names}
    needed = {heading for role in _VESSEL_ROLES for heading in _HEADINGS[role]}
    candidates = []
    for separator in ",;\t|":
        rows = split_cells(lines, separator)
        for index, (_, cells) in enumerate(rows):
            if any(map(_names_an_image, cells)):
                break
            if needed.intersection(headings := list(map(_plain, cells))):
                candidates.append((len(known.intersection(headings)), headings, rows[index + 1 :]))
    if candidates:
        return max(candidates, key=lambda one: (one[0], len(one[1])))[1:]
    rows = split_cells(lines, ",")
    if all(len(cells) == 1 and _names_an_image(cells[0]) for _, cells in rows) and not any(
        ";" in line or "\t" in line.strip() for line in lines
    ):
        return ["image"], rows
    raise InputError("it has no column 'image' or 'mask'. Start it with a line like subject,image")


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


def _row(
    number: int, cells: list[str], columns: dict[str, int], width: int, folder: Path
) -> CohortRow:
    if len(cells) > width:
        raise InputError(
            f"line {number} has more cells than there are headings. "
            "Put quotes around a cell that holds the separator."
        )
    given = {role: cells[index] for role, index in columns.items() if index < len(cells)}
    subject = given.pop("subject", "")
    files = {
        role: _located(cell, folder) for role, cell in given.items() if cell.lower() not in _NO_FILE
    }
    image = next((files[role] for role in _VESSEL_ROLES if role in files), None)
    if image is None:
        raise InputError(f"line {number} names no image or mask. Add one, or remove the line.")
    return CohortRow(number, subject, {**files, "image": image})


def _located(cell: str, folder: Path) -> Path:
    """Allow for Windows' separators and quoted paths, and for macOS's way of storing accents."""
    typed = cell.strip("\"'\u201c\u201d").replace("\\", "/")
    spellings = (cell, typed, *(unicodedata.normalize(form, typed) for form in ("NFC", "NFD")))
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]
    return next(filter(os.path.exists, paths), paths[1])
