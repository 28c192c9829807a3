"""Edits of a network. Each returns a new one, in which untouched branches keep their ids.

Imports no numba, so that panels can use it.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.network import Branch, Network, PointFlag
from VesselSuiteLib.core.rewiring import dissolved, leaving_end, next_id, rebuilt, split_branch
from VesselSuiteLib.errors import InputError


def nearest_point(network: Network, point_mm: Sequence[float]) -> tuple[int, int, float]:
    """Find the centreline point nearest to a position.

    Returns
    -------
    branch_id, point_index, distance_mm
    """
    if not network.branches:
        raise InputError("The network has no branches.")
    distance_mm, branch_id, index = min(
        (float(away_mm.min()), branch.id, int(away_mm.argmin()))
        for branch in network.branches
        for away_mm in [np.linalg.norm(branch.points_mm - np.asarray(point_mm, float), axis=1)]
    )
    return branch_id, index, distance_mm


def rename_branch(network: Network, branch_id: int, name: str) -> Network:
    """Give a branch a name. An empty one takes its name away."""
    renamed = dataclasses.replace(network.branch(branch_id), name=name.strip())
    branches = (renamed if branch.id == branch_id else branch for branch in network.branches)
    return dataclasses.replace(network, branches=tuple(branches))


def delete_branch(network: Network, branch_id: int) -> Network:
    """Remove one branch. Where that leaves two branches at a junction, they become one."""
    branch = network.branch(branch_id)
    return dissolved(rebuilt(network, without={branch_id}), (branch.start, branch.end))


def delete_beyond(network: Network, branch_id: int, root_mm: Sequence[float]) -> Network:
    """Remove a branch, and all that only it joins to the side nearer to `root_mm`.

    A branch in a loop has nothing beyond it, and goes alone.
    """
    branch = network.branch(branch_id)
    others = tuple(other for other in network.branches if other is not branch)
    pieces = dataclasses.replace(network, branches=others).pieces
    sides = [piece for piece in pieces if piece & {branch.start, branch.end}]

    def way_to_root_mm(side: set[int]) -> float:
        points_mm = [network.node(node).position_mm for node in side]
        lines_mm = [other.points_mm for other in others if other.start in side]
        return float(np.linalg.norm(np.vstack(points_mm + lines_mm) - root_mm, axis=1).min())

    beyond = max(sides, key=way_to_root_mm) if len(sides) == 2 else set()
    gone = {branch_id} | {other.id for other in others if other.start in beyond}
    return dissolved(rebuilt(network, without=gone), (branch.start, branch.end))


def cut_branch(network: Network, branch_id: int, point_mm: Sequence[float]) -> Network:
    """Cut a branch in two where it is nearest to a position, leaving two free ends there."""
    branch = network.branch(branch_id)
    index = int(np.linalg.norm(branch.points_mm - np.asarray(point_mm, float), axis=1).argmin())
    if not 0 < index < len(branch.points_mm) - 1:
        raise InputError(f"That is an end of branch {branch_id}. Choose a place along it to cut.")
    network, node_id = split_branch(network, branch_id, index)
    second = network.branches[-1]
    loose = dataclasses.replace(second, start=node_id + 1)
    return rebuilt(network, without={second.id}, added=[loose])


def join_ends(network: Network, node_id: int, other_node_id: int) -> Network:
    """Join two free ends by a straight stretch, which is flagged as bridged."""
    if node_id == other_node_id:
        raise InputError("Choose two different ends to join.")
    one, other = (leaving_end(network, node) for node in (node_id, other_node_id))
    gap_mm = float(np.linalg.norm(one.points_mm[0] - other.points_mm[0]))
    step_mm = min(float(np.diff(branch.arc_mm).max()) for branch in (one, other))
    count = max(math.ceil(gap_mm / max(step_mm, 0.01)), 1) + 1
    bridge = Branch(
        next_id(network.branches),
        node_id,
        other_node_id,
        np.linspace(one.points_mm[0], other.points_mm[0], count),
        np.linspace(one.radii_mm[0], other.radii_mm[0], count),
        # Ends that lie on each other, as after a cut, bridge nothing.
        np.full(count, PointFlag.BRIDGED.value * (gap_mm > 0), np.uint8),
    )
    return dissolved(rebuilt(network, added=[bridge]), (node_id, other_node_id))


def placed(network: Network, matrix: NDArray[np.float64]) -> Network:
    """Move a network by a 4 x 4 affine matrix. Radii grow by its mean scale."""
    linear, shift_mm = matrix[:3, :3], matrix[:3, 3]
    scale = abs(float(np.linalg.det(linear))) ** (1 / 3)
    nodes = [
        dataclasses.replace(node, position_mm=linear @ node.position_mm + shift_mm)
        for node in network.nodes
    ]
    branches = [
        dataclasses.replace(
            branch,
            points_mm=branch.points_mm @ linear.T + shift_mm,
            radii_mm=branch.radii_mm * scale,
        )
        for branch in network.branches
    ]
    return dataclasses.replace(network, nodes=tuple(nodes), branches=tuple(branches))
