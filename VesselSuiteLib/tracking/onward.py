"""Go on from an end of a network, keeping the edits that it has had."""

import dataclasses
import itertools

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.editing import nearest_point
from VesselSuiteLib.core.network import Branch, EndReason, Network, describe_point
from VesselSuiteLib.core.rewiring import (
    bent_to,
    branches_at,
    dissolved,
    leaving,
    leaving_end,
    next_id,
    part_of,
    rebuilt,
    split_branch,
)
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import SeedError
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.tracking.parameters import Seed, TrackingParameters
from VesselSuiteLib.tracking.tracker import track


def track_onward(
    volume: Volume,
    network: Network,
    node_id: int,
    parameters: TrackingParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Network:
    """Add what lies beyond a free end.

    If the given settings find nothing there, it tries again with more sensitivity and across
    longer gaps, and says so in the notes.

    Parameters
    ----------
    volume : Volume
    network : Network
        From that volume. Its branches stay as they are, but for being split where a new one joins.
    node_id : int
        The end.
    parameters : TrackingParameters, optional
    progress : Progress, optional

    Raises
    ------
    SeedError
        No vessel goes on from there.
    """
    branch = leaving_end(network, node_id)
    tip_mm = branch.points_mm[0]
    if network.node(node_id).end_reason == EndReason.IMAGE_EDGE:
        raise SeedError(f"The end at {describe_point(tip_mm)} is at the edge of the image.")
    # The tip itself is where the vessel is hardest to see, so take a run-up.
    run_up_mm = 3.0 * branch.radii_mm[0] + 4.0 * volume.voxel_mm
    behind = max(int(np.searchsorted(branch.arc_mm[:-1], run_up_mm)), 1)
    seed = Seed(
        tuple(branch.points_mm[behind]),
        tuple(branch.points_mm[behind // 2] - branch.points_mm[behind]),
    )
    usual = dataclasses.replace(parameters or TrackingParameters(), one_way=True)
    bolder = dataclasses.replace(
        usual,
        sensitivity=min(1.6 * usual.sensitivity, 4.0),
        max_gap_mm=min(2.0 * usual.max_gap_mm, 20.0),
    )
    note = (
        f"Beyond {describe_point(tip_mm)}, vessels were followed with a sensitivity of "
        f"{bolder.sensitivity:g} and across gaps of up to {bolder.max_gap_mm:g} mm. Check them."
    )
    for settings, notes in ((usual, ()), (bolder, (note,))):
        try:
            found = track(volume, [seed], settings, progress=progress)
        except SeedError:
            continue
        grown = _grafted(network, node_id, found, tip_mm - seed.position_mm)
        if grown.length_mm > network.length_mm + branch.radii_mm[0] + 2.0 * volume.voxel_mm:
            return dataclasses.replace(grown, notes=(*network.notes, *notes))
    raise SeedError(
        f"No vessel goes on from the end at {describe_point(tip_mm)}. "
        "Place a seed in the next stretch, and join the two ends."
    )


def _grafted(network: Network, tip: int, found: Network, heading: Floats) -> Network:
    """Add the part of `found` that lies ahead of a tip, up to where it meets the network again."""
    tip_mm = network.node(tip).position_mm
    branch_id, index, miss_mm = nearest_point(found, tuple(tip_mm))
    if miss_mm > 2.0 * found.branch(branch_id).radii_mm[index]:
        return network
    found, root = split_branch(found, branch_id, index)
    lumen = _Lumen(network)
    new_nodes = itertools.count(next_id(network.nodes))
    new_branches = itertools.count(next_id(network.branches))
    node_ids, queue, done, added, rejoining = {root: tip}, [root], set(), [], []
    for node in queue:
        for branch in (leaving(branch, node) for branch in branches_at(found, node)):
            backwards = node == root and (branch.points_mm[1] - branch.points_mm[0]) @ heading < 0
            if branch.id in done or backwards:
                continue
            done.add(branch.id)
            ids = {"id": next(new_branches), "start": node_ids[node]}
            if (entry := lumen.entry(branch)) is not None:
                part = part_of(branch, slice(entry + 1), **ids, end=next(new_nodes))
                rejoining.append(part.id)
            else:
                if branch.end not in node_ids:
                    node_ids[branch.end] = next(new_nodes)
                    queue.append(branch.end)
                part = part_of(branch, slice(None), **ids, end=node_ids[branch.end])
            added.append(bent_to(part, 0, tip_mm) if node == root else part)

    grown = rebuilt(network, added=added)
    reasons = {new: found.node(old).end_reason for old, new in node_ids.items() if old != root}
    nodes = (
        dataclasses.replace(n, end_reason=reasons.get(n.id, n.end_reason)) for n in grown.nodes
    )
    grown = dataclasses.replace(grown, nodes=tuple(nodes))
    new_ids, joints = {part.id for part in added}, []
    for part in map(grown.branch, rejoining):
        old = rebuilt(grown, without=new_ids)
        grown, joint = split_branch(grown, *nearest_point(old, tuple(part.points_mm[-1]))[:2])
        joined = bent_to(part_of(part, slice(None), end=joint), -1, grown.node(joint).position_mm)
        grown = rebuilt(grown, without={part.id}, added=[joined])
        joints.append(joint)
    return dissolved(grown, [*node_ids.values(), *joints])


class _Lumen:
    """What a network already covers."""

    def __init__(self, network: Network) -> None:
        self._tree = KDTree(np.vstack([branch.points_mm for branch in network.branches]))
        self._radii_mm = np.concatenate([branch.radii_mm for branch in network.branches])

    def entry(self, branch: Branch) -> int | None:
        """Return the point at which a branch that has been outside comes nearest to an axis."""
        away_mm, nearest = self._tree.query(branch.points_mm)
        inside = away_mm < self._radii_mm[nearest]
        entries = np.flatnonzero(inside[1:] & ~inside[:-1]) + 1
        if not len(entries):
            return None
        nearer = (
            np.diff(away_mm[entries[0] :], append=np.inf) < -0.1 * np.diff(branch.arc_mm).mean()
        )
        return int(entries[0] + nearer.argmin())
