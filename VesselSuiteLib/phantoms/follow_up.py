"""For testing a match or an atlas: changed copies with known partners, and trees of any size."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from VesselSuiteLib.core.geometry import Floats, affine_matrix
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.network import Branch, Network, Node
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.matching.result import Match
from VesselSuiteLib.surface.tube_voxels import lumen_mask

_VOLUME_A_TIP_MM3 = 8000.0


class FollowUp(NamedTuple):
    """A changed copy, the original's ids in each of its branches, and its move before bending."""

    network: Network
    sources: dict[int, frozenset[int]]
    transform: Floats


class MatchScore(NamedTuple):
    """Counts of the copy's branches and of the pairs. A pair is right only if it is complete."""

    shared: int
    matched: int
    pairs: int
    wrong: int


def changed_copy(
    network: Network,
    random_seed: int = 0,
    *,
    turn_deg: float = 25.0,
    growth: float = 1.2,
    bend_mm: float = 2.5,
    wavelength_mm: float = 80.0,
    move_mm: float = 80.0,
    jitter_mm: float = 0.15,
    lost_share: float = 0.2,
) -> FollowUp:
    """Remove some tips, merge what is left, then bend, turn, grow, move, jitter and renumber it.

    The bend is a wave of `bend_mm` along each axis.
    """
    rng = np.random.default_rng(random_seed)
    tips = [b.id for b in network.branches if 1 in (network.degree(b.start), network.degree(b.end))]
    lost = rng.choice(tips, round(lost_share * len(tips)), replace=False).tolist()
    kept = [branch for branch in network.branches if branch.id not in lost]
    graph = Graph(network)
    for branch_id in lost:
        graph.remove_edge(graph.edge(branch_id))
    graph.dissolve(*(node.id for node in network.junctions))
    pruned = graph.edited()
    # Merging keeps the points, so each branch's first step tells where it went.
    firsts = {frozenset(map(tuple, branch.points_mm[:2])): branch.id for branch in kept}

    axis, waves = rng.normal(size=3), rng.normal(size=(3, 3))
    waves *= 2 * np.pi / wavelength_mm / np.linalg.norm(waves, axis=0)
    phases = rng.uniform(0, 2 * np.pi, 3)
    turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * turn_deg, degrees=True)
    transform = affine_matrix(growth * turn.as_matrix(), rng.uniform(-move_mm, move_mm, 3))

    def moved(points_mm: Floats) -> Floats:
        bent_mm = points_mm + bend_mm * np.sin(points_mm @ waves + phases)
        shift_mm = transform[:3, 3] + rng.normal(0, jitter_mm, points_mm.shape)
        return np.asarray(bent_mm @ transform[:3, :3].T + shift_mm)

    renumbered = zip(pruned.nodes, rng.permutation(len(pruned.nodes)).tolist(), strict=True)
    nodes = {node.id: Node(new_id, moved(node.position_mm)) for node, new_id in renumbered}
    branches, sources = [], {}
    for new_id, old in enumerate(pruned.branches[i] for i in rng.permutation(len(pruned.branches))):
        start, end = nodes[old.start], nodes[old.end]
        points_mm = np.vstack([start.position_mm, moved(old.points_mm[1:-1]), end.position_mm])
        branches.append(Branch(new_id, start.id, end.id, points_mm, growth * old.radii_mm))
        steps = map(frozenset, itertools.pairwise(map(tuple, old.points_mm)))
        sources[new_id] = frozenset(firsts[step] for step in steps if step in firsts)
    return FollowUp(Network(tuple(nodes.values()), tuple(branches)), sources, transform)


def score_match(result: Match, follow_up: FollowUp) -> MatchScore:
    """Score a match from the original to its changed copy."""
    right = [
        pair
        for pair in result.pairs
        if set(pair.a) == set().union(*(follow_up.sources[branch] for branch in pair.b))
    ]
    matched, pairs = sum(len(pair.b) for pair in right), len(result.pairs)
    return MatchScore(len(follow_up.sources), matched, pairs, pairs - len(right))


def space_filling_tree(tip_count: int, random_seed: int = 0) -> Network:
    """Make a winding tree of ``2 * tip_count - 1`` branches, as dense as a brain's arteries."""
    rng, ids = np.random.default_rng(random_seed), itertools.count(1)
    box_mm = np.cbrt(tip_count * _VOLUME_A_TIP_MM3) * np.array([1.0, 1.25, 0.8])
    nodes, branches = [Node(0, box_mm * [0.5, 0.5, -0.1])], []
    growing = [(nodes[0], rng.uniform(0, box_mm, (tip_count, 3)))]
    while growing:
        start, tips_mm = growing.pop()
        way_mm = (tips_mm.mean(axis=0) - start.position_mm) * (1.0 if len(tips_mm) == 1 else 0.6)
        nodes.append(end := Node(next(ids), start.position_mm + way_mm))
        length_mm = float(np.linalg.norm(way_mm))
        shares = np.linspace(0, 1, int(length_mm) + 3)[:, None]
        winding_mm = np.sin(np.pi * shares * [1, 2, 3]) @ rng.normal(0, 0.05 * length_mm, (3, 3))
        points_mm = start.position_mm + shares * way_mm + winding_mm
        radii_mm = np.full(len(shares), 0.5 * len(tips_mm) ** 0.25)
        branches.append(Branch(end.id, start.id, end.id, points_mm, radii_mm))
        if len(tips_mm) > 1:
            order = np.argsort(tips_mm[:, np.ptp(tips_mm, axis=0).argmax()])
            cut = max(int(len(order) * rng.uniform(0.3, 0.7)), 1)
            growing += [(end, part) for part in np.split(tips_mm[order], [cut])]
    return Network(tuple(nodes), tuple(branches))


def cohort_mask(network: Network, random_seed: int, voxel_mm: float = 0.5) -> Volume:
    """Draw a copy as a mask: turned by 8°, moved by up to 30 mm, and bent by 2 mm."""
    copy = changed_copy(
        network,
        random_seed,
        turn_deg=8,
        growth=1,
        bend_mm=2,
        move_mm=30 / 3**0.5,
        jitter_mm=0,
        lost_share=0,
    )
    return mask_of(copy.network, voxel_mm)


def mask_of(network: Network, voxel_mm: float = 0.5, margin_mm: float = 8.0) -> Volume:
    """Draw a network as a mask, on a grid around it."""
    points_mm = np.vstack([branch.points_mm for branch in network.branches])
    matrix = affine_matrix(voxel_mm * np.eye(3), points_mm.min(axis=0) - margin_mm)
    size = (np.ptp(points_mm, axis=0) + 2 * margin_mm) / voxel_mm
    return lumen_mask(network, Volume(np.zeros(size[::-1].astype(int), bool), matrix))
