"""Messages between the panel's process and the worker, in files that are read as they grow.

A file never blocks as a full or empty pipe does, and stray output cannot get into it. Writing and
reading are generators that pause after each piece, so that the caller can stay responsive.
"""

import enum
import io
import pickle
import struct
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib import VesselSuiteError, Volume

_PIECE_BYTES = 1 << 20
_SIZE = struct.Struct("<Q")


class WorkerError(VesselSuiteError):
    """The worker could not start, crashed, or met an error that no check had foreseen."""


class Reply(enum.Enum):
    """The kinds of message that the worker sends, each with one value."""

    LOADING = enum.auto()
    """Whether it is loading or compiling code, and so cannot answer a cancel."""
    PROGRESS = enum.auto()
    PARTIAL = enum.auto()
    DONE = enum.auto()
    FAILED = enum.auto()


@dataclass(frozen=True)
class KeptVolume:
    """Stands in a job's arguments for a volume that the worker keeps."""

    key: int


@dataclass(frozen=True)
class Request:
    """A job, with those of its volumes that the worker does not have yet."""

    task: str
    arguments: tuple[Any, ...]
    new_volumes: dict[int, Volume]
    wants_partial: bool


def job_files(folder: Path, number: int) -> tuple[Path, Path]:
    """Name the files of a job's request and of its replies."""
    return folder / f"{number}.request", folder / f"{number}.replies"


def write_message(file: io.FileIO, message: object) -> Iterator[None]:
    """Append a message to an unbuffered file."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    pickler.dump(message)
    parts = [np.frombuffer(stream.getbuffer(), np.uint8), *pickler.large_arrays]
    sizes = np.array([len(parts), *(part.nbytes for part in parts)], _SIZE.format)
    for part in (sizes, *parts):
        for piece in _pieces(part):
            rest = _bytes_of(piece)
            while rest:
                rest = rest[file.write(rest) :]
            yield


def _pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Cut an array in C order, without copying the whole of one that is not contiguous."""
    if array.nbytes <= _PIECE_BYTES or array.size == 1:
        yield array
    elif len(array) == 1:
        yield from _pieces(array[0])
    else:
        for half in np.array_split(array, 2):
            yield from _pieces(half)


def _bytes_of(array: NDArray[Any]) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def read_message(file: io.FileIO) -> Generator[bool, None, Any]:
    """Return the next message of an unbuffered file. Yields whether more can be read at once."""
    (count,) = _SIZE.unpack((yield from _read(file, _SIZE.size)).data)
    parts = []
    for (size,) in _SIZE.iter_unpack((yield from _read(file, count * _SIZE.size)).data):
        parts.append((yield from _read(file, size)))
    return pickle.loads(parts[0].data, buffers=parts[1:])


def _read(file: io.FileIO, size: int) -> Generator[bool, None, NDArray[np.uint8]]:
    data = np.empty(size, np.uint8)
    rest = data.data
    while rest:
        count = file.readinto(rest[:_PIECE_BYTES]) or 0
        if rest := rest[count:]:
            yield count > 0
    return data


class _Pickler(pickle.Pickler):
    """Writes arrays as plain bytes: numpy's own pickles name private parts of one version."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream, protocol=5, buffer_callback=lambda _: None)
        self.large_arrays: list[NDArray[Any]] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Volume):  # Without its cached float32 copy.
            return Volume, (value.array, value.ijk_to_ras, value.notes)
        if isinstance(value, np.generic):
            return type(value), (value.item(),)
        if isinstance(value, np.ndarray) and value.dtype.kind not in "OV":
            content: bytes | pickle.PickleBuffer
            if value.nbytes > _PIECE_BYTES:
                self.large_arrays.append(value)
                content = pickle.PickleBuffer(bytearray())  # Filled from the part that follows.
            else:
                content = value.tobytes()
            return _array, (content, value.dtype.str, value.shape, value.flags.writeable)
        return NotImplemented


def _array(content: Any, dtype: str, shape: tuple[int, ...], writeable: bool) -> NDArray[Any]:
    array = np.frombuffer(bytearray(content) if isinstance(content, bytes) else content, dtype)
    array.flags.writeable = writeable  # Numba compiles a kernel anew for the other kind.
    return array.reshape(shape)
