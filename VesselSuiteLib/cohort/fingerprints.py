"""Digests that change when the content of an input does, and not when it is copied or touched."""

import hashlib
import re
from pathlib import Path

_DATA_FILE = re.compile(rb"^(?:ElementDataFile *=|data ?file:)(.*)", re.I | re.M | re.S)


def digest_of_input(path: Path) -> str:
    """Digest a file or a folder, together with the other files that reading it would read."""
    digest = hashlib.sha256()
    try:
        for file in _files_of(path):
            with file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    except OSError as error:  # The job that reads it says so.
        return f"unreadable: {error.strerror}"
    return digest.hexdigest()


def _files_of(path: Path) -> list[Path]:
    from VesselSuiteLib.io.dicom import is_dicom  # Loads pydicom.

    suffix = path.suffix.lower()
    if path.is_dir():
        others = [file for file in path.rglob("*") if not file.name.startswith(".")]
    elif suffix in (".mhd", ".nhdr"):
        others = _data_files(path)
    elif suffix in (".hdr", ".img"):
        others = [file for file in path.parent.iterdir() if file.stem == path.stem]
    elif is_dicom(path):
        others = [file for file in path.parent.iterdir() if file.is_file() and is_dicom(file)]
    else:
        others = []
    return sorted(file for file in {path, *others} if file.is_file())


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
