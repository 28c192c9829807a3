"""The steps that edits of a network are made of: turn, split, swap and merge its branches."""

import dataclasses
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.network import Branch, EndReason, Network, Node
from VesselSuiteLib.errors import InputError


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
    return branch if branch.start == node_id else reversed_branch(branch)


def reversed_branch(branch: Branch) -> Branch:
    """Turn a branch to run from its end to its start."""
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
            whole = reversed_branch(whole)
        network = rebuilt(network, without={main.id, other.id}, added=[whole])
    return network
