"""The files behind an input's path: to keep results off them, and to notice when they change."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from VesselSuiteLib.errors import InputError

_TEXT_HEADER = re.compile(rb"NRRD000|(ObjectType|NDims) *=")
_DATA_FILE = re.compile(r"(?:ElementDataFile|data ?file)\s*[=:]\s*(.+)", re.I)
_HALF_OF_A_PAIR = re.compile(r"(.*)\.(?:hdr|img)(?:\.gz)?", re.I)
# These are not DICOM, which spares loading pydicom to tell.
_OTHER_KINDS = (".nii", ".gz", ".zip", ".json", ".vtp", ".swc", ".csv", ".fcsv")


class ProtectedInputs:
    """Every file that reading some paths would read. ``in`` knows them under any name or link."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = set(paths)

    def __contains__(self, path: Path) -> bool:
        return (identity := _identity(path)) is not None and identity in self._identities

    def refuse_overwriting(self, outputs: Iterable[Path]) -> None:
        """Raise `InputError` if an output is one of them."""
        if output := next((path for path in outputs if path in self), None):
            raise InputError(
                f"The result {output} would overwrite an input. Choose another folder."
            )

    @cached_property
    def _identities(self) -> set[tuple[int, int] | None]:
        files = set(self._paths)
        for path in self._paths:
            with contextlib.suppress(OSError):  # Its reader says so.
                files.update(_files_of(path))
        return set(map(_identity, files))


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def digest_of_input(path: Path) -> str:
    """Digest the content of all that reading a path would read. A copy has the same digest."""
    digest = hashlib.sha256()
    try:
        for file in _files_of(path):
            with file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    except OSError as error:  # The job that reads it says so.
        return f"unreadable: {error.strerror}"
    return digest.hexdigest()


def _files_of(path: Path) -> list[Path]:
    others: Iterable[Path] = ()
    if path.is_dir() or path.name.upper() == "DICOMDIR":
        from VesselSuiteLib.io.results.atlas_folder import INDEX_NAME, SUMS_NAME

        folder = path if path.is_dir() else path.parent
        # Not every file: results may be written into the folder.
        others = [folder / INDEX_NAME, folder / SUMS_NAME, *filter(_is_dicom, folder.rglob("*"))]
    elif stem := _stem_of_pair(path):
        others = (file for file in path.parent.iterdir() if _stem_of_pair(file) == stem)
    elif _is_text_header(path):
        others = _data_files(path)
    elif path.suffix.lower() not in _OTHER_KINDS and _is_dicom(path):
        others = filter(_is_dicom, path.parent.iterdir())
    return sorted(file for file in {path, *others} if file.is_file())


def _stem_of_pair(path: Path) -> str | None:
    half = _HALF_OF_A_PAIR.fullmatch(path.name)
    return half[1].casefold() if half else None


def _is_text_header(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() in (".mhd", ".nhdr") or bool(_TEXT_HEADER.match(file.read(32)))


def _is_dicom(path: Path) -> bool:
    from VesselSuiteLib.io.dicom.folders import is_dicom  # Loads pydicom.

    return path.is_file() and is_dicom(path)


def _data_files(header: Path) -> list[Path]:
    from VesselSuiteLib.io.images.headers import data_files, header_lines  # Loads numpy.

    with header.open("rb") as file, contextlib.suppress(ValueError):  # Its reader names the fault.
        for line in (lines := header_lines(file)):
            if entry := _DATA_FILE.fullmatch(line):
                return [] if entry[1].upper() == "LOCAL" else data_files(header, entry[1], lines)
            if "\0" in line:  # The voxels have begun.
                break
    return []
