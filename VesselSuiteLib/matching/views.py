"""What each scan could have shown, and so why a branch has no partner."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.field_of_view import field_of_view
from VesselSuiteLib.core.geometry import Floats, applied
from VesselSuiteLib.core.network import EndReason
from VesselSuiteLib.matching.cloud import Sampled
from VesselSuiteLib.matching.overlaps import Overlaps
from VesselSuiteLib.matching.pairing import Pairing
from VesselSuiteLib.matching.result import Absence


def is_in_view(sampled: Sampled, points_mm: Floats, reach_mm: float) -> NDArray[np.bool_]:
    """Tell which points a network's scan covered. Without a record, that is the box around it."""
    if (to_unit_box := field_of_view(sampled.network)) is not None:
        return np.asarray((np.abs(applied(to_unit_box, points_mm) - 0.5) <= 0.5).all(axis=1))
    own_mm, inside = sampled.cloud.points_mm, np.ones(len(points_mm), bool)
    tips_mm = np.reshape([end.position_mm for end in sampled.network.ends], (-1, 3))
    at_edge = np.array(
        [end.end_reason == EndReason.IMAGE_EDGE for end in sampled.network.ends], bool
    )
    for side in np.vstack([np.eye(3), -np.eye(3)]):
        furthest_mm = (own_mm @ side).max()
        there = tips_mm @ side > furthest_mm - 0.5 * reach_mm
        # Where several vessels stop in one plane, the scan does. A lone tip may just be lost.
        is_cut = there.sum() >= 3 or (there & at_edge).any()
        inside &= points_mm @ side < furthest_mm + (0.3 if is_cut else 8.0) * reach_mm
    return inside


def absences(
    pairing: Pairing, overlaps: Overlaps, side: int, in_view: NDArray[np.bool_], is_trusted: bool
) -> dict[int, Absence]:
    """Say of each unmatched branch of one network, by its id, why it has no partner."""
    sampled, found = pairing.sides[side], {}
    for index, branch in enumerate(sampled.network.branches):
        if index in pairing.group_of[side]:
            continue
        rows = sampled.rows(index)
        if in_view[rows].mean() < 0.5:
            found[branch.id] = Absence.OUT_OF_VIEW
        elif (
            not is_trusted
            or branch.length_mm < overlaps.tolerance_mm / 2
            or (overlaps.partners[side][rows] >= 0).mean() > 0.6
        ):
            found[branch.id] = Absence.UNCERTAIN
        else:
            found[branch.id] = Absence.NEW if side else Absence.LOST
    return found
