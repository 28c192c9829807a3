import dataclasses

import numpy as np
import pytest

from Testing.rewritten import renumbered
from VesselSuiteLib import (
    Absence,
    InputError,
    MatchParameters,
    Network,
    Volume,
    cut_branch,
    delete_branch,
    match,
)
from VesselSuiteLib.core.editing import placed
from VesselSuiteLib.core.field_of_view import field_of_view_record
from VesselSuiteLib.core.geometry import applied
from VesselSuiteLib.phantoms.follow_up import changed_copy, score_match, space_filling_tree
from VesselSuiteLib.phantoms.shapes import line, network_of, spline, tube


@pytest.fixture(scope="module")
def tree():
    return space_filling_tree(30)


@pytest.fixture(scope="module")
def copy(tree):
    return changed_copy(tree)


@pytest.fixture(scope="module")
def plain(tree, copy):
    return match(tree, copy.network)


def pairs_of(result):
    return {(frozenset(pair.a), frozenset(pair.b)) for pair in result.pairs}


def twig_of(network):
    return max(
        (b for b in network.branches[1:] if network.degree(b.end) == 1), key=lambda b: b.length_mm
    )


@pytest.mark.parametrize(("turn_deg", "growth"), [(25, 1.2), (100, 0.75), (175, 1.5)])
@pytest.mark.parametrize("method", ["auto", "xue"])
def test_a_turned_grown_and_bent_copy_is_matched(tree, turn_deg, growth, method):
    copy = changed_copy(tree, 1, turn_deg=turn_deg, growth=growth, bend_mm=1.5)
    result = match(tree, copy.network, MatchParameters(method=method))
    score = score_match(result, copy)
    assert score.matched >= (0.95 if method == "auto" else 0.85) * score.shared
    assert score.wrong <= (method == "xue")
    assert result.growth == pytest.approx(growth, rel=0.05)
    assert not result.notes


@pytest.mark.parametrize("seed", range(2))
def test_ids_and_directions_change_nothing(tree, copy, plain, seed):
    (a, old_a), (b, old_b) = renumbered(tree, seed), renumbered(copy.network, seed)
    result = match(a, b)
    assert np.array_equal(result.transform, plain.transform)
    assert {
        (tuple(map(old_a.get, pair.a)), tuple(map(old_b.get, pair.b)), pair.confidence)
        for pair in result.pairs
    } == {(pair.a, pair.b, pair.confidence) for pair in plain.pairs}
    assert {old_a[one]: why for one, why in result.unmatched_a.items()} == plain.unmatched_a


def test_a_lone_line_is_no_match_for_a_tree(tree):
    lone = network_of([tube(np.array([[0.0, 0, 0], [30, 0, 0]]), 1.0)])
    for result in (match(lone, tree), match(tree, lone)):
        assert not result.pairs
        assert "confidence is low" in result.notes[0]


def test_a_mesh_is_matched_at_the_greatest_depth():
    corners_mm = 6.0 * np.indices((4, 3, 3)).reshape(3, -1).T
    mesh = network_of(
        [tube(np.array([at, at + step]), 1.0) for at in corners_mm for step in 6 * np.eye(3)]
    )
    assert len(match(mesh, mesh, MatchParameters(depth=5)).pairs) == len(mesh.branches)


def test_subtree_alignment_finds_more(tree, copy, plain):
    without = match(tree, copy.network, MatchParameters(align_subtrees=False))
    assert score_match(without, copy).matched < score_match(plain, copy).matched


def test_a_missing_twig_is_lost_or_new_and_its_parent_is_merged(tree):
    twig = twig_of(tree)
    pruned = delete_branch(tree, twig.id)
    forward, backward = match(tree, pruned), match(pruned, tree)
    assert (forward.unmatched_a, forward.unmatched_b) == ({twig.id: Absence.LOST}, {})
    assert (backward.unmatched_a, backward.unmatched_b) == ({}, {twig.id: Absence.NEW})
    (merged,) = (pair for pair in forward.pairs if len(pair.a) > 1)
    assert len(merged.a) == 2
    assert all(twig.start in (tree.branch(i).start, tree.branch(i).end) for i in merged.a)


def test_what_lies_outside_the_other_scan_is_out_of_view():
    tree = space_filling_tree(80)
    kept = [branch for branch in tree.branches if branch.points_mm[:, 0].max() < 45]
    ids = {node for branch in kept for node in (branch.start, branch.end)}
    scan = Volume(
        np.zeros((300, 300, 145), bool), np.eye(4) - np.outer([100, 100, 100, 0], [0, 0, 0, 1])
    )
    part = Network([n for n in tree.nodes if n.id in ids], kept, (), field_of_view_record(scan))
    result = match(tree, part)
    assert result.transform == pytest.approx(np.eye(4), abs=0.05)
    assert len(result.pairs) >= 0.95 * len(kept)
    beyond = [branch.id for branch in tree.branches if branch.points_mm[:, 0].min() > 46]
    assert {result.unmatched_a[branch_id] for branch_id in beyond} == {Absence.OUT_OF_VIEW}


def test_left_and_right_of_a_symmetric_network_do_not_swap():
    half = space_filling_tree(12, 3)
    lines = [b.points_mm + np.array([5.0, 0, 0]) for b in half.branches]
    both = network_of([tube(line_mm * [side, 1, 1], 1.0) for side in (1, -1) for line_mm in lines])
    copy = changed_copy(both, bend_mm=1.0)
    result = match(both, copy.network)
    assert np.linalg.det(result.transform) > 0
    assert score_match(result, copy).wrong == 0
    assert len(result.pairs) > 30


def test_a_flat_symmetric_fork_takes_the_lesser_turn_and_warns():
    tips_mm = [(0, -40, 0), (25, 30, 0), (-25, 30, 0)]
    fork = network_of([tube(line((0, 0, 0), tip_mm), 1.5) for tip_mm in tips_mm])
    copy = changed_copy(fork, bend_mm=0, lost_share=0)
    result = match(fork, copy.network)
    assert score_match(result, copy)[1:] == (3, 3, 0)
    assert "left and right" in result.notes[0]


def test_loops_and_several_trees_are_matched(tree):
    ends = [end.position_mm for end in tree.ends[1:7]]
    links = [spline([ends[n], (ends[n] + ends[n + 1]) / 2 + 5, ends[n + 1]]) for n in (0, 2, 4)]
    other = [b.points_mm + np.array([0, 0, 70.0]) for b in space_filling_tree(6, 2).branches]
    network = network_of(
        [tube(p, 1.0) for p in [b.points_mm for b in tree.branches] + links + other]
    )
    assert (network.loop_count, len(network.pieces)) == (3, 2)
    copy = changed_copy(network, lost_share=0, bend_mm=1.5)
    score = score_match(match(network, copy.network), copy)
    assert (score.matched, score.wrong) == (score.shared, 0)


def test_a_fork_resolved_in_another_order_keeps_its_branches(tree):
    def with_fork(order):
        base_mm = twig_of(tree).points_mm[-1]
        second_mm = base_mm + np.array([0.0, 0.0, 1.5 * order])
        tips_mm = base_mm + np.array([[18, 0, 14], [-9, 16, 12], [-8, -15, 15]])
        starts_mm = [base_mm, second_mm, second_mm][::order]
        lines = [line(base_mm, second_mm), *map(line, starts_mm, tips_mm)]
        return network_of([tube(p, 0.6) for p in [b.points_mm for b in tree.branches] + lines])

    a, b = with_fork(1), with_fork(-1)
    result = match(a, b)
    for branch in a.branches[-3:]:
        (pair,) = (pair for pair in result.pairs if branch.id in pair.a)
        assert branch.id in pair.b
    assert {*result.unmatched_a.values(), *result.unmatched_b.values()} <= {Absence.UNCERTAIN}


def test_a_broken_vessel_and_a_grown_tip_keep_their_partners(tree):
    twig = twig_of(tree)
    broken = cut_branch(tree, twig.id, twig.points_mm[len(twig.points_mm) // 2])
    (pair,) = (pair for pair in match(tree, broken).pairs if twig.id in pair.a)
    assert len(pair.b) == 2
    outer = next(b for b in broken.branches if twig.end in (b.start, b.end))
    shorter = delete_branch(broken, outer.id)
    result = match(shorter, tree)
    assert not result.unmatched_a
    assert not result.unmatched_b


def test_strangers_get_a_warning_and_nothing_is_called_new(tree):
    result = match(tree, space_filling_tree(30, 1))
    assert result.confidence < 0.2
    assert "different people" in result.notes[0]
    assert Absence.NEW not in result.unmatched_b.values()
    assert not result.pairs


def test_pinned_and_broken_pairs_are_obeyed(tree, copy, plain):
    first, second, third = plain.pairs[:3]
    settings = MatchParameters(pinned=((first.a, second.b),), broken=((third.a, third.b),))
    result = match(tree, copy.network, settings)
    assert [(pair.a, pair.b) for pair in result.pairs if pair.is_pinned] == [(first.a, second.b)]
    assert not any(
        set(pair.a) & set(third.a) and set(pair.b) & set(third.b) for pair in result.pairs
    )
    assert len(result.pairs) > 35


def test_roots_decide_between_two_places_that_fit(tree):
    shift = np.eye(4) + np.outer([200, 0, 0, 0], [0, 0, 0, 1])
    twins = network_of(
        [tube(b.points_mm, 1.0) for n in (tree, placed(tree, shift)) for b in n.branches]
    )
    fork_mm = tree.junctions[0].position_mm
    for there_mm in (fork_mm, applied(shift, fork_mm)):
        result = match(tree, twins, MatchParameters(roots_mm=((fork_mm, there_mm),)))
        assert applied(result.transform, fork_mm) == pytest.approx(there_mm, abs=0.1)
        assert result.roots[0][0] == tree.junctions[0].id
        assert len(result.pairs) == len(tree.branches)


def test_growth_can_be_forbidden(tree):
    copy = changed_copy(tree, growth=1.0)
    result = match(tree, copy.network, MatchParameters(allow_growth=False))
    assert result.growth == pytest.approx(1.0, abs=1e-9)


def test_one_vessel_is_matched_with_itself():
    vessel = network_of([tube(spline([(0, 0, 0), (20, 8, 0), (40, 0, 9), (70, 20, 0)]), 2.0)])
    copy = changed_copy(vessel, bend_mm=0, lost_share=0)
    assert pairs_of(match(vessel, copy.network)) == {(frozenset([0]), frozenset([0]))}


def test_bad_input_names_its_cause(tree):
    with pytest.raises(InputError, match="Network B is empty"):
        match(tree, Network((), ()))
    with pytest.raises(InputError, match="millimetres"):
        match(placed(space_filling_tree(200), np.diag([1e-3, 1e-3, 1e-3, 1])), tree)
    with pytest.raises(InputError, match="read_network"):
        match("network.json", tree)
    with pytest.raises(InputError, match="numbers for A"):
        MatchParameters(pinned=((1, 2),))
    with pytest.raises(InputError, match="B has no branch 999"):
        match(tree, tree, MatchParameters(pinned=(((1,), (999,)),)))
    with pytest.raises(InputError, match="no fork or end of network A"):
        match(tree, tree, MatchParameters(roots_mm=(((900, 0, 0), (0, 0, 0)),)))
    with pytest.raises(InputError, match="pinned twice"):
        dataclasses.replace(MatchParameters(), pinned=(((1,), (2,)), ((1,), (3,))))
