"""The files behind an input's path: to keep results off them, and to notice when they change."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from VesselSuiteLib.errors import InputError

# These name no other file, which spares loading pydicom to tell.
_SELF_CONTAINED = (".nii", ".gz", ".mha", ".nrrd", ".zip", ".json", ".vtp", ".swc", ".csv", ".fcsv")
_DATA_FILE = re.compile(rb"^(?:ElementDataFile *=|data ?file:)(.*)", re.I | re.M | re.S)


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
    suffix = path.suffix.lower()
    if path.is_dir():  # Not every file: results may be written into the folder.
        from VesselSuiteLib.io.atlas_folder import INDEX_NAME, SUMS_NAME

        others = [path / INDEX_NAME, path / SUMS_NAME, *filter(_is_dicom, path.rglob("*"))]
    elif suffix in (".mhd", ".nhdr"):
        others = _data_files(path)
    elif suffix in (".hdr", ".img"):
        others = [file for file in path.parent.iterdir() if file.stem == path.stem]
    elif suffix not in _SELF_CONTAINED and _is_dicom(path):
        others = list(filter(_is_dicom, path.parent.iterdir()))
    else:
        others = []
    return sorted(file for file in {path, *others} if file.is_file())


def _is_dicom(path: Path) -> bool:
    from VesselSuiteLib.io.dicom import is_dicom  # Loads pydicom.

    return path.is_file() and is_dicom(path)


def _data_files(header: Path) -> list[Path]:
    """Find what a detached header names: one file, a list, or a pattern such as slice%03d.raw."""
    entry = _DATA_FILE.search(header.read_bytes())
    names = (
        [line.strip() for line in entry[1].decode(errors="replace").split("\n")] if entry else []
    )
    if names and (numbered := re.match(r"(.*?)%\d*d(\S*)", names[0])):
        start = header.parent / f"{numbered[1]}0"
        return [
            file
            for file in start.parent.iterdir()
            if file.match(f"{start.name[:-1]}*{numbered[2]}")
        ]
    return [header.parent / name for name in names if "\0" not in name and len(name) < 250]
