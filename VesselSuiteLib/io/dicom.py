"""DICOM folders. Slice positions decide the geometry; names, numbers and spacing tags do not.

Messages name files and series numbers only, never a tag that could identify the patient.
"""

import dataclasses
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import damage_reported
from VesselSuiteLib.io.grids import check_size
from VesselSuiteLib.io.stacking import stack_slices
from VesselSuiteLib.volume import Volume

# Beside a longer series, fewer slices than this are a localiser or projections.
_FEWEST_SLICES_OF_A_RIVAL = 6


@dataclass(frozen=True, eq=False)
class _Slice:
    path: Path
    frame: int
    instance: str
    series: tuple[str, str]
    """Its uid and its number."""
    shape: tuple[int, int]
    corner_lps_mm: NDArray[np.float64]
    pixel_steps_lps_mm: NDArray[np.float64]

    def stacks_with(self, other: "_Slice") -> bool:
        return (self.series, self.shape) == (other.series, other.shape) and bool(
            np.abs(self.pixel_steps_lps_mm - other.pixel_steps_lps_mm).max() < 1e-3
        )


def is_dicom(path: Path) -> bool:
    """Tell a DICOM file by its first bytes. Old ones have no preamble, and start with a tag."""
    with path.open("rb") as file:
        start = file.read(132)
    return start[128:] == b"DICM" or start[:2] == b"\x08\x00"


def read_dicom(path: Path) -> Volume:
    """Read the one series in or below a folder, or the series that a file belongs to."""
    with warnings.catch_warnings():
        # Warnings about malformed tags quote their values.
        warnings.filterwarnings("ignore", module="pydicom")
        stack, notes = _only_stack(path) if path.is_dir() else (_stack_around(path), ())
        check_size((*stack[0].shape[::-1], len(stack)))
        frames = {file: _read_frames(file) for file in dict.fromkeys(one.path for one in stack)}
    volume = stack_slices(
        [frames[one.path][one.frame] for one in stack],
        np.array([one.corner_lps_mm for one in stack]),
        stack[0].pixel_steps_lps_mm,
    )
    return dataclasses.replace(volume, notes=(*notes, *volume.notes))


def read_zipped_dicom(path: Path) -> Volume:
    """Read the one series in a zip archive."""
    with tempfile.TemporaryDirectory() as folder:
        with damage_reported("a zip archive"), zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
        return read_dicom(Path(folder))


def _only_stack(folder: Path) -> tuple[list[_Slice], tuple[str, ...]]:
    stacks, unplaced = _find_stacks(folder.rglob("*"))
    if not stacks:
        raise _no_positions() if unplaced else InputError("it holds no DICOM images.")
    stacks.sort(key=len, reverse=True)
    least = min(_FEWEST_SLICES_OF_A_RIVAL, len(stacks[0]))
    rivals = [stack for stack in stacks if len(stack) >= least]
    if len(rivals) > 1:
        choices = "; ".join(
            f"{first.path.relative_to(folder)} (series {first.series[1]}, {len(rest) + 1} slices)"
            for first, *rest in rivals[:5]
        )
        raise InputError(
            f"it holds {len(rivals)} series. Give one file of the series you want: {choices}."
        )
    others = unplaced + sum(map(len, stacks[1:]))
    note = f"DICOM images left out, as they are not slices of this volume: {others}."
    return stacks[0], (note,) if others else ()


def _stack_around(file: Path) -> list[_Slice]:
    own = _slices_in(file)
    if not own or (first := own[0]) is None:
        raise _no_positions()
    stacks, _ = _find_stacks([file] if len(own) > 1 else file.parent.iterdir())
    return max((stack for stack in stacks if stack[0].stacks_with(first)), key=len)


def _no_positions() -> InputError:
    return InputError(
        "its DICOM images state no position, orientation or pixel spacing, so their size is "
        "unknown. Export the series again with those tags."
    )


def _find_stacks(paths: Iterable[Path]) -> tuple[list[list[_Slice]], int]:
    """Group slices into volumes, and count the images that have no place."""
    stacks: list[list[_Slice]] = []
    seen = set()
    unplaced = 0
    for path in sorted(paths):
        if path.name.startswith("._") or not path.is_file():  # macOS keeps its own data in "._".
            continue
        for one in _slices_in(path):
            if one is None:
                unplaced += 1
            elif (identity := (one.instance, one.series, *one.corner_lps_mm)) not in seen:
                seen.add(identity)
                stack = next((stack for stack in stacks if stack[0].stacks_with(one)), None)
                if stack is None:
                    stacks.append(stack := [])
                stack.append(one)
    return stacks, unplaced


def _slices_in(path: Path) -> list[_Slice | None]:
    """Describe each frame of a file; None for a frame that has no place."""
    if not is_dicom(path):
        if path.suffix.lower() == ".dcm":
            raise _damaged(path)
        return []
    try:
        tags = pydicom.dcmread(path, defer_size=1024, force=True)
        if "PixelData" in tags:
            return [_slice(path, tags, frame) for frame in range(_frame_count(tags))]
        kind = tags.get("SOPClassUID") or tags.file_meta.MediaStorageSOPClassUID
    except Exception as error:  # pydicom raises nearly every type on damaged input.
        raise _damaged(path) from error
    if "Rows" in tags or "Image Storage" in kind.name:
        raise _damaged(path)
    return []


def _damaged(path: Path) -> InputError:
    return InputError(f"{path.name} is cut short or damaged. Copy or export the series again.")


def _frame_count(tags: pydicom.Dataset) -> int:
    return int(tags.get("NumberOfFrames") or 1)


def _slice(path: Path, tags: pydicom.Dataset, frame: int) -> _Slice | None:
    if _frame_count(tags) > 1 and "PerFrameFunctionalGroupsSequence" not in tags:
        return None
    corner = _frame_tag(tags, frame, "PlanePositionSequence", "ImagePositionPatient")
    cosines = _frame_tag(tags, frame, "PlaneOrientationSequence", "ImageOrientationPatient")
    spacing = _frame_tag(tags, frame, "PixelMeasuresSequence", "PixelSpacing")
    if not (corner and cosines and spacing) or tags.get("SamplesPerPixel", 1) != 1:
        return None
    # PixelSpacing gives the distance between rows first, which is the step along j.
    steps_mm = np.array(cosines, float).reshape(2, 3).T * np.abs(np.array(spacing, float))[::-1]
    if not np.cross(*steps_mm.T).any():
        return None
    return _Slice(
        path=path,
        frame=frame,
        instance=f"{tags.get('SOPInstanceUID') or path}/{frame}",
        series=(str(tags.get("SeriesInstanceUID")), str(tags.get("SeriesNumber") or "unnumbered")),
        shape=(int(tags.Rows), int(tags.Columns)),
        corner_lps_mm=np.array(corner, float).reshape(3),
        pixel_steps_lps_mm=steps_mm,
    )


def _frame_tag(tags: pydicom.Dataset, frame: int, group: str, name: str) -> Any:
    return next((place.get(name) for place in _places(tags, frame, group) if name in place), None)


def _places(tags: pydicom.Dataset, frame: int, group: str) -> Iterator[pydicom.Dataset]:
    """Yield where a frame's tag may be: an enhanced file has groups, per frame or shared."""
    for sequence, index in (("PerFrame", frame), ("Shared", 0)):
        if groups := tags.get(f"{sequence}FunctionalGroupsSequence"):
            yield from groups[index].get(group) or ()
    yield tags


def _read_frames(path: Path) -> list[NDArray[Any]]:
    try:
        tags = pydicom.dcmread(path, force=True)
        syntax = tags.file_meta.setdefault("TransferSyntaxUID", pydicom.uid.ImplicitVRLittleEndian)
        shape = (_frame_count(tags), tags.Rows, tags.Columns)
        if syntax.value.is_compressed and syntax.value != pydicom.uid.RLELossless:
            from VesselSuiteLib.io.itk import decode_dicom

            return list(decode_dicom(path).reshape(shape))
        stored = tags.pixel_array.reshape(shape)
        return [_rescaled(tags, frame, pixels) for frame, pixels in enumerate(stored)]
    except MemoryError:
        raise
    except Exception as error:
        raise _damaged(path) from error


def _rescaled(tags: pydicom.Dataset, frame: int, pixels: NDArray[Any]) -> NDArray[Any]:
    group = "PixelValueTransformationSequence"
    slope = float(_frame_tag(tags, frame, group, "RescaleSlope") or 1)
    offset = float(_frame_tag(tags, frame, group, "RescaleIntercept") or 0)
    return pixels if (slope, offset) == (1, 0) else pixels.astype(np.float32) * slope + offset
