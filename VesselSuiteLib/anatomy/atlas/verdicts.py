"""A comparison with an atlas, in words. Imports no numba, so that panels can use it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from VesselSuiteLib.core.network import Network

if TYPE_CHECKING:
    from VesselSuiteLib.anatomy.atlas.comparison import BranchComparison
    from VesselSuiteLib.anatomy.atlas.uses import Comparison

RARE_SHARE, FAR_DEG, FAR_SPREADS = 0.05, 30.0, 2.0
"""The limits of `unusual_in`."""


def unusual_in(row: "BranchComparison") -> list[str]:
    """List which of "place", "direction" and "diameter" are beyond their limits."""
    tests = {
        "place": row.place_share < RARE_SHARE,
        "direction": row.direction_deg > max(FAR_DEG, FAR_SPREADS * row.usual_spread_deg),
        "diameter": abs(row.diameter_z) > FAR_SPREADS,
    }
    return [name for name, is_unusual in tests.items() if is_unusual]


def verdict_on(row: "BranchComparison") -> str:
    """Say in a few words how usual a branch is."""
    if unusual := unusual_in(row):
        return f"unusual {' and '.join(unusual)}"
    return "outside the atlas" if math.isnan(row.place_share) else "usual"


def with_label_names(comparison: "Comparison", names: Mapping[int, str]) -> "Comparison":
    """Name the branches by their labels' names, where those are given."""

    def renamed(network: Network) -> Network:
        branches = (
            branch
            if row.label is None
            else dataclasses.replace(branch, name=names.get(row.label, branch.name))
            for branch, row in zip(network.branches, comparison.branches, strict=True)
        )
        return dataclasses.replace(network, branches=tuple(branches))

    return dataclasses.replace(
        comparison,
        network=renamed(comparison.network),
        network_in_atlas=renamed(comparison.network_in_atlas),
    )
