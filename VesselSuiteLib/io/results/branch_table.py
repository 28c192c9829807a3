"""branches.csv: a row of measurements for each branch."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.confidence import Confidences, confidences_of
from VesselSuiteLib.core.network import Branch, Network, PointFlag
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.io.tables import Cell, write_table

_COLUMNS: dict[str, Callable[[Network, Branch], Cell]] = {
    "branch_id": lambda _, branch: branch.id,
    "name": lambda _, branch: branch.name,
    "start_node": lambda _, branch: branch.start,
    "end_node": lambda _, branch: branch.end,
    "start_kind": lambda network, branch: _node_kind(network, branch.start),
    "end_kind": lambda network, branch: _node_kind(network, branch.end),
    "length_mm": lambda _, branch: branch.length_mm,
    "chord_mm": lambda _, branch: _chord_mm(branch),
    "length_over_chord": lambda _, branch: _length_over_chord(branch),
    "mean_radius_mm": lambda _, branch: _mean_radius_mm(branch),
    "min_radius_mm": lambda _, branch: float(branch.radii_mm.min()),
    "max_radius_mm": lambda _, branch: float(branch.radii_mm.max()),
    "bridged_gaps": lambda _, branch: len(branch.stretches(PointFlag.BRIDGED)),
    "bridged_length_mm": lambda _, branch: _flagged_mm(branch, PointFlag.BRIDGED),
    "tight_stenoses": lambda _, branch: len(branch.stretches(PointFlag.TIGHT_STENOSIS)),
    "unresolved_length_mm": lambda _, branch: _flagged_mm(branch, PointFlag.UNRESOLVED),
}
_JOIN_COLUMNS: dict[str, Callable[[Confidences, Branch], Cell]] = {
    "start_confidence": lambda sure, branch: sure.junctions.get(branch.start),
    "end_confidence": lambda sure, branch: sure.junctions.get(branch.end),
    "loop_confidence": lambda sure, branch: sure.loops.get(branch.id),
    "doubtful_joins": lambda sure, branch: sure.doubtful_counts[branch.id],
}


def branch_rows(network: Network) -> list[dict[str, Cell]]:
    """Measure each branch. The keys are the headings of branches.csv."""
    sure = confidences_of(network)
    return [
        {heading: measure(network, branch) for heading, measure in _COLUMNS.items()}
        | {heading: read(sure, branch) for heading, read in _JOIN_COLUMNS.items()}
        for branch in network.branches
    ]


def write_branch_table(network: Network, path: PathLike) -> None:
    """Write branches.csv. The file appears whole or not at all."""
    write_table([*_COLUMNS, *_JOIN_COLUMNS], branch_rows(network), path)


def _node_kind(network: Network, node_id: int) -> str:
    degree = network.degree(node_id)
    if degree == 1:
        return str(network.node(node_id).end_reason or "end")
    return "junction" if degree >= 3 else "continues"


def _chord_mm(branch: Branch) -> float:
    return float(np.linalg.norm(branch.points_mm[-1] - branch.points_mm[0]))


def _length_over_chord(branch: Branch) -> float | None:
    chord_mm = _chord_mm(branch)
    return branch.length_mm / chord_mm if chord_mm > 1e-6 else None


def _shares_mm(branch: Branch) -> NDArray[np.float64]:
    """Give each point the length of line that is nearer to it than to its neighbours."""
    return np.convolve(np.diff(branch.arc_mm), [0.5, 0.5])


def _mean_radius_mm(branch: Branch) -> float:
    weights = _shares_mm(branch) if branch.length_mm else None
    return float(np.average(branch.radii_mm, weights=weights))


def _flagged_mm(branch: Branch, flag: PointFlag) -> float:
    return float(_shares_mm(branch)[(branch.flags & np.uint8(flag)) > 0].sum())
