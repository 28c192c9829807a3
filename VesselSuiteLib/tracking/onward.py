"""Go on from an end of a network, keeping the edits that it has had."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.editing import line_from_end, nearest_point
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.join_upkeep import with_gained_joins
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, bent_to
from VesselSuiteLib.core.network import EndReason, Network, arc_lengths_mm, describe_point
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
    line = line_from_end(network, node_id)
    points_mm, tip_mm, radius_mm = line[:, POSITION], line[0, POSITION], line[0, RADIUS]
    if network.node(node_id).end_reason == EndReason.IMAGE_EDGE:
        raise SeedError(f"The end at {describe_point(tip_mm)} is at the edge of the image.")
    # The tip itself is where the vessel is hardest to see, so take a run-up.
    run_up_mm = 3.0 * radius_mm + 4.0 * volume.voxel_mm
    behind = max(int(np.searchsorted(arc_lengths_mm(points_mm)[:-1], run_up_mm)), 1)
    seed = Seed(
        tuple(points_mm[behind]),
        tuple(points_mm[behind // 2] - points_mm[behind]),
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
        if grown.length_mm > network.length_mm + radius_mm + 2.0 * volume.voxel_mm:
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
    beyond, grown, lumen = Graph(found), Graph(network), _Lumen(network)
    (root,) = beyond.cut_at([(beyond.edge(branch_id), index)])
    node_ids, queue, done, rejoining = {root: tip}, [root], set(), []
    for node in queue:
        for edge in beyond.edges_at[node]:
            line, far = edge.leaving(node), edge.other(node)
            backwards = node == root and (line[1, POSITION] - line[0, POSITION]) @ heading < 0
            if edge in done or backwards:
                continue
            done.add(edge)
            entry = lumen.entry(line)
            line = line if entry is None else line[: entry + 1]
            line = bent_to(line, tip_mm) if node == root else line
            if entry is not None:
                rejoining.append((node_ids[node], line))
                continue
            if far not in node_ids:
                node_ids[far] = grown.new_node()
                grown.end_reasons[node_ids[far]] = beyond.end_reasons.get(far, EndReason.LIMIT)
                queue.append(far)
            grown.add_edge(node_ids[node], node_ids[far], line)

    nearest = [nearest_point(network, tuple(line[-1, POSITION])) for _, line in rejoining]
    places = [(grown.edge(branch_id), row) for branch_id, row, _ in nearest]
    joints = grown.cut_at(places)
    for (start, line), (host, row), joint in zip(rejoining, places, joints, strict=True):
        grown.add_edge(start, joint, bent_to(line[::-1], host.line[row, POSITION])[::-1])
    grown.dissolve(*node_ids.values(), *joints)
    return with_gained_joins(network, grown.edited(), found.joins)


class _Lumen:
    """What a network already covers."""

    def __init__(self, network: Network) -> None:
        self._tree = KDTree(np.vstack([branch.points_mm for branch in network.branches]))
        self._radii_mm = np.concatenate([branch.radii_mm for branch in network.branches])

    def entry(self, line: Line) -> int | None:
        """Return the point at which a line that has been outside comes nearest to an axis."""
        away_mm, nearest = self._tree.query(line[:, POSITION])
        inside = away_mm < self._radii_mm[nearest]
        entries = np.flatnonzero(inside[1:] & ~inside[:-1]) + 1
        if not len(entries):
            return None
        step_mm = np.diff(arc_lengths_mm(line[:, POSITION])).mean()
        nearer = np.diff(away_mm[entries[0] :], append=np.inf) < -0.1 * step_mm
        return int(entries[0] + nearer.argmin())
