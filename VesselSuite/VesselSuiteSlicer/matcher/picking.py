"""What a user means by a click on the two networks, as they are displayed."""

from collections.abc import Sequence

import numpy as np
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Network
from VesselSuiteLib.core.editing import nearest_point
from VesselSuiteLib.matching.parameters import Point
from VesselSuiteSlicer.matcher.view import SIDES, find_node
from VesselSuiteSlicer.scene.inputs import from_world

_REACH_MM = 5.0


def branch_at(
    networks: Sequence[Network], world_mm: Sequence[float], sides: str = SIDES
) -> tuple[str, int]:
    """Give the side, among `sides`, and the id of the branch whose wall is nearest."""
    found = []
    for side in sides:
        network = networks[SIDES.index(side)]
        branch_id, index, away_mm = nearest_point(network, _own_mm(side, world_mm))
        found.append((away_mm - network.branch(branch_id).radii_mm[index], side, branch_id))
    away_mm, side, branch_id = min(found)
    if away_mm > _REACH_MM:
        text = _("There is no branch of {sides} there. Click on a vessel.")
        raise InputError(text.format(sides=" or ".join(sides)))
    return side, branch_id


def node_at(networks: Sequence[Network], world_mm: Sequence[float], side: str) -> Point:
    """Give the place of the fork or end that was clicked, in its network's own RAS."""
    own_mm = _own_mm(side, world_mm)
    away_mm, (r, a, s) = min(
        (np.linalg.norm(one.points_mm[at] - own_mm) - one.radii_mm[at], one.points_mm[at].tolist())
        for one in networks[SIDES.index(side)].branches
        for at in (0, -1)
    )
    if away_mm > _REACH_MM:
        raise InputError(_("There is no fork or end of {side} there.").format(side=side))
    return r, a, s


def _own_mm(side: str, world_mm: Sequence[float]) -> list[float]:
    if (tubes := find_node(f"tubes {side}")) is None:
        raise InputError(_("The networks are not on display. Open Vessel Matcher."))
    return from_world(tubes, world_mm)
