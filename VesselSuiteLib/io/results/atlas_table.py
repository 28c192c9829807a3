"""comparison.csv: a row for each branch of a subject, against an atlas."""

from typing import TYPE_CHECKING

from VesselSuiteLib.anatomy.atlas.verdicts import verdict_on
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.io.tables import Cell, write_table

if TYPE_CHECKING:
    from VesselSuiteLib.anatomy.atlas.uses import Comparison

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
