"""From two networks to their pairs of branches."""

import dataclasses
import math

import numpy as np

from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.branch_order import in_order_of_place
from VesselSuiteLib.core.geometry import Floats, applied, inverse, scale_of, similarity
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.matching.alignment import Alignment, align, usual_reach_mm
from VesselSuiteLib.matching.cloud import Cloud, Sampled
from VesselSuiteLib.matching.confidence import overall_confidence, rate_pair
from VesselSuiteLib.matching.icp import robust_icp
from VesselSuiteLib.matching.overlaps import Overlaps, complete
from VesselSuiteLib.matching.pairing import Group, Pairing, in_order
from VesselSuiteLib.matching.parameters import BranchIds, MatchParameters
from VesselSuiteLib.matching.result import LOW_CONFIDENCE, Match, Pair
from VesselSuiteLib.matching.roots import likely_roots, node_at
from VesselSuiteLib.matching.subtrees import SubtreeMatcher
from VesselSuiteLib.matching.views import absences, is_in_view
from VesselSuiteLib.matching.warp import bent_onto, spread_moves_mm
from VesselSuiteLib.progress import Progress, no_progress

_LEAST_ACROSS_MM, _MOST_ACROSS_MM, _LONGEST_MM = 2.0, 3000.0, 1e6
_RIVAL = 0.85  # Another alignment with this share of the best one's merit might be the true one.


def match(
    a: Network,
    b: Network,
    parameters: MatchParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Match:
    """Find which branches of two networks are the same vessels.

    Parameters
    ----------
    a, b : Network
        The earlier and the later scan. They may lie anywhere, be turned or grown, and overlap in
        part.
    parameters : MatchParameters, optional
    progress : Progress, optional

    Returns
    -------
    Match
        No pair is forced. Its notes warn if the two do not look like one person.

    Raises
    ------
    InputError
        A network is empty or not in millimetres, or a root or a branch id is not in it.
    """
    check_type("a", a, Network)
    check_type("b", b, Network)
    check_type("parameters", parameters, MatchParameters, optional=True)
    parameters = parameters or MatchParameters()
    one, other = _sampled(a, "A"), _sampled(b, "B")
    pinned = _groups(one, other, parameters.pinned)
    pairing = Pairing(one, other, _groups(one, other, parameters.broken))
    for group in pinned:
        pairing.add(*group, is_pinned=True)
    roots = [
        (node_at(one, here, "A"), node_at(other, there, "B")) for here, there in parameters.roots_mm
    ]

    progress("Aligning the networks", None)
    alignment = align(one, other, _landmarks_mm(pairing, roots), parameters.allow_growth)
    matrix, reach_mm = alignment.matrix, usual_reach_mm(other.cloud)
    subtrees = SubtreeMatcher(pairing, reach_mm, parameters)
    roots = _from_root_to_leaf(subtrees, pairing, roots, matrix, reach_mm, parameters, progress)

    progress("Checking the pairs", None)
    moved = one.cloud.moved(matrix)
    bent = bent_onto(
        _locally_aligned(one, moved, subtrees.alignments, reach_mm), other.cloud, reach_mm
    )
    closest = Overlaps(bent, other.cloud, reach_mm)
    overlaps = closest if parameters.align_subtrees else Overlaps(moved, other.cloud, reach_mm)
    if parameters.method == "auto":
        for group in pairing.groups:
            if group not in pinned and not overlaps.supports(group):
                pairing.remove(group)
        complete(pairing, overlaps, set(pinned))
    alignment = alignment._replace(matrix=_refitted(pairing, matrix, reach_mm, parameters))
    return _result(pairing, overlaps, closest, alignment, reach_mm, roots, set(pinned), parameters)


def _sampled(network: Network, name: str) -> Sampled:
    if not network.branches:
        raise InputError(f"Network {name} is empty: it has no branch to match.")
    length_mm, points_mm = network.length_mm, np.vstack([b.points_mm for b in network.branches])
    across_mm = float(np.linalg.norm(np.ptp(points_mm, axis=0)))
    if not _LEAST_ACROSS_MM <= across_mm <= _MOST_ACROSS_MM:
        raise InputError(f"Network {name} is {across_mm:.3g} mm across. Is it in millimetres?")
    if length_mm > _LONGEST_MM:
        raise InputError(
            f"Network {name} is {length_mm / 1000:,.0f} m long in all, and the most that can be "
            f"matched is {_LONGEST_MM / 1000:,.0f} m. Match a part of it."
        )
    return Sampled(
        in_order_of_place(network), max(min(length_mm / 3000, 1.0), 0.3, length_mm / 2e5)
    )


def _groups(a: Sampled, b: Sampled, pairs: tuple[tuple[BranchIds, BranchIds], ...]) -> list[Group]:
    def indices(sampled: Sampled, ids: BranchIds, name: str) -> tuple[int, ...]:
        if missing := [branch_id for branch_id in ids if branch_id not in sampled.index_of]:
            raise InputError(f"Network {name} has no branch {missing[0]} to pin or break.")
        return tuple(sampled.index_of[branch_id] for branch_id in ids)

    return [(indices(a, ids_a, "A"), indices(b, ids_b, "B")) for ids_a, ids_b in pairs]


def _landmarks_mm(pairing: Pairing, roots: list[tuple[int, int]]) -> Floats:
    """List the (2, N, 3) places that the user says are the same: roots, and pins' middles."""
    a, b = pairing.sides
    places = [(a.position_mm(node_a), b.position_mm(node_b)) for node_a, node_b in roots]
    for group in pairing.groups:
        here_mm, there_mm = (
            side.cloud.points_mm[np.isin(side.cloud.owners, branches)].mean(axis=0)
            for side, branches in zip(pairing.sides, group, strict=True)
        )
        places.append((here_mm, there_mm))
    return np.reshape(places, (-1, 2, 3)).swapaxes(0, 1)


def _from_root_to_leaf(
    subtrees: SubtreeMatcher,
    pairing: Pairing,
    given: list[tuple[int, int]],
    matrix: Floats,
    reach_mm: float,
    parameters: MatchParameters,
    progress: Progress,
) -> list[tuple[int, int]]:
    """Start at the user's roots, and again wherever a tree is left. Return those that served."""
    (a, b), roots = pairing.sides, list(given)
    for node_a, node_b in given:
        # The user's word goes before the global alignment.
        shift = similarity(
            np.eye(3), 1.0, applied(matrix, a.position_mm(node_a)), b.position_mm(node_b)
        )
        subtrees.follow(node_a, node_b, shift @ matrix if parameters.align_subtrees else matrix)
    for node_a, node_b in likely_roots(a, b, matrix, reach_mm):
        if node_a not in subtrees.visited[0] and node_b not in subtrees.visited[1]:
            progress("Matching subtrees", len(pairing.group_of[0]) / len(a.ends))
            if subtrees.follow(node_a, node_b, matrix):
                roots.append((node_a, node_b))
    return roots


def _locally_aligned(
    a: Sampled, moved: Cloud, alignments: dict[int, Floats], reach_mm: float
) -> Cloud:
    """Blend the subtrees' alignments into one smooth bend of the globally aligned cloud."""
    moves_mm, weights = np.zeros_like(moved.points_mm), np.zeros(len(moved.owners))
    for branch, matrix in alignments.items():
        rows = a.rows(branch)
        moves_mm[rows] = applied(matrix, a.cloud.points_mm[rows]) - moved.points_mm[rows]
        weights[rows] = moved.lengths_mm[rows]
    moves_mm = spread_moves_mm(moved.points_mm, moves_mm, weights, 5.0 * reach_mm)
    return dataclasses.replace(moved, points_mm=moved.points_mm + moves_mm)


def _refitted(
    pairing: Pairing, matrix: Floats, reach_mm: float, parameters: MatchParameters
) -> Floats:
    """Fit the global alignment again, to the matched branches alone."""
    if len(pairing.groups) < 3:
        return matrix
    rows_a, rows_b = (
        np.flatnonzero(np.isin(side.cloud.owners, list(groups)))
        for side, groups in zip(pairing.sides, pairing.group_of, strict=True)
    )
    source = pairing.sides[0].cloud.part(rows_a[:: 1 + len(rows_a) // 2000])
    target = pairing.sides[1].cloud.part(rows_b)
    return robust_icp(source, target, matrix, [reach_mm] * 4, allow_growth=parameters.allow_growth)


def _result(
    pairing: Pairing,
    overlaps: Overlaps,
    closest: Overlaps,
    alignment: Alignment,
    reach_mm: float,
    roots: list[tuple[int, int]],
    pinned: set[Group],
    parameters: MatchParameters,
) -> Match:
    (a, b), matrix = pairing.sides, alignment.matrix
    in_view = [
        is_in_view(b, applied(matrix, a.cloud.points_mm), reach_mm),
        is_in_view(a, applied(inverse(matrix), b.cloud.points_mm), reach_mm / scale_of(matrix)),
    ]
    confidence, notes = overall_confidence(closest, in_view, reach_mm), []
    if confidence < LOW_CONFIDENCE:
        notes.append(
            f"Warning: the overall confidence is low ({confidence:.2f}). The two networks may be "
            "of different people, or overlap too little. Do not rely on the pairs or the transform."
        )
    elif alignment.rival_merit > _RIVAL * alignment.merit:
        notes.append(
            "Warning: a quite different alignment fits nearly as well, as in a symmetric or very "
            "small network. Check left and right, and give roots if they are swapped."
        )
    # Any two networks have some lines that fit, so pairs fade out with the whole's confidence.
    trust = math.sqrt(0.15 + 0.85 * confidence) * min(confidence / LOW_CONFIDENCE, 1.0)
    pairs = []
    for group, (own, distance_mm) in [(g, rate_pair(pairing, overlaps, g)) for g in pairing.groups]:
        rating = 1.0 if group in pinned else own * trust
        if rating < parameters.min_confidence:
            pairing.remove(group)
            continue
        ids_a, ids_b = (
            in_order(side, branches) for side, branches in zip((a, b), group, strict=True)
        )
        pairs.append(Pair(ids_a, ids_b, rating, distance_mm, group in pinned))
    is_trusted = confidence >= LOW_CONFIDENCE
    lost, new = (absences(pairing, overlaps, side, in_view[side], is_trusted) for side in (0, 1))
    provenance = {"matching": dataclasses.asdict(parameters)}
    pairs.sort(key=lambda pair: pair.a)
    return Match(
        matrix, tuple(pairs), lost, new, confidence, tuple(roots), tuple(notes), provenance
    )
