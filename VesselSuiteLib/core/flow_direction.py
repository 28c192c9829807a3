"""Which way blood runs through a network, from inlets, seeds or calibre. Imports no numba."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.branch_order import place_of
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.network import Branch, Network, describe_point
from VesselSuiteLib.errors import InputError

_REACH_MM = 5.0  # An inlet or a seed that is further from every wall belongs to no vessel.
_GUESSES = {
    "seeds": "from the wide end nearest to each seed",
    "calibre": "from the widest end",
}


class _Seed(NamedTuple):
    position_mm: Floats
    direction: Floats  # Zero where none was given.
    branch: Branch


@dataclass(frozen=True, eq=False)
class Flow:
    """A network seen as trees that grow from its inlets. A loop ends where its two sides meet.

    Attributes
    ----------
    inlet_nodes : tuple of int
    parents : mapping of int to int or None
        The branch that feeds each branch. Parents come before their children.
    reversed_ids : frozenset of int
        The branches whose end node is the proximal one.
    notes : tuple of str
        Empty unless a direction is a guess.
    """

    inlet_nodes: tuple[int, ...]
    parents: Mapping[int, int | None]
    reversed_ids: frozenset[int]
    notes: tuple[str, ...]

    @cached_property
    def children(self) -> dict[int, list[int]]:
        """The branches that each branch feeds."""
        children: dict[int, list[int]] = {branch_id: [] for branch_id in self.parents}
        for branch_id, parent_id in self.parents.items():
            if parent_id is not None:
                children[parent_id].append(branch_id)
        return children


def find_flow(network: Network, inlets_mm: Sequence[Sequence[float]] = ()) -> Flow:
    """Direct every branch away from the inlets, along the ways of least resistance.

    A piece without an inlet takes the wide end that is nearest to each of the tracker's seeds, or
    else its widest end.
    """
    given = [_inlet_node(network, np.array(point_mm, float)) for point_mm in inlets_mm]
    touching: dict[int, list[Branch]] = defaultdict(list)
    # Ties go by position, so that ids and directions decide nothing.
    for branch in sorted(network.branches, key=place_of):
        touching[branch.start].append(branch)
        touching[branch.end].append(branch)
    seeds = _seeds(network)
    inlets, guesses = list(given), set()
    for piece in network.pieces:
        nodes = [node for node in piece if touching[node]]
        nodes.sort(key=lambda node: network.node(node).position_mm.tolist())
        if not nodes or piece.intersection(given):
            continue
        ends = [node for node in nodes if len(touching[node]) == 1] or nodes
        radii_mm = {node: _end_radius_mm(touching[node][0], node) for node in ends}
        seeded = [
            node
            for seed in seeds
            if seed.branch.start in piece
            and (node := _end_near_seed(network, touching, radii_mm, seed)) is not None
        ]
        inlets += seeded or [max(ends, key=radii_mm.__getitem__)]
        guesses.add("seeds" if seeded else "calibre")

    notes: tuple[str, ...] = ()
    if guesses:
        notes = (
            f"The direction of flow is a guess{' in the pieces without an inlet' * bool(given)}: "
            f"{', or '.join(text for name, text in _GUESSES.items() if name in guesses)}. "
            "It decides which side is distal. Give the inlets to settle it.",
        )
    inlets = list(dict.fromkeys(inlets))
    parents, reversed_ids, _ = _spread(dict.fromkeys(inlets, 0.0), touching)
    return Flow(tuple(inlets), parents, reversed_ids, notes)


def _spread(
    starts: Mapping[int, float], touching: Mapping[int, list[Branch]]
) -> tuple[dict[int, int | None], frozenset[int], dict[int, float]]:
    """Run Dijkstra's search on Poiseuille's resistance, and keep the branches that close loops."""
    queue: list[tuple[float, int, int, int | None]] = sorted(
        (resistance, order, node, None)
        for order, (node, resistance) in enumerate(starts.items(), -len(starts))
    )
    parents: dict[int, int | None] = {}
    reached: dict[int, float] = {}
    reversed_ids = set()
    while queue:
        resistance, _, node, feeder = heapq.heappop(queue)
        if node in reached:
            continue
        reached[node] = resistance
        for branch in touching[node]:
            if branch.id in parents:
                continue
            parents[branch.id] = feeder
            if branch.start != node:
                reversed_ids.add(branch.id)
            more = branch.length_mm / _radius_mm(branch) ** 4
            far = branch.end if branch.start == node else branch.start
            heapq.heappush(queue, (resistance + more, len(parents), far, branch.id))
    return parents, frozenset(reversed_ids), reached


def _radius_mm(branch: Branch) -> float:
    return max(float(np.sort(branch.radii_mm)[len(branch.radii_mm) // 2]), 0.05)


def _nearest(network: Network, point_mm: Floats) -> tuple[Branch, int] | None:
    """Find the branch and point whose wall is nearest, if any is within reach."""
    best, least_mm = None, _REACH_MM
    for branch in network.branches:
        away_mm = np.linalg.norm(branch.points_mm - point_mm, axis=1)
        index = int(away_mm.argmin())
        if (clearance_mm := away_mm[index] - branch.radii_mm[index]) <= least_mm:
            best, least_mm = (branch, index), clearance_mm
    return best


def _inlet_node(network: Network, point_mm: Floats) -> int:
    """Take the free end of the branch at a point, or else its nearer node."""
    if (nearest := _nearest(network, point_mm)) is None:
        raise InputError(
            f"The inlet at {describe_point(point_mm)} is at no vessel of the network. "
            "Place it in one, in RAS millimetres."
        )
    branch, index = nearest
    nodes = [branch.start, branch.end][:: 1 if branch.arc_mm[index] <= branch.length_mm / 2 else -1]
    return min(nodes, key=lambda node: network.degree(node) > 1)


def _seeds(network: Network) -> list[_Seed]:
    seeds = []
    listed = network.provenance.get("seeds")
    for seed in listed if isinstance(listed, list | tuple) else ():
        try:
            position_mm = np.array(seed["position"], float).reshape(3)
            direction = np.array(seed.get("direction") or (0, 0, 0), float).reshape(3)
        except (KeyError, IndexError, TypeError, ValueError):
            continue  # The provenance of a file is free text.
        if nearest := _nearest(network, position_mm):
            seeds.append(_Seed(position_mm, direction, nearest[0]))
    return seeds


def _end_near_seed(
    network: Network,
    touching: Mapping[int, list[Branch]],
    radii_mm: Mapping[int, float],
    seed: _Seed,
) -> int | None:
    """Climb from a seed to the widest vessel near it, and take that one's easiest way out."""
    trunk = seed.branch
    while wider := [
        branch
        for branch in touching[trunk.start] + touching[trunk.end]
        if min(_radius_mm(branch), branch.length_mm / 2) > 1.1 * _radius_mm(trunk)
    ]:
        trunk = max(wider, key=_radius_mm)
    radius_mm, widest_mm = _radius_mm(trunk), max(radii_mm.values())
    if radius_mm < 0.4 * widest_mm:
        return None
    # Of a lone vessel's two ends, the wider says more than the place of a click.
    least_mm = 0.9 * widest_mm if len(radii_mm) <= 2 else 0.6 * min(radius_mm, widest_mm)
    offsets_mm = {node: network.node(node).position_mm - seed.position_mm for node in radii_mm}
    starts = {
        node: float(np.linalg.norm(network.node(node).position_mm - seed.position_mm))
        / radius_mm**4
        for node in (trunk.start, trunk.end)
    }
    resistances = _spread(starts, touching)[2]
    return min(
        (node for node in radii_mm if radii_mm[node] >= least_mm),
        key=lambda node: (
            trunk is seed.branch and bool(offsets_mm[node] @ seed.direction > 0),
            resistances[node],
        ),
    )


def _end_radius_mm(branch: Branch, node: int) -> float:
    """Read the calibre towards one end. A stub counts for less: it is a bulge, not an inlet."""
    away_mm = branch.arc_mm if node == branch.start else branch.length_mm - branch.arc_mm
    radius_mm = float(np.quantile(branch.radii_mm[away_mm <= branch.length_mm / 2], 0.7))
    return min(radius_mm, branch.length_mm / 2)
