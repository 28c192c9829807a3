"""What the header of one DICOM file says: where its slices lie, and how their pixels are stored."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import IO, Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.filereader import read_partial

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.dicom.privacy import Names
from VesselSuiteLib.io.grids import check_size

PREAMBLE_BYTES = 132
ENCAPSULATED = 0xFFFFFFFF
"""The length that compressed pixels state."""

_FLOAT_PIXELS = (0x7FE00008, 0x7FE00009)
_PIXELS = (*_FLOAT_PIXELS, 0x7FE00010)
_PROJECTION_WORDS = ("LOCALIZER", "SCOUT", "PROJECTION", "MIP", "COLLAPSE", "SCREEN")
_VOLUME_TAGS = ("EchoNumbers", "EchoTime", "TemporalPositionIdentifier", "AcquisitionNumber")
_NO_GEOMETRY = (
    "its DICOM images state no position, orientation or pixel spacing, so their size is unknown. "
    "Export the series again with those tags."
)
_NOT_GREY = "its DICOM images are in colour or are segmentations. Give a grey-value series."


@dataclass(frozen=True, eq=False)
class File:
    """A file in a folder or an archive."""

    name: PurePath
    """Below the folder that was given. Only `Names` may put it into a message."""
    size_bytes: int
    open: Callable[[], IO[bytes]]


@dataclass(frozen=True, eq=False)
class Storage:
    """How a file's pixels are stored."""

    file: File
    syntax: pydicom.uid.UID
    start: int
    length: int
    shape: tuple[int, int, int]
    """Frames, rows and columns."""
    dtype: np.dtype[Any]
    bits_stored: int
    padding: tuple[int, ...]
    """The value outside the field of view, and any other end of a range of those."""
    is_ct: bool
    is_inverted: bool


@dataclass(frozen=True, eq=False)
class Slice:
    """One frame of a file."""

    storage: Storage
    frame: int
    corner_lps_mm: NDArray[np.float64]
    pixel_steps_lps_mm: NDArray[np.float64]
    slope: float
    intercept: float
    instance: tuple[str, str]
    series_uid: str
    series_number: int | None
    sop_class: str
    image_type: str
    volume_marks: tuple[str, ...]
    """The tags that may tell apart the volumes of one series."""

    @property
    def is_projection(self) -> bool:
        """Whether it calls itself a localiser, a projection or a screenshot."""
        return any(word in self.image_type for word in _PROJECTION_WORDS)


@dataclass
class Survey:
    """What a set of files holds."""

    is_archive: bool = False
    slices: list[Slice] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    """For each image that is no slice of a volume, why."""
    damaged: list[tuple[File, str]] = field(default_factory=list)
    """With as much of its series' UID as could be read."""
    blank: list[File] = field(default_factory=list)
    """What a failed copy leaves: no bytes, or zeros."""
    names: Names = field(default_factory=Names)

    def add(self, file: File) -> None:
        """Read a file's header, if it is DICOM."""
        with file.open() as stream:
            start = stream.read(PREAMBLE_BYTES)
            if not starts_as_dicom(start):
                if not any(start + stream.read(1 << 12)) or start[128:] in (b"D", b"DI", b"DIC"):
                    self.blank.append(file)
                return
            series_uid = ""
            try:
                tags, pixels = _read_header(stream)
                self.names.learn(tags)
                series_uid = str(tags.get("SeriesInstanceUID") or "")
                if pixels:
                    self.slices += _slices(tags, _storage(file, tags, *pixels))
                elif not _is_whole_without_pixels(tags):
                    raise EOFError
            except InputError as error:
                self.refusals.append(str(error))
            except Exception:  # pydicom raises nearly every type on damaged input.
                if start[128:] == b"DICM" or series_uid:  # Else it only began like DICOM.
                    self.damaged.append((file, series_uid))

    def commonest_refusal(self) -> InputError:
        """Make the error for images of which none, or hardly any, are slices."""
        return InputError(statistics.mode(self.refusals))

    def damage(self, file: File) -> InputError:
        """Make the error for a file that cannot be read to its end."""
        return InputError(
            f"{self.names.of(file.name)} is cut short or damaged. Copy or export the series again."
        )


def starts_as_dicom(start: bytes) -> bool:
    """Tell DICOM by its first bytes. Old files have no preamble, and start with an early tag."""
    return start[128:132] == b"DICM" or (
        start[:2] in (b"\x02\x00", b"\x08\x00") and b"\x00\x00" <= start[3:1:-1] <= b"\x00\x18"
    )


def _read_header(stream: IO[bytes]) -> tuple[Any, tuple[int, int, int] | None]:
    """Read the tags before the pixels, and the tag, start and length of those."""
    found = []

    def at_pixels(tag: int, representation: str | None, length: int) -> bool:
        if tag in _PIXELS:
            found.append((tag, stream.tell(), length))
        return tag in _PIXELS

    stream.seek(0)
    tags = read_partial(stream, at_pixels, force=True)  # type: ignore[arg-type]
    return tags, found[-1] if found else None


def _is_whole_without_pixels(tags: Any) -> bool:
    """Tell a report, a plan or a DICOMDIR from an image that is cut short."""
    kind = pydicom.uid.UID(tags.get("SOPClassUID") or tags.file_meta.MediaStorageSOPClassUID)
    if "DirectoryRecordSequence" in tags:
        return True
    return "SeriesInstanceUID" in tags and "Image Storage" not in kind.name


def _storage(file: File, tags: Any, pixel_tag: int, start: int, length: int) -> Storage:
    shape = (int(tags.get("NumberOfFrames") or 1), int(tags.Rows), int(tags.Columns))
    shown_as = _text(tags, "PhotometricInterpretation")
    if tags.get("SamplesPerPixel", 1) != 1 or "COLOR" in shown_as or tags.BitsAllocated == 1:
        raise InputError(_NOT_GREY)
    if min(shape) < 1 or tags.BitsAllocated not in (8, 16, 32, 64):
        raise ValueError("no pixels")
    check_size((max(shape[2], 2), max(shape[1], 2), max(shape[0], 2)))
    syntax = pydicom.uid.UID(tags.file_meta.get("TransferSyntaxUID") or "")
    kind = "f" if pixel_tag in _FLOAT_PIXELS else "ui"[tags.get("PixelRepresentation") or 0]
    order = ">" if syntax == pydicom.uid.ExplicitVRBigEndian else "<"
    is_ct = tags.get("Modality") == "CT"
    return Storage(
        file=file,
        syntax=syntax,
        start=start,
        length=length,
        shape=shape,
        dtype=np.dtype(f"{order}{kind}{tags.BitsAllocated // 8}"),
        bits_stored=int(tags.get("BitsStored") or tags.BitsAllocated),
        padding=(*_whole(tags, "PixelPaddingValue"), *_whole(tags, "PixelPaddingRangeLimit")),
        is_ct=is_ct,
        is_inverted=shown_as == "MONOCHROME1" and not is_ct,
    )


def _slices(tags: Any, storage: Storage) -> list[Slice]:
    count = storage.shape[0]
    own_groups = tags.get("PerFrameFunctionalGroupsSequence")
    if count > 1 and not own_groups:
        raise InputError(_NO_GEOMETRY)
    if own_groups and len(own_groups) != count:
        raise ValueError("the frames are miscounted")
    shared = {
        "storage": storage,
        "instance": (_text(tags, "SOPInstanceUID"), _text(tags, "InstanceNumber")),
        "series_uid": _text(tags, "SeriesInstanceUID"),
        "series_number": next(iter(_whole(tags, "SeriesNumber")), None),
        "sop_class": _text(tags, "SOPClassUID"),
        "image_type": _text(tags, "ImageType").upper(),
        "volume_marks": tuple(_text(tags, keyword) for keyword in _VOLUME_TAGS),
    }
    return [_slice(tags, frame, shared) for frame in range(count)]


def _slice(tags: Any, frame: int, shared: dict[str, Any]) -> Slice:
    corner = _numbers(tags, frame, "PlanePositionSequence", "ImagePositionPatient")
    cosines = _numbers(tags, frame, "PlaneOrientationSequence", "ImageOrientationPatient")
    spacing = _numbers(tags, frame, "PixelMeasuresSequence", "PixelSpacing")
    if (len(corner), len(cosines), len(spacing)) != (3, 6, 2):
        raise InputError(_NO_GEOMETRY)
    axes = cosines.reshape(2, 3).T
    # PixelSpacing gives the distance between rows first, which is the step along j.
    steps_mm = axes / np.linalg.norm(axes, axis=0) * np.abs(spacing[::-1])
    if not (np.isfinite(corner).all() and 0 < np.linalg.norm(np.cross(*steps_mm.T)) < np.inf):
        raise InputError(_NO_GEOMETRY)
    group = "PixelValueTransformationSequence"
    slope, intercept = (
        float(next(iter(_numbers(tags, frame, group, keyword)), 0))
        for keyword in ("RescaleSlope", "RescaleIntercept")
    )
    if not np.isfinite([slope, intercept]).all():
        raise ValueError("no scale")
    return Slice(
        frame=frame,
        corner_lps_mm=corner,
        pixel_steps_lps_mm=steps_mm,
        slope=slope or 1.0,
        intercept=intercept,
        **shared,
    )


def _numbers(tags: Any, frame: int, group: str, keyword: str) -> NDArray[np.float64]:
    values = (place.get(keyword) for place in _places(tags, frame, group))
    return np.array(next((one for one in values if one not in (None, "")), ()), float, ndmin=1)


def _places(tags: Any, frame: int, group: str) -> Iterator[Any]:
    """Yield where a frame's tag may be: an enhanced file has groups, per frame or shared."""
    for sequence, index in (("PerFrame", frame), ("Shared", 0)):
        if groups := tags.get(f"{sequence}FunctionalGroupsSequence"):
            yield from groups[index].get(group) or ()
    yield tags


def _text(tags: Any, keyword: str) -> str:
    """Give a tag that the image can do without; empty if it is absent or malformed."""
    try:
        return "" if (value := tags.get(keyword)) is None else str(value)
    except Exception:
        return ""


def _whole(tags: Any, keyword: str) -> tuple[int, ...]:
    text = _text(tags, keyword)
    return (int(text),) if text.removeprefix("-").isdecimal() else ()
