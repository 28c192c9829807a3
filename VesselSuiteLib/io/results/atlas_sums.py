"""sums.npz: an atlas's running sums and its reference, exactly, as plain arrays."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters
from VesselSuiteLib.anatomy.atlas.records import COLUMNS, COUNT, Reference
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import Branch, Network, Node
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.grids import check_size
from VesselSuiteLib.io.network_limits import check_network

_Arrays = Mapping[str, NDArray[Any]]
_IMAGES = ("tissue", "anatomy")
_MAX_GIGABYTES = 8
_BEST_COMPRESSION = 1100  # Deflate cannot shrink anything more.
_MISFIT = "its arrays do not fit each other. Copy or build the atlas again."


def arrays_of(atlas: Atlas) -> dict[str, Any]:
    """Give all of an atlas but its settings and its list of subjects."""
    reference = atlas.reference
    arrays = {
        "voxels": atlas.voxels,
        "sums": atlas.sums,
        "near_counts": atlas.near_counts,
        "covered_counts": atlas.covered_counts,
        "labels": np.array(list(atlas.label_counts), np.int64),
        **{f"label_{label}": counts for label, counts in atlas.label_counts.items()},
        "shape": np.array(reference.shape, np.int64),
        "ijk_to_ras": reference.ijk_to_ras,
        **_network_arrays(reference.network),
    }
    for name in _IMAGES:
        if image := getattr(reference, name):
            arrays |= {name: image.array, f"{name}_ijk_to_ras": image.ijk_to_ras}
    return arrays


def read_arrays(source: Path | IO[bytes]) -> dict[str, NDArray[Any]]:
    """Read an .npz file, and take no memory for an array that it only claims to hold."""
    with zipfile.ZipFile(source) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > _MAX_GIGABYTES * 2**30:
            raise InputError(f"its arrays are over the limit of {_MAX_GIGABYTES} GB.")
        return {one.filename.removesuffix(".npy"): _read_array(archive, one) for one in members}


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        claimed = file.tell() + math.prod(shape) * dtype.itemsize
        if not claimed == member.file_size <= _BEST_COMPRESSION * member.compress_size:
            raise ValueError("its header does not fit its size")
        file.seek(0)
        return np.lib.format.read_array(file)


def atlas_of(arrays: _Arrays, parameters: AtlasParameters) -> Atlas:
    """Undo `arrays_of`, and check that the arrays fit each other."""
    tissue, anatomy = (
        Volume(arrays[name], arrays[f"{name}_ijk_to_ras"]) if name in arrays else None
        for name in _IMAGES
    )
    check_size((shape := tuple(arrays["shape"].tolist()))[::-1])
    reference = Reference(shape, arrays["ijk_to_ras"], _network(arrays), tissue, anatomy)
    check_network(reference.network)
    voxels, sums = arrays["voxels"], arrays["sums"]
    near, covered = arrays["near_counts"], arrays["covered_counts"]
    labels = {label: arrays[f"label_{label}"] for label in arrays["labels"].tolist()}
    if not (
        sums.shape == (len(voxels), COLUMNS)
        and voxels.dtype == sums.dtype == np.int64
        and (sums[:, COUNT] > 0).all()
        and (np.diff(voxels, prepend=-1, append=math.prod(shape)) > 0).all()
        and near.shape == covered.shape == reference.coarse_grid.array.shape
        and all(counts.shape == voxels.shape for counts in labels.values())
        and all(_are_counts(counts) for counts in (near, covered, *labels.values()))
    ):
        raise InputError(_MISFIT)
    atlas = Atlas(reference, parameters)
    atlas.voxels, atlas.sums, atlas.label_counts = voxels, sums, labels
    atlas.near_counts, atlas.covered_counts = near, covered
    return atlas


def _are_counts(values: NDArray[Any]) -> bool:
    return values.dtype.kind == "i" and bool((values >= 0).all())


def _network_arrays(network: Network) -> dict[str, NDArray[Any]]:
    # network.json rounds, which would register later subjects a little differently.
    branches = network.branches
    lines = [np.column_stack([branch.points_mm, branch.radii_mm]) for branch in branches]
    return {
        "node_ids": np.array([node.id for node in network.nodes], np.int64),
        "node_positions": np.array([node.position_mm for node in network.nodes]),
        "branches": np.array([(b.id, b.start, b.end, len(b.radii_mm)) for b in branches], np.int64),
        "points": np.concatenate([np.zeros((0, 4)), *lines]),
        "flags": np.concatenate([np.zeros(0, np.uint8), *(branch.flags for branch in branches)]),
    }


def _network(arrays: _Arrays) -> Network:
    nodes = tuple(map(Node, arrays["node_ids"].tolist(), arrays["node_positions"]))
    points, flags, branches, first = arrays["points"], arrays["flags"], [], 0
    for branch_id, start, end, count in arrays["branches"].tolist():
        own = slice(first, first := first + count)
        points_mm, radii_mm = points[own, POSITION], points[own, RADIUS]
        branches.append(Branch(branch_id, start, end, points_mm, radii_mm, flags[own]))
    if first != len(points):
        raise InputError(_MISFIT)
    return Network(nodes, tuple(branches))
