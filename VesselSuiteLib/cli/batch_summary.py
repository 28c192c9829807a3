"""summary.csv: what each subject's command would have printed, as columns of plain numbers."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from VesselSuiteLib.cli.terminal import Line
from VesselSuiteLib.io.tables import Cell, write_table
from VesselSuiteLib.io.text import read_text

SUMMARY_NAME = "summary.csv"

_QUANTITY = re.compile(r"(-?\d[\d,]*)(\.\d+)?(?: (mm|ml))?(?: \(.*\))?")


def figures_of(lines: Iterable[Line]) -> dict[str, Cell]:
    """Turn ``("Length", "1,234.5 mm")`` into ``{"length_mm": 1234.5}``, and gather the notes."""
    figures: dict[str, Cell] = {}
    notes: dict[str, None] = {}
    for label, value in lines:
        heading = re.sub(r"\W+", "_", label.lower())
        if label in ("Note", "Warning"):
            notes[str(value)] = None
        elif label.startswith(" "):  # An item of a list, which has its own table.
            continue
        elif quantity := _QUANTITY.fullmatch(str(value)):
            whole, decimals, unit = quantity[1].replace(",", ""), quantity[2], quantity[3]
            number = float(whole + decimals) if decimals else int(whole)
            figures[f"{heading}_{unit}" if unit else heading] = number
        else:
            figures[heading] = str(value)
    return {**figures, "notes": " ".join(notes)}


def worst_stenosis(folder: Path) -> dict[str, Cell]:
    """Read the highest grade from the results of ``measure``."""
    rows = csv.DictReader(read_text(folder / "stenoses.csv").splitlines(keepends=True))
    grades = [float(grade) for row in rows if (grade := row["diameter_stenosis_percent"])]
    return {"max_diameter_stenosis_percent": max(grades, default=None)}


def write_summary(
    images: Mapping[str, Path],
    figures: Mapping[str, Mapping[str, Cell]],
    errors: Mapping[str, str],
    folder: Path,
) -> None:
    """Write a row for each subject. All three are keyed by the subjects' names."""
    rows: list[dict[str, Cell]] = []
    for name, image in images.items():
        status = "done" if name in figures else "failed" if name in errors else "not run"
        row: dict[str, Cell] = {"subject": name, "status": status, **figures.get(name, {})}
        rows.append(row | {"error": errors.get(name), "image": str(image)})
    last = ("error", "notes", "image")
    headings = [*dict.fromkeys(key for row in rows for key in row if key not in last), *last]
    write_table(headings, (dict.fromkeys(headings) | row for row in rows), folder / SUMMARY_NAME)
