"""Take a first radius, and the flags of junctions and gaps, from a network for each plane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib.core.branch_order import reversed_branch
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.network import Branch, EndReason, Network, PointFlag
from VesselSuiteLib.measure.sections.frames import Frames
from VesselSuiteLib.measure.sections.result import SectionFlag


class Place(NamedTuple):
    """Planes, a radius for each or 0 where none is known, and the `SectionFlag`s suspected."""

    frames: Frames
    radii_mm: Floats
    flags: NDArray[np.uint8]


def place_on_branch(
    network: Network,
    branch: Branch,
    frames: Frames,
    meeting: dict[int, list[Branch]],
    voxel_mm: float,
) -> Place:
    """Describe the planes along a branch. `meeting` lists the branches at each node."""
    arc_mm = frames.arc_mm * branch.length_mm / frames.arc_mm[-1]
    radii_mm = np.interp(arc_mm, branch.arc_mm, branch.radii_mm)
    bridged = np.interp(arc_mm, branch.arc_mm, branch.flags & PointFlag.BRIDGED.value) > 0.5
    flags = (bridged * SectionFlag.GAP.value).astype(np.uint8)
    for node, from_node_mm in ((branch.start, arc_mm), (branch.end, arc_mm[-1] - arc_mm)):
        if network.degree(node) >= 3:
            others = [
                other if other.start == node else reversed_branch(other)
                for other in meeting[node]
                if other is not branch
            ]
            flags[_in_junction(frames, radii_mm, from_node_mm, others, voxel_mm)] |= (
                SectionFlag.JUNCTION.value
            )
        elif network.degree(node) == 1 and network.node(node).end_reason != EndReason.LIMIT:
            flags[from_node_mm < 0.5 * radii_mm + 1.5 * voxel_mm] |= SectionFlag.TIP.value
    return Place(frames, radii_mm, flags)


def place_on_curve(frames: Frames, places: list[Place], voxel_mm: float) -> Place:
    """Describe the planes along any curve, from the nearest of a network's own."""
    count = len(frames.arc_mm)
    if not places:
        return Place(frames, np.zeros(count), np.zeros(count, np.uint8))
    centres_mm = np.vstack([place.frames.centres_mm for place in places])
    away_mm, nearest = KDTree(centres_mm).query(frames.centres_mm)
    radii_mm = np.concatenate([place.radii_mm for place in places])[nearest]
    flags = np.concatenate([place.flags for place in places])[nearest]
    inside = away_mm < radii_mm + voxel_mm
    return Place(frames, radii_mm * inside, flags * inside)


def _in_junction(
    frames: Frames, radii_mm: Floats, from_node_mm: Floats, others: list[Branch], voxel_mm: float
) -> NDArray[np.bool_]:
    """Tell which planes cut another branch where its lumen is one with theirs."""
    inside = from_node_mm < voxel_mm
    for other in others:
        reach_mm = 6.0 * (max(other.radii_mm[0], radii_mm.max()) + voxel_mm)
        near, close = np.flatnonzero(from_node_mm < reach_mm), other.arc_mm < reach_mm
        offsets_mm = other.points_mm[close][::2] - frames.centres_mm[near, None]
        theirs_mm, own_mm = other.radii_mm[close][::2], radii_mm[near, None]
        along_mm = np.einsum("pqc,pc->pq", offsets_mm, frames.tangents[near])
        aside_mm = np.sqrt(np.maximum((offsets_mm**2).sum(axis=2) - along_mm**2, 0.0))
        # The radius of the other's balls where this plane cuts them, with their blurred rim.
        cut_mm = np.sqrt(np.maximum((theirs_mm + 0.5 * voxel_mm) ** 2 - along_mm**2, 0.0))
        touches = (cut_mm > 0) & (aside_mm - cut_mm < own_mm)
        sticks_out = aside_mm + cut_mm > 1.15 * own_mm + 0.5 * voxel_mm
        inside[near] |= (touches & sticks_out).any(axis=1)
    return inside
