"""The arrays of a VTK XML file: as text, base64 or raw, and compressed in any of VTK's ways.

VTK's own reader trusts the sizes in a file, and ends the process when a damaged one is too large.
Here all damage raises an exception, for `damage_reported`.
"""

import base64
import bisect
import itertools
import lzma
import re
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.io.text import MAX_MEGABYTES, decode

Element = ElementTree.Element


class VtkXml:
    """A parsed file, whose arrays are decoded on request."""

    def __init__(self, data: bytes) -> None:
        self._appended = b""
        if opening := re.search(rb"<AppendedData[^<>]*+>\s*+_", data):  # What follows is no XML.
            end = data.rindex(b"</AppendedData>")
            data, self._appended = data[: opening.end()] + data[end:], data[opening.end() : end]
        self.root = ElementTree.fromstring(decode(data).strip())
        self._is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._size_type = self._dtype(self.root.get("header_type", "UInt32"))
        self._is_raw = self.root.find("AppendedData[@encoding='raw']") is not None
        self._offsets = sorted(
            int(one.attrib["offset"]) for one in self.root.findall(".//*[@offset]")
        )
        self._room = 4 * MAX_MEGABYTES * 2**20

    def numbers(self, array: Element, count: int) -> NDArray[Any]:
        """Decode an array that must hold `count` numbers."""
        dtype = self._dtype(array.attrib["type"])
        if array.attrib["format"] == "ascii":
            values = np.array(_content(array).split(), "f8" if dtype.kind == "f" else dtype)
        else:
            values = np.frombuffer(self._bytes(array), dtype)
        if len(values) != count:
            raise ValueError("an array has another length than the header says")
        return values

    def texts(self, array: Element) -> list[str]:
        """Decode an array of strings."""
        if array.attrib["format"] == "ascii":
            data = bytes(int(code) % 256 for code in _content(array).split())
        else:
            data = self._bytes(array)
        return data.decode(errors="replace").split("\0")[:-1]

    def _dtype(self, name: str) -> np.dtype[Any]:
        if not re.fullmatch(r"(U?Int|Float)\d+", name):
            raise ValueError("an array does not hold numbers")
        return np.dtype(name.lower()).newbyteorder(">" if self._is_big_endian else "<")

    def _bytes(self, array: Element) -> bytes:
        if array.attrib["format"] == "appended":
            following = bisect.bisect(self._offsets, start := int(array.attrib["offset"]))
            end = self._offsets[following] if following < len(self._offsets) else None
            stored = self._appended[start:end]
            stored = stored if self._is_raw else _from_base64(stored)
        else:
            stored = _from_base64(_content(array).encode())
        word = self._size_type.itemsize
        first = int(np.frombuffer(stored, self._size_type, 1)[0])
        if not (compressor := self.root.get("compressor")):
            return _of_size(stored[word : word + first], first)
        sizes = np.frombuffer(stored[: (3 + first) * word], self._size_type).tolist()
        count, block_size, last_size, *stored_sizes = sizes
        bounds = itertools.pairwise(itertools.accumulate(stored_sizes, initial=len(sizes) * word))
        blocks = []
        for number, (start, end) in zip(range(1, count + 1), bounds, strict=True):
            size = last_size if number == count and last_size else block_size
            self._room -= size
            if self._room < 0:
                raise ValueError("the arrays claim more than any network holds")
            blocks.append(_of_size(_unpacked(stored[start:end], size, compressor), size))
        return b"".join(blocks)


def _content(array: Element) -> str:
    return " ".join([array.text or "", *(child.tail or "" for child in array)])


def _from_base64(text: bytes) -> bytes:
    """Decode text that may be padded in its middle, as VTK encodes a header on its own."""
    parts = re.findall(rb"[^=]+=*", b"".join(text.split()))
    return b"".join(base64.b64decode(part, validate=True) for part in parts)


def _of_size(data: bytes, size: int) -> bytes:
    if len(data) != size:
        raise ValueError("an array is cut short")
    return data


def _unpacked(block: bytes, size: int, compressor: str) -> bytes:
    if compressor == "vtkLZ4DataCompressor":
        from vtkmodules.vtkIOCore import vtkLZ4DataCompressor

        unpacker, unpacked = vtkLZ4DataCompressor(), bytearray(size)
        unpacker.AddObserver("ErrorEvent", lambda *_: None)  # Or it prints.
        return bytes(unpacked[: unpacker.Uncompress(block, len(block), unpacked, size)])
    kinds: dict[str, Any] = {
        "vtkZLibDataCompressor": zlib.decompressobj,
        "vtkLZMADataCompressor": lzma.LZMADecompressor,
    }
    stream = kinds[compressor]()
    data: bytes = stream.decompress(block, size + 1)
    return data if stream.eof else b""  # Only its end has the checksum.
