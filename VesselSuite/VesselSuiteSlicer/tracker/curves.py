"""Which branches get a markups curve unasked."""

from VesselSuiteLib import Network
from VesselSuiteLib.core.editing import nearest_point
from VesselSuiteSlicer.tracker.picking import seed_positions_mm

MOST_CURVES = 50
"""A network with more branches gets only chosen curves: hundreds make Slicer slow."""


def default_curve_ids(network: Network) -> set[int]:
    """Choose all branches of a small network, and those of a large one in which a seed lies."""
    if len(network.branches) <= MOST_CURVES:
        return {branch.id for branch in network.branches}
    return {nearest_point(network, seed_mm)[0] for seed_mm in seed_positions_mm(network)}
