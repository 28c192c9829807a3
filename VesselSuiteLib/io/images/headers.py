"""What the headers of images share: lines of text, numbers, and the names of other files."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError

_LONGEST_HEADER_BYTES = 1 << 24
_NUMBERED = re.compile(r"([^%]*%\d{0,2}d[^%]*?)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d)?")


def header_lines(file: BinaryIO) -> Iterator[str]:
    """Yield stripped lines. The file stays just behind the last one that was taken."""
    while line := file.readline(max(_LONGEST_HEADER_BYTES - file.tell(), 0)):
        try:
            yield line.decode("utf-8-sig").strip()
        except UnicodeDecodeError:
            yield line.decode("cp1252", "replace").strip()


def numbers(text: str) -> NDArray[np.float64]:
    """Read numbers that spaces part."""
    return np.array(text.split(), float)


def data_files(header: Path, entry: str, later_lines: Iterator[str]) -> list[Path]:
    """Find what a detached header names: one file, a LIST, or ``slice%03d.raw first last step``."""
    if re.fullmatch(r"LIST(\s+\dD?)?", entry):
        return [file_beside(header, name) for name in later_lines if name]
    if numbered := _NUMBERED.fullmatch(entry):
        first, last, step = map(int, numbered.group(2, 3, 4))
        indices = range(first, last + (1 if step > 0 else -1), step)
        return [file_beside(header, numbered[1] % index) for index in indices]
    return [file_beside(header, entry)]


def file_beside(known: Path, *names: str) -> Path:
    """Find the other half of an image by the first of `names` that exists.

    A copy from another system may differ in letter case, in how accents are spelt, or in folder.
    """
    for name in names:
        if os.path.isfile(path := known.parent / name):
            return path
    wanted = [_folded(PureWindowsPath(name).name) for name in names]
    for path in sorted(known.parent.iterdir()):
        if _folded(path.name) in wanted and path.is_file():
            return path
    if not names[0].isprintable() or not 0 < len(names[0]) < 256:
        raise ValueError("that is no file's name")
    raise InputError(f"its other half, {names[0]}, is missing. Put both files in one folder.")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
