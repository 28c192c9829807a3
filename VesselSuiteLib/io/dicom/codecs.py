"""Compressed DICOM frames. SimpleITK's GDCM decodes them, as pydicom would need plug-ins."""

import contextlib
import os
import re
import struct
import sys
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import pydicom
import SimpleITK as sitk
from numpy.typing import NDArray
from pydicom import encaps, uid

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.dicom.headers import Storage

_JPEG = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLosslessSV1, "1.2.840.10008.1.2.4.57")
_JPEG_LS = (uid.JPEGLSLossless, uid.JPEGLSNearLossless)
_JPEG_2000 = (uid.JPEG2000Lossless, uid.JPEG2000)
_FRAME_MARKERS = (0xC0, 0xC1, 0xC2, 0xC3, 0xF7)
_END_OF_PIXELS = b"\xfe\xff\xdd\xe0\0\0\0\0"
_BEST_RLE_RATIO = 64
_RLE_HEADER_BYTES = 64
# For these faults GDCM prints a line, and then returns the part that it has decoded.
_DAMAGE = re.compile(b"premature end|corrupt jpeg", re.I)


def decoded_frames(data: bytes, storage: Storage) -> Iterator[NDArray[Any]]:
    """Decode the value of an encapsulated PixelData tag, frame by frame."""
    if storage.syntax not in (*_JPEG, *_JPEG_LS, *_JPEG_2000, uid.RLELossless):
        name = "an unknown method" if storage.syntax.name == storage.syntax else storage.syntax.name
        raise InputError(f"it is compressed by {name}, which is not read. Export it uncompressed.")
    if data.rfind(_END_OF_PIXELS) < 0:
        raise EOFError
    with tempfile.TemporaryDirectory() as folder:
        for frame in _split(data, storage.shape[0]):
            tags = _alone(frame, storage, _checked_bits(frame, storage))
            tags.save_as(path := Path(folder, "frame.dcm"))
            with _stderr_caught():
                image = sitk.ReadImage(str(path), imageIO="GDCMImageIO")
            yield sitk.GetArrayFromImage(image).reshape(storage.shape[1:])


def _split(data: bytes, count: int) -> Iterator[bytes]:
    if hasattr(encaps, "generate_frames"):
        return encaps.generate_frames(data, number_of_frames=count)
    return encaps.generate_pixel_data_frame(data, count)  # type: ignore[no-any-return]


def _checked_bits(frame: bytes, storage: Storage) -> int:
    """Give the bits that a decoded pixel takes. GDCM can crash on a frame unlike its tags."""
    _, rows, columns = storage.shape
    bits = allocated_bits = 8 * storage.dtype.itemsize
    if storage.syntax == uid.RLELossless:
        count, *starts = struct.unpack_from("<16I", frame)  # A segment for each byte of a pixel.
        lengths = [end - start for start, end in pairwise([*starts[:count], len(frame)])]
        fits = count == storage.dtype.itemsize and starts[0] == _RLE_HEADER_BYTES
        fits &= all(rows * columns <= _BEST_RLE_RATIO * length for length in lengths)
    else:
        *shape, bits = _jpeg_2000_size(frame) if storage.syntax in _JPEG_2000 else _jpeg_size(frame)
        fits = shape == [rows, columns, 1] and bits <= allocated_bits
        fits &= b"\xff\xd9" in frame[-16:]
    if not fits:
        raise ValueError("the frame does not fit its tags")
    return 8 if bits <= 8 else allocated_bits


def _jpeg_size(frame: bytes) -> tuple[int, int, int, int]:
    """Give rows, columns, components and bits, for JPEG-LS too."""
    place = 2
    while frame[place + 1] not in _FRAME_MARKERS:
        is_fill = frame[place + 1] == 0xFF
        place += 1 if is_fill else 2 + int.from_bytes(frame[place + 2 : place + 4])
    bits, rows, columns, components = struct.unpack_from(">BHHB", frame, place + 4)
    return rows, columns, components, bits


def _jpeg_2000_size(frame: bytes) -> tuple[int, int, int, int]:
    place = frame.index(b"\xff\x4f\xff\x51") + 8
    right, bottom, left, top, components, depth = struct.unpack_from(">4I16xHB", frame, place)
    return bottom - top, right - left, components, (depth & 0x7F) + 1


def _alone(frame: bytes, storage: Storage, bits: int) -> Any:
    """Wrap a frame in a file that names no patient, and has no scale for GDCM to apply."""
    meta = pydicom.dataset.FileMetaDataset()
    meta.TransferSyntaxUID = storage.syntax
    meta.MediaStorageSOPClassUID = uid.SecondaryCaptureImageStorage
    meta.FileMetaInformationGroupLength = 0
    tags = pydicom.FileDataset("", {}, bytes(128), meta, False, True)
    tags.SOPClassUID = uid.SecondaryCaptureImageStorage
    tags.SamplesPerPixel, tags.PhotometricInterpretation = 1, "MONOCHROME2"
    tags.Rows, tags.Columns = storage.shape[1:]
    tags.BitsAllocated = tags.BitsStored = bits
    tags.HighBit, tags.PixelRepresentation = bits - 1, int(storage.dtype.kind == "i")
    tags.add_new("PixelData", "OB", encaps.encapsulate([frame]))
    tags["PixelData"].is_undefined_length = True
    return tags


@contextlib.contextmanager
def _stderr_caught() -> Iterator[None]:
    """Keep what the C libraries print off the terminal, and raise if it tells of damage."""
    with tempfile.TemporaryFile() as printed:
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
        if _DAMAGE.search(printed.read()):
            raise ValueError("the frame is damaged")
