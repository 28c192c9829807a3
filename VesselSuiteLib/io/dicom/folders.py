"""DICOM folders and archives. Slice positions decide the geometry; names and spacing tags do not.

No message quotes a tag but the series number, and no error of a library is passed on.
"""

import contextlib
import dataclasses
import hashlib
import os
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.faults import is_disk_full
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.dicom.headers import PREAMBLE_BYTES, File, Slice, Survey, starts_as_dicom
from VesselSuiteLib.io.dicom.pixels import is_cut_short, read_pixels
from VesselSuiteLib.io.dicom.privacy import pydicom_silenced
from VesselSuiteLib.io.dicom.series import Stack, chosen_stack
from VesselSuiteLib.io.dicom.stacking import lay_out
from VesselSuiteLib.io.files import damage_reported

_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_INVERTED_NOTE = "The images are negatives (MONOCHROME1). They were inverted, as they are shown."


def is_dicom(path: Path) -> bool:
    """Tell a DICOM file by its first bytes."""
    with path.open("rb") as file:
        return starts_as_dicom(file.read(PREAMBLE_BYTES))


def read_dicom(path: Path) -> Volume:
    """Read the one series in or below a folder, or the series of a file in its own folder."""
    if path.is_dir() or path.name.upper() == "DICOMDIR":
        folder = path if path.is_dir() else path.parent
        return _read(Survey(), _files(folder, sorted(folder.rglob("*"))))
    others = sorted(other for other in path.parent.iterdir() if other.name != path.name)
    return _read(Survey(), _files(path.parent, others), _file(path.parent, path))


def read_zipped_dicom(path: Path) -> Volume:
    """Read the one series in a zip archive, without unpacking it onto the disk."""
    with damage_reported("a zip archive"):
        archive = zipfile.ZipFile(path)
    with archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError("it has a password. Unpack it, and give the folder.")
        if any(entry.compress_type not in _ZIP_METHODS for entry in entries):
            raise InputError("its packing is not read. Unpack it, and give the folder.")
        files = (
            File(PurePosixPath(entry.filename), entry.file_size, partial(archive.open, entry))
            for entry in entries
            if not entry.filename.endswith("/")
        )
        return _read(Survey(is_archive=True), files)


def _files(folder: Path, paths: Iterable[Path]) -> Iterator[File]:
    return (_file(folder, path) for path in paths if os.path.isfile(path))


def _file(folder: Path, path: Path) -> File:
    return File(PurePath(path.relative_to(folder)), path.stat().st_size, lambda: path.open("rb"))


def _read(survey: Survey, files: Iterable[File], given: File | None = None) -> Volume:
    with pydicom_silenced():
        if given:
            _add(survey, [given])
        # macOS keeps data of its own in "._" files.
        _add(survey, [file for file in files if not file.name.name.startswith("._")])
        stack, notes = chosen_stack(survey, given, partial(_digests, survey))
        volume = _stacked(survey, stack)
    if stack[0].storage.is_inverted:
        notes += (_INVERTED_NOTE,)
    return dataclasses.replace(volume, notes=notes + volume.notes)


def _add(survey: Survey, files: list[File]) -> None:
    """Survey files, and raise unless there are slices then."""
    for file in files:
        with _faults_of(survey, file):
            survey.add(file)
    if survey.slices:
        return
    if survey.damaged:
        raise survey.damage(survey.damaged[0][0])
    if survey.refusals:
        raise survey.commonest_refusal()
    raise InputError("it holds no DICOM images. For another format, give the file itself.")


@contextlib.contextmanager
def _faults_of(survey: Survey, file: File) -> Iterator[None]:
    """Word what goes wrong with a file. The cause is dropped, as its text may quote tags."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError:
        raise InputError(f"there is no permission to read {survey.names.of(file.name)}.") from None
    except Exception as error:  # Decoders raise nearly every type on damaged input.
        if is_disk_full(error):
            raise InputError("the disk with the temporary folder is full. Make room.") from None
        raise survey.damage(file) from None


def _pixels(survey: Survey, slices: Stack) -> Iterator[tuple[Slice, NDArray[Any]]]:
    by_file: dict[File, Stack] = {}
    for one in slices:
        by_file.setdefault(one.storage.file, []).append(one)
    for file, own in by_file.items():
        if is_cut_short(own[0].storage):
            raise survey.damage(file)
    for file, own in by_file.items():
        with _faults_of(survey, file):
            yield from read_pixels(own)


def _digests(survey: Survey, slices: Stack) -> dict[Slice, bytes]:
    return {one: hashlib.sha256(pixels.data).digest() for one, pixels in _pixels(survey, slices)}


def _stacked(survey: Survey, stack: Stack) -> Volume:
    corners_mm = np.array([one.corner_lps_mm for one in stack])
    layout = lay_out(corners_mm, stack[0].pixel_steps_lps_mm, stack[0].storage.shape[1:])
    indices = {one: index for index, one in enumerate(stack)}
    return layout.filled((indices[one], pixels) for one, pixels in _pixels(survey, stack))
