"""comparison.csv: a row for each branch of a subject, against an atlas."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.io.tables import Cell, write_table
from VesselSuiteLib.network import Network

if TYPE_CHECKING:
    from VesselSuiteLib.atlas.comparison import BranchComparison
    from VesselSuiteLib.atlas.uses import Comparison

RARE_SHARE, FAR_DEG, FAR_SPREADS = 0.05, 30.0, 2.0
"""The limits of `unusual_in`."""

_FIGURES = (
    "length_mm",
    "place_share",
    "direction_deg",
    "usual_spread_deg",
    "diameter_mm",
    "usual_diameter_mm",
    "diameter_z",
    "label",
    "label_probability",
)


def unusual_in(row: "BranchComparison") -> list[str]:
    """List which of "place", "direction" and "diameter" stand out."""
    tests = {
        "place": row.place_share < RARE_SHARE,
        "direction": row.direction_deg > max(FAR_DEG, FAR_SPREADS * row.usual_spread_deg),
        "diameter": abs(row.diameter_z) > FAR_SPREADS,
    }
    return [name for name, stands_out in tests.items() if stands_out]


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


def write_comparison_table(comparison: "Comparison", path: PathLike) -> None:
    """Write comparison.csv. It appears whole or not at all."""
    rows: list[dict[str, Cell]] = [
        {
            "branch": row.branch_id,
            "name": comparison.network.branch(row.branch_id).name,
            "verdict": verdict_on(row),
            **{figure: getattr(row, figure) for figure in _FIGURES},
        }
        for row in comparison.branches
    ]
    write_table(("branch", "name", "verdict", *_FIGURES), rows, path)
