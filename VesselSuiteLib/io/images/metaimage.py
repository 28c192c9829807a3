"""MetaImage files. Positions are those that ITK and Slicer give."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.io import grids
from VesselSuiteLib.io.files import damage_reported
from VesselSuiteLib.io.images.headers import data_files, header_lines, numbers
from VesselSuiteLib.io.images.voxel_data import (
    Block,
    Encoding,
    read_voxels,
    stored_type,
    write_voxels,
)

_TYPES = {
    "MET_CHAR": "i1",
    "MET_UCHAR": "u1",
    "MET_SHORT": "i2",
    "MET_USHORT": "u2",
    "MET_INT": "i4",
    "MET_UINT": "u4",
    "MET_LONG": "i4",
    "MET_ULONG": "u4",
    "MET_LONG_LONG": "i8",
    "MET_ULONG_LONG": "u8",
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}
_SYNONYMS = {
    "Position": "Offset",
    "Origin": "Offset",
    "Rotation": "TransformMatrix",
    "Orientation": "TransformMatrix",
    "ElementByteOrderMSB": "BinaryDataByteOrderMSB",
}


def read_metaimage(path: Path) -> Volume:
    """Read .mha, or .mhd with its data files."""
    with damage_reported("MetaImage"):
        with path.open("rb") as file:
            lines = header_lines(file)
            fields = _fields(lines)
            size = [int(word) for word in fields["DimSize"].split()][: int(fields["NDims"])]
            grids.check_size(size)
            if int(fields.get("ElementNumberOfChannels", 1)) != 1:
                raise grids.not_grey()
            if (entry := fields["ElementDataFile"]).upper() == "LOCAL":
                blocks = [_block(fields, path, file.tell())]
            else:
                blocks = [_block(fields, data, 0) for data in data_files(path, entry, lines)]
        matrix, notes = _placement(fields, len(size))
        return Volume(read_voxels(blocks, size[:3], _type(fields)), matrix, notes)


def write_metaimage(volume: Volume, path: Path) -> None:
    """Write compressed MetaImage. The voxels of a .mhd go into a .zraw beside it."""
    if path.suffix.lower() == ".mhd":
        with (data_path := path.with_suffix(".zraw")).open("wb") as file:
            write_voxels(file, volume.array, "zlib")
            path.write_bytes(_header(volume, file.tell(), data_path.name))
        return
    with path.open("wb") as file:
        start = file.write(_header(volume, 0, "LOCAL"))
        write_voxels(file, volume.array, "zlib")
        packed_bytes = file.tell() - start
        file.seek(0)
        file.write(_header(volume, packed_bytes, "LOCAL"))


def _header(volume: Volume, packed_bytes: int, data_name: str) -> bytes:
    lps = grids.lps_columns(volume.ijk_to_ras)
    code = stored_type(volume.array).str[1:]
    fields = {
        "ObjectType": "Image",
        "NDims": 3,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": True,
        "CompressedDataSize": f"{packed_bytes:<12}",  # Of one width, as it is filled in last.
        "TransformMatrix": _words((lps[:, :3] / volume.spacing_mm).T),
        "Offset": _words(lps[:, 3]),
        "ElementSpacing": _words(volume.spacing_mm),
        "DimSize": _words(np.array(volume.array.shape[::-1])),
        "ElementType": next(name for name in _TYPES if _TYPES[name] == code),
        "ElementDataFile": data_name,
    }
    return os.fsencode("".join(f"{name} = {value}\n" for name, value in fields.items()))


def _words(values: NDArray[Any]) -> str:
    return " ".join(map(str, values.ravel().tolist()))


def _fields(lines: Iterator[str]) -> dict[str, str]:
    fields = {}
    for line in lines:
        if field := re.fullmatch(r"(\w+)\s*[=:]\s*(.*)", line):
            fields[_SYNONYMS.get(field[1], field[1])] = field[2]
            if field[1] == "ElementDataFile":  # It is always the last.
                break
    return fields


def _is_true(value: str) -> bool:
    return value.upper().startswith(("T", "1"))


def _type(fields: dict[str, str]) -> np.dtype[Any]:
    order = ">" if _is_true(fields.get("BinaryDataByteOrderMSB", "False")) else "<"
    return np.dtype(order + _TYPES[fields["ElementType"].removesuffix("_ARRAY")])


def _block(fields: dict[str, str], path: Path, start: int) -> Block:
    encoding: Encoding = "raw"
    if not _is_true(fields.get("BinaryData", "True")):
        encoding = "text"
    elif _is_true(fields.get("CompressedData", "False")):
        encoding = "deflate"
    header_bytes = int(fields.get("HeaderSize", 0))
    if header_bytes > 0:
        return Block(path, encoding, header_bytes)
    return Block(path, encoding, start, header_bytes if encoding == "raw" else 0)


def _placement(fields: dict[str, str], count: int) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    directions = np.eye(3)
    if "TransformMatrix" in fields:
        directions = numbers(fields["TransformMatrix"]).reshape(count, count)[:3, :3].T
    spacing = fields.get("ElementSpacing", fields.get("ElementSize"))
    matrix = grids.ijk_to_ras_from_lps(
        directions * numbers(spacing or "1 1 1")[:3].reshape(3),
        numbers(fields.get("Offset", "0 0 0"))[:3],
    )
    notes = () if spacing else (grids.NO_SPACING_NOTE,)
    return grids.in_millimetres(matrix, [fields.get("DistanceUnits", "mm")], notes)
