"""sums.npz: an atlas's running sums and its reference, exactly, as plain arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.atlas.fusion import Atlas
from VesselSuiteLib.atlas.parameters import AtlasParameters
from VesselSuiteLib.atlas.records import COLUMNS, COUNT, Reference
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.network import Branch, Network, Node
from VesselSuiteLib.volume import Volume

_Arrays = Mapping[str, NDArray[Any]]
_IMAGES = ("tissue", "anatomy")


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


def atlas_of(arrays: _Arrays, parameters: AtlasParameters) -> Atlas:
    """Undo `arrays_of`, and check that the arrays fit each other."""
    tissue, anatomy = (
        Volume(arrays[name], arrays[f"{name}_ijk_to_ras"]) if name in arrays else None
        for name in _IMAGES
    )
    shape = tuple(arrays["shape"].tolist())
    atlas = Atlas(
        Reference(shape, arrays["ijk_to_ras"], _network(arrays), tissue, anatomy), parameters
    )
    coarse_shape = atlas.near_counts.shape
    atlas.voxels, atlas.sums = arrays["voxels"], arrays["sums"]
    atlas.near_counts, atlas.covered_counts = arrays["near_counts"], arrays["covered_counts"]
    atlas.label_counts = {label: arrays[f"label_{label}"] for label in arrays["labels"].tolist()}
    if not (
        atlas.sums.shape == (len(atlas.voxels), COLUMNS)
        and atlas.voxels.dtype == atlas.sums.dtype == np.int64
        and (atlas.sums[:, COUNT] > 0).all()
        and (np.diff(atlas.voxels, prepend=-1, append=np.prod(shape)) > 0).all()
        and atlas.near_counts.shape == atlas.covered_counts.shape == coarse_shape
        and all(counts.shape == atlas.voxels.shape for counts in atlas.label_counts.values())
    ):
        raise InputError("its arrays do not fit each other. Copy or build the atlas again.")
    return atlas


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
        branches.append(Branch(branch_id, start, end, points[own, :3], points[own, 3], flags[own]))
    return Network(nodes, tuple(branches))
