"""Edits of a network. Each returns a new one, in which untouched branches keep their ids.

Imports no numba, so that panels can use it.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.network import Branch, EndReason, Network, Node, PointFlag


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


def leaving_end(network: Network, node_id: int) -> Branch:
    """Return the branch at a free end, as it runs away from that end."""
    if network.degree(network.node(node_id).id) != 1:
        raise InputError(f"Node {node_id} is a junction. Choose a free end.")
    return leaving(branches_at(network, node_id)[0], node_id)


def branches_at(network: Network, node_id: int) -> list[Branch]:
    """List the branches that meet at a node."""
    return [branch for branch in network.branches if node_id in (branch.start, branch.end)]


def leaving(branch: Branch, node_id: int) -> Branch:
    """Turn a branch so that it starts at one of its nodes."""
    if branch.start == node_id:
        return branch
    return part_of(branch, slice(None, None, -1), start=branch.end, end=branch.start)


def part_of(branch: Branch, points: slice, **ids: int) -> Branch:
    """Copy some of a branch's points, under another `id`, `start` or `end`."""
    return Branch(
        ids.get("id", branch.id),
        ids.get("start", branch.start),
        ids.get("end", branch.end),
        branch.points_mm[points],
        branch.radii_mm[points],
        branch.flags[points],
        branch.name,
    )


def bent_to(branch: Branch, end: int, position_mm: NDArray[np.float64]) -> Branch:
    """Bend a branch smoothly, over a few radii, so that one end lies at a position."""
    shift_mm = position_mm - branch.points_mm[end]
    arc_mm = np.abs(branch.arc_mm - branch.arc_mm[end])
    span_mm = min(4.0 * (branch.radii_mm[end] + np.linalg.norm(shift_mm)), branch.length_mm) + 1e-9
    shares = np.maximum(1.0 - arc_mm / span_mm, 0.0) ** 2
    points_mm = branch.points_mm + shares[:, None] * shift_mm
    points_mm[end] = position_mm
    return dataclasses.replace(branch, points_mm=points_mm)


def contracted(network: Network, shortest_mm: float) -> Network:
    """Make one junction of each two that a branch shorter than `shortest_mm` joins."""
    for branch_id in [branch.id for branch in network.branches if branch.length_mm < shortest_mm]:
        short = network.branch(branch_id)
        if short.start == short.end or min(map(network.degree, (short.start, short.end))) < 3:
            continue
        moved = []
        for branch in branches_at(network, short.end):
            for name, end in (("start", 0), ("end", -1)):
                if getattr(branch, name) == short.end:
                    branch = part_of(branch, slice(None), **{name: short.start})
                    branch = bent_to(branch, end, short.points_mm[0])
            moved.append(branch)
        added = [branch for branch in moved if branch.id != branch_id]
        network = rebuilt(network, without=[branch.id for branch in moved], added=added)
    return network


def next_id(items: Iterable[Node | Branch]) -> int:
    """Return an id above all that are taken."""
    return max((item.id for item in items), default=-1) + 1


def split_branch(network: Network, branch_id: int, index: int) -> tuple[Network, int]:
    """Put a node at one of a branch's points, and return its id too. A new part is listed last."""
    branch = network.branch(branch_id)
    if index in (0, len(branch.points_mm) - 1):
        return network, branch.end if index else branch.start
    node_id = next_id(network.nodes)
    parts = [
        part_of(branch, slice(index + 1), end=node_id),
        part_of(branch, slice(index, None), id=next_id(network.branches), start=node_id),
    ]
    return rebuilt(network, without={branch_id}, added=parts), node_id


def rebuilt(
    network: Network, *, without: Iterable[int] = (), added: Iterable[Branch] = ()
) -> Network:
    """Swap branches, and keep the nodes in step. An end that an edit makes is a `LIMIT`."""
    gone = set(without)
    branches = sorted(
        [*(branch for branch in network.branches if branch.id not in gone), *added],
        key=lambda branch: branch.id,
    )
    nodes = {node.id: node for node in network.nodes}
    used: dict[int, list[Node]] = {}
    for branch in branches:
        for node_id, end in ((branch.start, 0), (branch.end, -1)):
            node = nodes.get(node_id) or Node(node_id, branch.points_mm[end])
            used.setdefault(node_id, []).append(node)
    kept = []
    for node, *others in used.values():
        was_end = network.degree(node.id) == 1
        reason = None if others else node.end_reason if was_end else EndReason.LIMIT
        kept.append(node if reason == node.end_reason else Node(node.id, node.position_mm, reason))
    kept.sort(key=lambda node: node.id)
    return dataclasses.replace(network, nodes=tuple(kept), branches=tuple(branches))


def dissolved(network: Network, node_ids: Iterable[int]) -> Network:
    """Make one branch of two, at each of these nodes where only they meet."""
    for node_id in node_ids:
        pair = branches_at(network, node_id)
        if len(pair) != 2 or network.degree(node_id) != 2:
            continue
        # The whole goes on as the named or else the longer of the two, in its direction.
        main, other = sorted(pair, key=lambda branch: (not branch.name, -branch.length_mm))
        parts = (
            leaving(main, main.end if main.start == node_id else main.start),
            leaving(other, node_id),
        )
        points_mm = np.vstack([part.points_mm for part in parts])
        distinct = np.append(np.abs(np.diff(points_mm, axis=0)).max(axis=1) > 1e-9, True)
        whole = Branch(
            main.id,
            parts[0].start,
            parts[1].end,
            points_mm[distinct],
            np.concatenate([part.radii_mm for part in parts])[distinct],
            np.concatenate([part.flags for part in parts])[distinct],
            main.name,
        )
        if main.start == node_id:
            whole = part_of(whole, slice(None, None, -1), start=whole.end, end=whole.start)
        network = rebuilt(network, without={main.id, other.id}, added=[whole])
    return network
