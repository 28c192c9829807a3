"""What a user means by a click near a network. Positions are in the network's own RAS."""

from collections.abc import Sequence

import numpy as np
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Network
from VesselSuiteLib.core.editing import nearest_point

_REACH_MM = 5.0  # From the wall.


def branch_near(network: Network, point_mm: Sequence[float]) -> int:
    """Return the id of the branch that was clicked."""
    branch_id, index, distance_mm = nearest_point(network, point_mm)
    if distance_mm > network.branch(branch_id).radii_mm[index] + _REACH_MM:
        raise InputError(_("There is no branch there. Click on a tracked vessel."))
    return branch_id


def end_near(network: Network, point_mm: Sequence[float], taken: int | None = None) -> int:
    """Return the id of the free end that was clicked, other than one that is `taken`."""
    ends = {end.id for end in network.ends} - {taken}
    candidates = [
        (float(np.linalg.norm(branch.points_mm[at] - point_mm) - branch.radii_mm[at]), node_id)
        for branch in network.branches
        for node_id, at in ((branch.start, 0), (branch.end, -1))
        if node_id in ends
    ]
    if not candidates or min(candidates)[0] > _REACH_MM:
        raise InputError(_("There is no free end there. Click where a tracked vessel stops."))
    return min(candidates)[1]


def seed_positions_mm(network: Network) -> list[Sequence[float]]:
    """List the seeds that a network was tracked from. A file may hold anything under that key."""
    try:
        seeds = [seed["position"] for seed in network.provenance["seeds"]]
        return [(float(r), float(a), float(s)) for r, a, s in seeds]
    except (KeyError, TypeError, ValueError):
        return []


def root_of(network: Network, branch_id: int) -> Sequence[float]:
    """Return the first seed that a branch is joined to, or else the widest point joined to it."""
    piece = next(one for one in network.pieces if network.branch(branch_id).start in one)
    for seed_mm in seed_positions_mm(network):
        if network.branch(nearest_point(network, seed_mm)[0]).start in piece:
            return seed_mm
    joined = (branch for branch in network.branches if branch.start in piece)
    widest = max(joined, key=lambda branch: branch.radii_mm.max())
    return tuple(widest.points_mm[widest.radii_mm.argmax()])
