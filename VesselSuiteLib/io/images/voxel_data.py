"""The block of voxels behind a NIfTI, NRRD or MetaImage header.

ITK's readers are not used for it: they allocate whatever a header claims, return part of a damaged
file, skip the checksum, and leave a second copy of the image in memory.
"""

import bz2
import gzip
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError

Encoding = Literal["raw", "deflate", "bzip2", "text", "hex"]
_GZIP_MAGIC = b"\x1f\x8b"
AT_THE_END = -1
"""In place of a number of bytes to skip: the voxels are the last bytes of the file."""

_CHUNK_BYTES = 1 << 18
_BEST_DEFLATE_RATIO = 1032
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS


@dataclass(frozen=True)
class Block:
    """Where voxels are stored, and how."""

    path: Path
    encoding: Encoding
    start: int = 0
    """The place in the file at which decoding starts."""
    skipped_bytes: int = 0
    """How much of what is decoded comes before the voxels."""


def read_voxels(blocks: Sequence[Block], size: Sequence[int], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Read blocks of equal length into one array, whose last axis is the first of `size`."""
    count, rest = divmod(math.prod(size), len(blocks))
    if rest or any(block.skipped_bytes < AT_THE_END for block in blocks):
        raise ValueError("the blocks do not fit the size")
    for block in blocks:
        if _most_voxels(block, dtype) < count:
            raise _cut_short(block)
    voxels = np.empty((len(blocks), count), dtype)
    for block, part in zip(blocks, voxels, strict=True):
        with block.path.open("rb") as file:
            file.seek(block.start)
            try:
                _fill(part, file, block)
            except EOFError:
                raise _cut_short(block) from None
    if not dtype.isnative:
        voxels = voxels.byteswap(inplace=True).view(dtype.newbyteorder())
    return voxels.reshape(size[::-1])


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, unpacked if it is gzip. A damaged one gives nothing."""
    try:
        with gzip.open(path) if is_gzip(path) else path.open("rb") as file:
            return file.read(count)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        return b""


def is_gzip(path: Path) -> bool:
    """Tell a gzip file by its content."""
    with path.open("rb") as file:
        return file.read(3) == _GZIP_MAGIC + b"\x08"


def write_voxels(
    file: BinaryIO,
    array: NDArray[Any],
    packing: Literal["gzip", "zlib"] | None,
    prefix: bytes = b"",
) -> None:
    """Write `prefix` and then the voxels, little-endian. The same voxels give the same bytes."""
    dtype = stored_type(array)
    planes = (np.ascontiguousarray(plane, dtype).data for plane in array)
    if packing is None:
        file.write(prefix)
        file.writelines(planes)
        return
    # For masks and 8-bit scans, runs alone pack faster and tighter. Not so for wider values.
    strategy = zlib.Z_RLE if dtype.itemsize == 1 else zlib.Z_DEFAULT_STRATEGY
    window = zlib.MAX_WBITS + (16 if packing == "gzip" else 0)
    deflater = zlib.compressobj(1, wbits=window, strategy=strategy)
    file.write(deflater.compress(prefix))
    file.writelines(map(deflater.compress, planes))
    file.write(deflater.flush())


def stored_type(array: NDArray[Any]) -> np.dtype[Any]:
    """Choose the nearest type that all the formats have."""
    code = array.dtype.str[1:]
    return np.dtype("<" + {"b1": "u1", "f2": "f4", "f12": "f8", "f16": "f8"}.get(code, code))


def _most_voxels(block: Block, dtype: np.dtype[Any]) -> float:
    """Bound what a file can hold, so that a short one is refused before memory is taken."""
    voxel_bytes = {
        "deflate": dtype.itemsize / _BEST_DEFLATE_RATIO,
        "bzip2": 1e-7,
        "text": 1,
    }.get(block.encoding, dtype.itemsize)
    return (block.path.stat().st_size - block.start) / voxel_bytes


def _cut_short(block: Block) -> InputError:
    return InputError(
        f"{block.path.name} is cut short: it ends before the last voxel that the header states. "
        "Copy or export it again."
    )


def _fill(voxels: NDArray[Any], file: BinaryIO, block: Block) -> None:
    skipped = block.skipped_bytes
    if skipped == AT_THE_END:
        if block.encoding != "raw":
            raise ValueError("only raw voxels can be counted from the end")
        skipped = block.path.stat().st_size - block.start - voxels.nbytes
    if block.encoding == "text":
        words = file.read()[skipped:].replace(b",", b" ").split()
        if len(words) < len(voxels):
            raise EOFError
        voxels[:] = np.fromiter(map(float, words), float, len(voxels))
        return
    empty = voxels.view(np.uint8).data
    for chunk in _decoded(file, block.encoding):  # To the end, where the checksum is.
        wanted = memoryview(chunk)[skipped : skipped + len(empty)]
        empty[: len(wanted)] = wanted
        empty, skipped = empty[len(wanted) :], max(skipped - len(chunk), 0)
    if len(empty):
        raise EOFError


def _decoded(file: BinaryIO, encoding: Encoding) -> Iterator[bytes]:
    if encoding == "deflate":
        return _inflated(file)
    if encoding == "hex":
        return iter([bytes.fromhex(file.read().decode())])
    stream = bz2.open(file) if encoding == "bzip2" else file  # noqa: SIM115
    return iter(partial(stream.read, _CHUNK_BYTES), b"")


def _inflated(file: BinaryIO) -> Iterator[bytes]:
    """Unpack a zlib stream, or gzip members that follow each other, in pieces of bounded size."""
    packed = b""
    while True:
        inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
        while not inflater.eof:
            packed = packed or file.read(_CHUNK_BYTES)
            chunk = inflater.decompress(packed, 4 * _CHUNK_BYTES)
            if not (packed or chunk):
                raise EOFError
            yield chunk
            packed = inflater.unconsumed_tail
        packed = inflater.unused_data + file.read(len(_GZIP_MAGIC))
        if not packed.startswith(_GZIP_MAGIC):
            return
