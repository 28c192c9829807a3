"""An order of branches that their ids and directions have no part in. Imports no numba."""

import dataclasses

from VesselSuiteLib.core.lines import branch_of, line_of
from VesselSuiteLib.core.network import Branch, Network


def reversed_branch(branch: Branch) -> Branch:
    """Turn a branch to run from its end to its start."""
    return branch_of(line_of(branch)[::-1], branch.id, branch.end, branch.start, branch.name)


def place_of(branch: Branch) -> list[list[float]]:
    """Give a key that sorts branches by where they lie."""
    return min(_first_steps(branch))


def in_order_of_place(network: Network) -> Network:
    """Sort and direct the branches by where they lie. Their ids stay."""
    branches = (
        branch if place_of(branch) == _first_steps(branch)[0] else reversed_branch(branch)
        for branch in network.branches
    )
    return dataclasses.replace(network, branches=tuple(sorted(branches, key=place_of)))


def _first_steps(branch: Branch) -> list[list[list[float]]]:
    return [branch.points_mm[rows].tolist() for rows in ([0, 1, -1], [-1, -2, 0])]
