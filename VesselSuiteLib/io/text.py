"""Text, tables and JSON, in the encodings that editors and spreadsheets save."""

import csv
import json
from pathlib import Path
from typing import Any

from VesselSuiteLib.errors import InputError


def read_text(path: Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, or else Windows' Western page."""
    data = path.read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        # The code pages agree on digits and punctuation, so only names can come out wrong.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def split_cells(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """Split the lines that hold something into trimmed cells, and number them from 1."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not a row of a table.") from error
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    return [(number, cells) for number, cells in rows if cells]


def parse_json(text: str) -> Any:
    """Parse JSON, or raise an `InputError` that says where it is broken."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON (line {error.lineno}: {error.msg}).") from error
    except (RecursionError, ValueError) as error:
        raise InputError("it is not valid JSON.") from error
