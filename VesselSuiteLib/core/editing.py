"""Edits of a network. Each returns a new one, in which untouched branches keep their ids.

Imports no numba, so that panels can use it.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import applied
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.join_upkeep import moved_join, without_lost_joins
from VesselSuiteLib.core.lines import FLAGS, POSITION, Line, line_of
from VesselSuiteLib.core.network import Network, PointFlag, arc_lengths_mm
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
    graph = Graph(network)
    graph.drop(graph.edge(branch_id))
    return without_lost_joins(network, graph.edited())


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
    graph = Graph(network)
    for other in others:
        if other.start in beyond:
            graph.remove_edge(graph.edge(other.id))
    graph.drop(graph.edge(branch_id))
    return without_lost_joins(network, graph.edited())


def cut_branch(network: Network, branch_id: int, point_mm: Sequence[float]) -> Network:
    """Cut a branch in two where it is nearest to a position, leaving two free ends there."""
    branch = network.branch(branch_id)
    index = int(np.linalg.norm(branch.points_mm - np.asarray(point_mm, float), axis=1).argmin())
    if not 0 < index < len(branch.points_mm) - 1:
        raise InputError(f"That is an end of branch {branch_id}. Choose a place along it to cut.")
    graph = Graph(network)
    edge = graph.edge(branch_id)
    graph.remove_edge(edge)
    graph.add_edge(edge.start, graph.new_node(), edge.line[: index + 1], edge.id, edge.name)
    graph.add_edge(graph.new_node(), edge.end, edge.line[index:], None, edge.name)
    return graph.edited()


def line_from_end(network: Network, node_id: int) -> Line:
    """Tabulate the branch at a free end, as it runs away from that end."""
    if network.degree(network.node(node_id).id) != 1:
        raise InputError(f"Node {node_id} is a junction. Choose a free end.")
    branch = next(one for one in network.branches if node_id in (one.start, one.end))
    return line_of(branch)[:: 1 if branch.start == node_id else -1]


def join_ends(network: Network, node_id: int, other_node_id: int) -> Network:
    """Join two free ends by a straight stretch, which is flagged as bridged."""
    if node_id == other_node_id:
        raise InputError("Choose two different ends to join.")
    one, other = (line_from_end(network, node) for node in (node_id, other_node_id))
    gap_mm = math.dist(one[0, POSITION], other[0, POSITION])
    step_mm = min(np.diff(arc_lengths_mm(line[:, POSITION])).max() for line in (one, other))
    graph = Graph(network)
    bridge = np.linspace(one[0], other[0], max(math.ceil(gap_mm / max(step_mm, 0.01)), 1) + 1)
    bridge[:, FLAGS] = PointFlag.BRIDGED.value
    # Ends that lie on each other, as after a cut, bridge nothing.
    graph.add_edge(node_id, other_node_id, bridge if gap_mm else one[:1])
    graph.dissolve(node_id, other_node_id)
    return graph.edited()


def contracted(network: Network, shortest_mm: float) -> Network:
    """Make one junction of each two that a branch shorter than `shortest_mm` joins."""
    shorts = [branch.id for branch in network.branches if branch.length_mm < shortest_mm]
    if not shorts:
        return network
    graph = Graph(network)
    for short in shorts:
        edge = next(edge for edge in graph.edges if edge.id == short)
        if edge.start != edge.end and min(map(graph.degree, (edge.start, edge.end))) >= 3:
            graph.contract(edge, edge.line[0, POSITION], span_radii=4.0)
    return graph.edited()


def placed(network: Network, matrix: NDArray[np.float64]) -> Network:
    """Move a network by a 4 x 4 affine matrix. Radii grow by its mean scale."""
    linear, shift_mm = matrix[:3, :3], matrix[:3, 3]
    scale = abs(float(np.linalg.det(linear))) ** (1 / 3)
    nodes = [
        dataclasses.replace(node, position_mm=linear @ node.position_mm + shift_mm)
        for node in network.nodes
    ]
    branches = [
        dataclasses.replace(b, points_mm=applied(matrix, b.points_mm), radii_mm=b.radii_mm * scale)
        for b in network.branches
    ]
    joins = tuple(moved_join(join, partial(applied, matrix), scale) for join in network.joins)
    return dataclasses.replace(network, nodes=tuple(nodes), branches=tuple(branches), joins=joins)
