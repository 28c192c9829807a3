"""The pixels of DICOM slices, one frame at a time, in the scan's own units."""

import io
import math
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pydicom
from numpy.typing import NDArray

from VesselSuiteLib.io.dicom.headers import ENCAPSULATED, Slice, Storage
from VesselSuiteLib.io.images.grey_values import padding_fill, rescaled


def is_cut_short(storage: Storage) -> bool:
    """Tell from its length whether a file lacks pixels. Compressed ones show that only later."""
    if storage.length == ENCAPSULATED:
        return False
    needed = math.prod(storage.shape) * storage.dtype.itemsize
    if storage.syntax == pydicom.uid.DeflatedExplicitVRLittleEndian:
        return storage.length < needed
    return min(storage.length, storage.file.size_bytes - storage.start) < needed


def read_pixels(slices: Sequence[Slice]) -> Iterator[tuple[Slice, NDArray[Any]]]:
    """Yield some slices of one file with their values, in the order in which they are stored."""
    storage = slices[0].storage
    wanted = {one.frame: one for one in slices}
    with storage.file.open() as stream:
        for frame, stored in zip(range(max(wanted) + 1), _frames(stream, storage), strict=False):
            if one := wanted.pop(frame, None):
                yield one, _values(stored, one)
    if wanted:
        raise EOFError


def _frames(stream: IO[bytes], storage: Storage) -> Iterator[NDArray[Any]]:
    if storage.syntax == pydicom.uid.DeflatedExplicitVRLittleEndian:
        stream = io.BytesIO(pydicom.dcmread(stream).PixelData)
    else:
        stream.seek(storage.start)
    if storage.length == ENCAPSULATED:
        from VesselSuiteLib.io.dicom.codecs import decoded_frames

        yield from decoded_frames(stream.read(), storage)
        return
    count, *shape = storage.shape
    for frame in range(count):
        data = stream.read(math.prod(shape) * storage.dtype.itemsize)
        if frame == count - 1:
            stream.read()  # An archive tests its checksum only at the end.
        yield np.frombuffer(data, storage.dtype).reshape(shape)


def _values(stored: NDArray[Any], one: Slice) -> NDArray[Any]:
    storage = one.storage
    pixels = stored.astype(storage.dtype.newbyteorder("="))
    if pixels.dtype.kind == "f":
        return rescaled(pixels, one.slope, one.intercept)
    unused_bits = max(8 * pixels.itemsize - storage.bits_stored, 0)
    _clear_high_bits(pixels, unused_bits)
    outside = _padding(pixels, storage.padding, unused_bits)
    if storage.is_inverted:
        _clear_high_bits(np.invert(pixels, out=pixels), unused_bits)
    if outside is None:
        return rescaled(pixels, one.slope, one.intercept)
    pixels[outside] = 0  # So that the padding does not decide the type.
    values = rescaled(pixels, one.slope, one.intercept)
    if storage.is_ct:
        values = values.astype(np.promote_types(values.dtype, np.int16), copy=False)
        values[outside] = padding_fill(values[~outside])
    return values


def _clear_high_bits(pixels: NDArray[Any], count: int) -> None:
    """Drop overlays from the bits that hold no value, and extend the sign over them."""
    if count:
        pixels <<= count
        pixels >>= count


def _padding(
    pixels: NDArray[Any], stated: tuple[int, ...], unused_bits: int
) -> NDArray[np.bool_] | None:
    if not stated:
        return None
    ends = np.array(stated).astype(pixels.dtype)  # Writers mix up signed and unsigned.
    _clear_high_bits(ends, unused_bits)
    below, above = pixels < ends.min(), pixels > ends.max()
    if below.any() and above.any():  # A stale tag: real values lie on both sides.
        return None
    outside = ~(below | above)
    return outside if outside.any() else None
