"""The match: accuracy on changed copies of traced trees and on real pairs, and its speed."""

import statistics
import time

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from VesselSuiteLib import MatchParameters, find_centerlines, match, read_network, read_volume
from VesselSuiteLib.editing import placed
from VesselSuiteLib.matching.cloud import Sampled, applied
from VesselSuiteLib.matching.icp import robust_icp, similarity
from VesselSuiteLib.matching.result import Match, Pair
from VesselSuiteLib.phantoms.follow_up import (
    MatchScore,
    changed_copy,
    score_match,
    space_filling_tree,
)

VARIANTS = {
    "auto": MatchParameters(),
    "auto without subtree alignment": MatchParameters(align_subtrees=False),
    "xue": MatchParameters(method="xue"),
    "xue without subtree alignment": MatchParameters(method="xue", align_subtrees=False),
}


def brava_trees(data):
    return [read_network(p, coordinate_system="RAS") for p in sorted(data.glob("trees/BG*.vtp"))]


def copy_shares(trees, matcher):
    """Return the share of shared branches that is matched, and that of pairs that is wrong."""
    copies = [changed_copy(tree, seed) for seed, tree in enumerate(trees)]
    scores = [score_match(matcher(a, b.network), b) for a, b in zip(trees, copies, strict=True)]
    total = MatchScore(*np.sum(scores, axis=0))
    return total.matched / total.shared, total.wrong / total.pairs


def nearest_branches(a, b):
    """The peer: ICP from the centres, then each branch of A goes to the nearest one of B."""
    one, other = Sampled(a, 1.0), Sampled(b, 1.0)
    centres_mm = [side.cloud.points_mm.mean(axis=0) for side in (one, other)]
    matrix = similarity(np.eye(3), other.cloud.size_mm / one.cloud.size_mm, *centres_mm)
    matrix = robust_icp(one.cloud, other.cloud, matrix, np.geomspace(30, 3, 25), allow_growth=True)
    away_mm, nearest = other.cloud.tree.query(applied(matrix, one.cloud.points_mm))
    partners = {}
    for index, branch in enumerate(a.branches):
        if np.median(away_mm[one.rows(index)]) < 5.0:
            partner = np.bincount(other.cloud.owners[nearest[one.rows(index)]]).argmax()
            partners.setdefault(b.branches[partner].id, []).append(branch.id)
    return Match(matrix, tuple(Pair(tuple(ids), (key,)) for key, ids in partners.items()))


def named_artery_distances_mm(data):
    """Match MR to CT. For each name, how far the shorter artery lies from the other's lines."""
    masks = [read_volume(data / f"pairs/topcow_{kind}_roi_003.nii.gz") for kind in ("mr", "ct")]
    networks = [find_centerlines(mask) for mask in masks]
    result, named = match(*networks), []
    for mask, network, matrix in zip(masks, networks, (result.transform, np.eye(4)), strict=True):
        points_mm = np.vstack([branch.points_mm for branch in network.branches])
        voxels = np.argwhere(mask.array)
        nearest = KDTree(mask.to_ras(voxels[:, ::-1])).query(points_mm)[1]
        named.append((applied(matrix, points_mm), mask.array[tuple(voxels[nearest].T)]))
    distances_mm = {}
    for label in np.intersect1d(named[0][1], named[1][1]):
        one, other = sorted((points_mm[labels == label] for points_mm, labels in named), key=len)
        distances_mm[int(label)] = float(KDTree(other).query(one)[0].mean())
    return result, distances_mm


def ixi_error_mm(data):
    """Move one of the IXI pair away. Return the match, and its greatest error at a vessel."""
    a, b = (
        find_centerlines(read_volume(data / f"pairs/IXI002-{kind}.seg.nrrd"))
        for kind in ("TOF", "PD")
    )
    turn = Rotation.from_rotvec([20, -25, 30], degrees=True).as_matrix()
    move = similarity(turn, 1.0, np.zeros(3), np.array([60.0, -35.0, 80.0]))
    result = match(a, placed(b, move))
    points_mm = np.vstack([branch.points_mm for branch in a.branches])
    errors_mm = applied(result.transform, points_mm) - applied(move, points_mm)
    return result, float(np.linalg.norm(errors_mm, axis=1).max())


def median_seconds(matcher, a, b, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        matcher(a, b)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def run_matching(data, repeats):
    trees, met = brava_trees(data), True
    print(f"{len(trees)} BraVa trees against changed copies: matched (≥ 95%), wrong (≤ 2%)")
    for name, parameters in VARIANTS.items():
        matched, wrong = copy_shares(trees, lambda a, b, p=parameters: match(a, b, p))
        print(f"  {name:32}{matched:7.1%}{wrong:7.1%}", flush=True)
        met &= name != "auto" or (matched >= 0.95 and wrong <= 0.02)
    print(
        "  {:32}{:7.1%}{:7.1%}".format(
            "ICP and nearest branches", *copy_shares(trees, nearest_branches)
        )
    )

    result, distances_mm = named_artery_distances_mm(data)
    worst_mm = max(distances_mm.values())
    print(
        f"MR and CT: {len(distances_mm)} arteries within {worst_mm:.2f} mm (≤ 1.5); "
        f"confidence {result.confidence:.2f}"
    )
    result, error_mm = ixi_error_mm(data)
    print(f"IXI: transform within {error_mm:.2f} mm (≤ 1); confidence {result.confidence:.2f}")
    strangers = max(match(a, b).confidence for a, b in zip(trees[::2], trees[1::2], strict=True))
    print(f"Ten pairs of different people: confidence at most {strangers:.2f} (< 0.5)")

    seconds = []
    for tips in (100, 1000):
        tree = space_filling_tree(tips)
        copy = changed_copy(tree)
        score = score_match(match(tree, copy.network), copy)
        seconds.append(median_seconds(match, tree, copy.network, repeats))
        peer = median_seconds(nearest_branches, tree, copy.network, 1)
        print(
            f"{len(tree.branches)} branches: {seconds[-1]:.2f} s, "
            f"{seconds[-1] / peer:.1f} times plain ICP; {score}"
        )
    print(f"Ten times the branches take {seconds[1] / seconds[0]:.1f} times as long (≤ 20)")
    is_fast = seconds[0] <= 2 and seconds[1] <= 20 * seconds[0]
    return met and is_fast and worst_mm <= 1.5 and error_mm <= 1 and strangers < 0.5
