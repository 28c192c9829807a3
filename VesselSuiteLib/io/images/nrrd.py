"""NRRD files, with Slicer's segmentations. Positions are those that ITK and Slicer give.

SimpleITK is not used: of 300 files with one flipped bit in their gzip stream, it returned wrong
voxels for 38, with no error. It also ignores the units, and refuses bzip2 and a fourth axis with no
``kinds``. The tests hold our geometry to its own.
"""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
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

# The first name of each is the one that is written.
_TYPE_NAMES = {
    "i1": "int8|int8_t|signed char",
    "u1": "uint8|uint8_t|uchar|unsigned char",
    "i2": "int16|int16_t|(signed )?short( int)?",
    "u2": "uint16|uint16_t|ushort|unsigned short( int)?",
    "i4": "int32|int32_t|(signed )?int",
    "u4": "uint32|uint32_t|uint|unsigned int",
    "i8": "int64|int64_t|longlong|(signed )?long long( int)?",
    "u8": "uint64|uint64_t|ulonglong|unsigned long long( int)?",
    "f4": "float",
    "f8": "double",
}
_ENCODINGS: dict[str, Encoding] = {
    "raw": "raw",
    "gzip": "deflate",
    "gz": "deflate",
    "bzip2": "bzip2",
    "bz2": "bzip2",
    "ascii": "text",
    "text": "text",
    "txt": "text",
    "hex": "hex",
}
_SIGNS_TO_LPS = {
    "ras|right.anterior.superior": (-1, -1, 1),
    "las|left.anterior.superior": (1, -1, 1),
    "lps|left.posterior.superior|scanner.xyz|3d.(right|left).handed": (1, 1, 1),
}
_KINDS_IN_SPACE = ("domain", "space", "???", "none")


def read_nrrd(path: Path) -> Volume:
    """Read NRRD. The layers of a Slicer segmentation are merged into one label image."""
    with damage_reported("NRRD"):
        with path.open("rb") as file:
            lines = header_lines(file)
            fields = _fields(lines)
            size = [int(word) for word in fields["sizes"].split()]
            axes = _axes_in_space(fields, len(size))
            others = [axis for axis in range(len(size)) if axis not in axes]
            is_layered = "Segment0_ID:=" in fields and len(others) == 1
            grids.check_size([size[axis] for axis in axes + others], layered=is_layered)
            if "datafile" in fields:
                starts = [(data, 0) for data in data_files(path, fields["datafile"], lines)]
            else:
                starts = [(path, file.tell())]
        matrix, notes = _placement(fields, axes)
        stored = read_voxels([_block(fields, *start) for start in starts], size, _type(fields))
    layers = stored.T.transpose(axes + others).T.reshape(-1, *(size[axis] for axis in axes[::-1]))
    return Volume(_as_labels(layers) if len(layers) > 1 else layers[0], matrix, notes)


def write_nrrd(volume: Volume, path: Path) -> None:
    """Write compressed NRRD. The voxels of a .nhdr go into a .raw.gz beside it."""
    *steps, origin = (
        "({},{},{})".format(*column) for column in grids.lps_columns(volume.ijk_to_ras).T.tolist()
    )
    data_path = path.with_suffix(".raw.gz") if path.suffix.lower() == ".nhdr" else path
    lines = [
        "NRRD0004",
        f"type: {_TYPE_NAMES[stored_type(volume.array).str[1:]].partition('|')[0]}",
        "dimension: 3",
        "space: left-posterior-superior",
        "sizes: {} {} {}".format(*volume.array.shape[::-1]),
        f"space directions: {' '.join(steps)}",
        "kinds: domain domain domain",
        "endian: little",
        "encoding: gzip",
        f"space origin: {origin}",
        "" if data_path == path else f"data file: ./{data_path.name}",
    ]
    path.write_bytes(os.fsencode("\n".join(lines) + "\n"))
    with data_path.open("wb" if data_path != path else "ab") as file:
        write_voxels(file, volume.array, "gzip")


def _fields(lines: Iterator[str]) -> dict[str, str]:
    """Gather fields, named in lower case without spaces, and free keys, which end in ``:=``."""
    if not next(lines).startswith("NRRD"):
        raise ValueError("no magic")
    fields = {}
    for line in itertools.takewhile(bool, lines):
        name, _, value = line.partition(":")
        if value.startswith("="):
            fields[f"{name}:="] = value[1:]
        elif not line.startswith("#"):
            fields[name := name.replace(" ", "").lower()] = value.strip()
            if name == "datafile" and value.split()[0] == "LIST":
                break
    return fields


def _vectors(text: str) -> list[NDArray[np.float64] | None]:
    """Read ``none (1,0,0) (0,1,0)``. An axis that is not in space has None."""
    found = re.findall(r"none|\([^()]*\)", text.lower())
    vectors = [numbers(one.strip("()").replace(",", " ").replace("none", "nan")) for one in found]
    return [None if np.isnan(vector).all() else vector[:3] for vector in vectors]


def _axes_in_space(fields: dict[str, str], count: int) -> list[int]:
    """Return the indices of the three spatial axes. One of layers or time may stand anywhere."""
    in_space: Iterable[bool] = [True] * count
    if "spacedirections" in fields:
        in_space = (vector is not None for vector in _vectors(fields["spacedirections"]))
    elif "kinds" in fields:
        in_space = (kind in _KINDS_IN_SPACE for kind in fields["kinds"].lower().split())
    elif "spacings" in fields and count > 3:
        in_space = np.isfinite(numbers(fields["spacings"]))
    if count != int(fields["dimension"]):
        raise ValueError("the sizes do not fit the dimension")
    axes = [axis for axis, is_in in zip(range(count), in_space, strict=True) if is_in][:3]
    if len(axes) < 3:
        raise grids.flat_image()
    return axes


def _placement(
    fields: dict[str, str], axes: list[int]
) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    """Return the IJK-to-RAS matrix in millimetres, and notes on what was assumed or converted."""
    notes: tuple[str, ...] = ()
    origin = np.zeros(3)
    if "spacedirections" in fields:
        steps = np.array([_vectors(fields["spacedirections"])[axis] for axis in axes]).T
        units = re.findall(r'"(.*?)"', fields.get("spaceunits", ""))[:3]
    else:
        spacing = numbers(fields["spacings"])[axes] if "spacings" in fields else np.full(3, np.nan)
        notes = (grids.NO_SPACING_NOTE if np.isnan(spacing).any() else grids.NO_ORIENTATION_NOTE,)
        steps = np.diag(np.nan_to_num(spacing, nan=1))
        units = re.findall(r'"(.*?)"', fields.get("units", ""))[axes[0] :][:3]
        if "axismins" in fields:  # They give the edge of the first voxel, or else its centre.
            is_node = "node" in fields.get("centers", fields.get("centerings", ""))
            origin = np.nan_to_num(numbers(fields["axismins"])[axes] + (not is_node) * spacing / 2)
    if "spaceorigin" in fields and (stated := _vectors(fields["spaceorigin"])[0]) is not None:
        origin = stated
    space = fields.get("space", "lps").lower()
    signs = np.array(next(one for names, one in _SIGNS_TO_LPS.items() if re.match(names, space)))
    matrix = grids.ijk_to_ras_from_lps(signs[:, None] * steps, signs * origin)
    return grids.in_millimetres(matrix, units, notes)


def _type(fields: dict[str, str]) -> np.dtype[Any]:
    stated = fields["type"].lower()
    code = next(code for code, names in _TYPE_NAMES.items() if re.fullmatch(names, stated))
    return np.dtype({"little": "<", "big": ">"}[fields.get("endian", "little").lower()] + code)


def _block(fields: dict[str, str], path: Path, start: int) -> Block:
    with path.open("rb") as file:
        file.seek(start)
        start += sum(map(len, itertools.islice(file, int(fields.get("lineskip", 0)))))
    return Block(
        path, _ENCODINGS[fields["encoding"].lower()], start, int(fields.get("byteskip", 0))
    )


def _as_labels(layers: NDArray[Any]) -> NDArray[Any]:
    """Merge a segmentation's layers, later ones on top. Each counts its segments from 1."""
    labels = np.zeros(layers.shape[1:], np.uint8)
    taken = {0}
    for layer in layers:
        inside = layer > 0
        values, which = np.unique(layer[inside].astype(np.uint32), return_inverse=True)
        own = set(values.tolist())
        free = (label for label in itertools.count(1) if label not in taken and label not in own)
        new = [next(free) if label in taken else label for label in sorted(own)]
        taken.update(new)
        labels = labels.astype(np.min_scalar_type(max(taken)), copy=False)
        labels[inside] = np.array(new, labels.dtype)[which]
    return labels
