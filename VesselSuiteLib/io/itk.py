"""NRRD and MetaImage files, and compressed DICOM pixels, through SimpleITK."""

import contextlib
import itertools
import os
import re
import sys
import tempfile
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import damage_reported
from VesselSuiteLib.io.grids import LPS_RAS_SIGNS, check_size, ijk_to_ras_from_lps
from VesselSuiteLib.volume import Volume

_STATES_SPACING = re.compile(
    rb"^\s*(space directions|spacings|ElementSpacing|ElementSize)\s*[:=]", re.I | re.M
)
_COMPRESSED = re.compile(rb"^(encoding: *gz|CompressedData *= *True)", re.I | re.M)
_ATTACHED_DATA = re.compile(rb"(ElementDataFile *= *LOCAL *|\n)\r?\n(?=[\x1f\x78])", re.I)
# For these faults ITK prints a line, and then returns the part that it has read.
_DAMAGE = re.compile("uncompress failed|not read completely|premature end|corrupt jpeg", re.I)
_STDERR_LOCK = threading.Lock()


def read_nrrd(path: Path) -> Volume:
    """Read NRRD. The layers of a Slicer segmentation are merged into one label image."""
    with damage_reported("NRRD"):
        return _read(path, "NrrdImageIO")


def read_metaimage(path: Path) -> Volume:
    """Read MetaImage."""
    with damage_reported("MetaImage"):
        return _read(path, "MetaImageIO")


def decode_dicom(path: Path) -> NDArray[Any]:
    """Decompress a DICOM file's pixels into (frames, rows, columns), rescaled to its units."""
    with _silenced():
        return np.asarray(sitk.GetArrayFromImage(sitk.ReadImage(str(path), imageIO="GDCMImageIO")))


def write_with_itk(volume: Volume, path: Path) -> None:
    """Write compressed NRRD or MetaImage, as the extension says."""
    image = sitk.GetImageFromArray(volume.array)
    lps = LPS_RAS_SIGNS[:, None] * volume.ijk_to_ras[:3]
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetDirection((lps[:, :3] / volume.spacing_mm).ravel().tolist())
    image.SetOrigin(lps[:, 3].tolist())
    lower_case = path.with_suffix(path.suffix.lower())  # ITK knows no other extensions.
    try:
        with _silenced():
            sitk.WriteImage(image, str(lower_case), useCompression=True, compressionLevel=2)
    except RuntimeError as error:
        raise OSError(f"{path.name} could not be written; the disk may be full") from error
    lower_case.rename(path)


def _read(path: Path, image_io: str) -> Volume:
    with path.open("rb") as file:
        header = file.read(1 << 16)
    reader = sitk.ImageFileReader()
    reader.SetImageIO(image_io)
    reader.SetFileName(str(path))
    with _silenced():
        reader.ReadImageInformation()
        size = reader.GetSize()
        check_size(size)
        layers = reader.GetNumberOfComponents()
        if layers > 1 and not reader.HasMetaDataKey("Segment0_ID"):
            raise InputError(f"it has {layers} values a voxel. Give one grey-value volume.")
        image = reader.Execute()
    if _COMPRESSED.search(header) and (attached := _ATTACHED_DATA.search(header)):
        _verify_checksum(path, attached.end())
    array = sitk.GetArrayFromImage(image).reshape(*size[2::-1], layers)
    directions = np.reshape(image.GetDirection(), (len(size), len(size)))[:3, :3]
    matrix = ijk_to_ras_from_lps(
        directions * image.GetSpacing()[:3], np.array(image.GetOrigin()[:3])
    )
    notes = []
    if not _STATES_SPACING.search(header):
        notes.append("The image states no voxel size. 1 mm was assumed, so all sizes may be wrong.")
    return Volume(_as_labels(array) if layers > 1 else array[..., 0], matrix, tuple(notes))


def _as_labels(layers: NDArray[Any]) -> NDArray[Any]:
    """Merge a segmentation's layers, later ones on top. Each counts its segments from 1."""
    labels = np.zeros(layers.shape[:3], np.uint16)
    taken = {0}
    for layer in np.moveaxis(layers, 3, 0):
        inside = layer != 0
        values, which = np.unique(layer[inside], return_inverse=True)
        own = [int(value) for value in values]
        free = (label for label in itertools.count(1) if label not in taken and label not in own)
        new = [next(free) if label in taken else label for label in own]
        labels[inside] = np.array(new, np.uint16)[which]
        taken.update(new)
    return labels.astype(np.min_scalar_type(max(taken)), copy=False)


def _verify_checksum(path: Path, offset: int) -> None:
    """Raise `zlib.error` for damaged voxels. ITK stops inflating before the checksum."""
    inflater = zlib.decompressobj(wbits=32 + zlib.MAX_WBITS)  # Either kind of stream.
    with path.open("rb") as file:
        file.seek(offset)
        while not inflater.eof and (chunk := file.read(1 << 16)):
            inflater.decompress(chunk)
    if not inflater.eof:
        raise zlib.error("the stream has no end")


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Keep what ITK's C libraries print off the terminal, and raise if it tells of damage."""
    with _STDERR_LOCK, tempfile.TemporaryFile() as printed:
        if sys.stderr is not None:
            sys.stderr.flush()
        terminal = os.dup(2)
        try:
            os.dup2(printed.fileno(), 2)
            yield
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
        printed.seek(0)
        if _DAMAGE.search(text := printed.read().decode(errors="replace")):
            raise RuntimeError(text)
