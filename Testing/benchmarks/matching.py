"""The match: accuracy on changed copies of traced trees and on real pairs, and its speed."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from Testing.benchmarks.measuring import timed
from Testing.benchmarks.processes import in_parallel
from Testing.benchmarks.settings import data_file, data_files
from Testing.benchmarks.tables import Table, figure_table
from Testing.benchmarks.topcow import MASKS
from VesselSuiteLib import MatchParameters, find_centerlines, match, read_network, read_volume
from VesselSuiteLib.core.editing import placed
from VesselSuiteLib.core.geometry import applied, similarity
from VesselSuiteLib.matching.cloud import Sampled
from VesselSuiteLib.matching.icp import robust_icp
from VesselSuiteLib.matching.result import Match, Pair
from VesselSuiteLib.phantoms.follow_up import (
    MatchScore,
    changed_copy,
    score_match,
    space_filling_tree,
)
from VesselSuiteLib.phantoms.table import Figure

VARIANTS = {
    "`auto`": MatchParameters(),
    "`auto` without subtree alignment": MatchParameters(align_subtrees=False),
    "`xue`": MatchParameters(method="xue"),
    "`xue` without subtree alignment": MatchParameters(method="xue", align_subtrees=False),
}


def brava_trees(data, chosen=slice(None)):
    paths = data_files(data, "trees/BG*.vtp")[chosen]
    return [read_network(path, coordinate_system="RAS") for path in paths]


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
    masks = [read_volume(data_file(data, f"pairs/{name}.nii.gz")) for name in MASKS]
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
        find_centerlines(read_volume(data_file(data, f"pairs/IXI002-{kind}.seg.nrrd")))
        for kind in ("TOF", "PD")
    )
    turn = Rotation.from_rotvec([20, -25, 30], degrees=True).as_matrix()
    move = similarity(turn, 1.0, np.zeros(3), np.array([60.0, -35.0, 80.0]))
    result = match(a, placed(b, move))
    points_mm = np.vstack([branch.points_mm for branch in a.branches])
    errors_mm = applied(result.transform, points_mm) - applied(move, points_mm)
    return result, float(np.linalg.norm(errors_mm, axis=1).max())


def changed_copies(settings):
    """Match each traced tree to its changed copy, by each method."""
    matchers = {name: partial(match, parameters=chosen) for name, chosen in VARIANTS.items()}
    matchers["ICP, then nearest branches"] = nearest_branches
    trees = brava_trees(settings.data)
    shares = in_parallel(partial(copy_shares, trees), matchers.values(), settings.jobs)
    matched, wrong = shares[0]
    yield Table(
        ("Method", "Shared branches matched", "Pairs wrong"),
        [(name, f"{a:.1%}", f"{b:.1%}") for name, (a, b) in zip(matchers, shares, strict=True)],
        [Figure("auto: matched", matched, "≥", 0.95), Figure("auto: wrong", wrong, "≤", 0.02)],
    )


def real_pairs(settings):
    """Match two scans of one person, and the trees of different people."""
    topcow, distances_mm = named_artery_distances_mm(settings.data)
    ixi, error_mm = ixi_error_mm(settings.data)
    trees = brava_trees(settings.data)
    strangers = [match(a, b).confidence for a, b in zip(trees[::2], trees[1::2], strict=True)]
    apart = f"TopCoW, MR to CT: mean distance of each of {len(distances_mm)} named arteries, mm"
    yield figure_table(
        "Real pairs",
        [
            [Figure(apart, distance_mm, "≤", 1.5) for distance_mm in distances_mm.values()],
            Figure("IXI, TOF to PD, moved apart: greatest error at a vessel, mm", error_mm, "≤", 1),
            ("confidence of those two", f"{topcow.confidence:.2f} and {ixi.confidence:.2f}"),
            [Figure("confidence of pairs of different people", c, "<", 0.5) for c in strangers],
        ],
    )


def match_speed(settings):
    """Time the match of two trees, and of two with ten times the branches."""
    rows, seconds = [], []
    for tips in (100, 1000):
        tree = space_filling_tree(tips)
        copy = changed_copy(tree)
        result, timing = timed(match, tree, copy.network, repeats=settings.repeats)
        peer = timed(nearest_branches, tree, copy.network, repeats=settings.repeats)[1]
        score = score_match(result, copy)
        rows.append((len(tree.branches), f"{score.matched / score.shared:.1%}", timing, peer))
        seconds.append(timing.median_s)
    targets = [
        Figure("seconds for 199 branches", seconds[0], "≤", 2),
        Figure("time for ten times the branches, over that", seconds[1] / seconds[0], "≤", 20),
    ]
    yield Table(("Branches", "Matched", "Seconds", "ICP's seconds"), rows, targets)
