import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import VesselSuiteLib as vs
from VesselSuiteLib.core.editing import contracted
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.scoring import score
from VesselSuiteLib.phantoms.shapes import arc, line, network_of, tube

ROOT_MM = (-20, 0, 0)
STEM, UPPER, LOWER, OUTLET, LEFT, RIGHT = range(6)
NETWORK = network_of(
    [
        tube(line(ROOT_MM, (-10, 0, 0)), 2.0),
        tube(arc(10, math.pi, 0), 1.0),
        tube(arc(10, math.pi, 2 * math.pi), 1.5),
        tube(line((10, 0, 0), (20, 0, 0)), 2.0),
        tube(line((20, 0, 0), (32, 9, 0)), 1.0),
        tube(line((26, -8, 0), (20, 0, 0)), 1.0),
    ]
)


def assert_sound(network):
    for branch in network.branches:
        nodes_mm = [network.node(node).position_mm for node in (branch.start, branch.end)]
        assert branch.points_mm[[0, -1]] == pytest.approx(np.array(nodes_mm), abs=1e-6)
        assert 0 < np.diff(branch.arc_mm).min() <= np.diff(branch.arc_mm).max() < 0.45
    for node in network.nodes:
        assert network.degree(node.id) > 0
        assert node.end_reason is None or network.degree(node.id) == 1


def end_near(network, point_mm):
    return min(network.ends, key=lambda end: np.linalg.norm(end.position_mm - point_mm)).id


def test_the_nearest_point_names_its_branch():
    branch_id, index, distance_mm = vs.nearest_point(NETWORK, (0, -12, 0))
    assert (branch_id, distance_mm) == (LOWER, pytest.approx(2, abs=0.01))
    assert NETWORK.branch(LOWER).points_mm[index] == pytest.approx([0, -10, 0], abs=0.1)


def test_deleting_a_twig_makes_one_branch_of_the_rest_under_the_named_one():
    network = vs.delete_branch(vs.rename_branch(NETWORK, OUTLET, " ICA "), RIGHT)
    assert [branch.id for branch in network.branches] == [STEM, UPPER, LOWER, OUTLET]
    assert network.branch(OUTLET).name == "ICA"
    assert network.branch(OUTLET).length_mm == pytest.approx(25)
    assert network.branch(UPPER) is NETWORK.branch(UPPER)


@pytest.mark.parametrize(
    ("branch_id", "root_mm", "lost"),
    [
        (OUTLET, ROOT_MM, [OUTLET, LEFT, RIGHT]),
        (OUTLET, (32, 9, 0), [STEM, UPPER, LOWER, OUTLET]),
        (UPPER, ROOT_MM, [UPPER]),
        (STEM, ROOT_MM, range(6)),
    ],
)
def test_deleting_beyond_keeps_the_roots_side(branch_id, root_mm, lost):
    lost_mm = sum(NETWORK.branch(branch).length_mm for branch in lost)
    network = vs.delete_beyond(NETWORK, branch_id, root_mm)
    assert network.length_mm == pytest.approx(NETWORK.length_mm - lost_mm)


def test_a_cut_opens_a_loop_and_a_join_closes_it_again():
    cut = vs.cut_branch(NETWORK, UPPER, (0, 11, 0))
    new_ends = [end for end in cut.ends if end.end_reason == vs.EndReason.LIMIT]
    assert (cut.loop_count, len(new_ends)) == (0, 2)
    joined = vs.join_ends(cut, *(end.id for end in new_ends))
    assert (joined.loop_count, len(joined.branches)) == (1, 6)
    assert joined.length_mm == pytest.approx(NETWORK.length_mm)
    assert not any(branch.flags.any() for branch in joined.branches)


def test_a_join_across_a_gap_is_marked_as_bridged():
    network = vs.join_ends(NETWORK, end_near(NETWORK, (32, 9, 0)), end_near(NETWORK, (26, -8, 0)))
    ((first, last),) = network.branch(max(b.id for b in network.branches)).stretches(
        vs.PointFlag.BRIDGED
    )
    arc_mm = network.branches[-1].arc_mm
    assert network.loop_count == 2
    assert arc_mm[last] - arc_mm[first] == pytest.approx(math.hypot(6, 17), abs=0.2)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: vs.delete_branch(NETWORK, 99), "no branch 99"),
        (lambda: vs.cut_branch(NETWORK, STEM, (-30, 0, 0)), "an end"),
        (lambda: vs.join_ends(NETWORK, 0, 0), "two different"),
        (lambda: vs.join_ends(NETWORK, 0, NETWORK.junctions[0].id), "junction"),
        (lambda: vs.nearest_point(vs.Network((), ()), ROOT_MM), "no branches"),
    ],
)
def test_a_bad_edit_says_why(edit, message):
    with pytest.raises(vs.InputError, match=message):
        edit()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 99), st.integers(0, 99)), max_size=8))
def test_any_run_of_edits_leaves_a_sound_network(steps):
    network = NETWORK
    for kind, one, other in steps:
        if not network.branches:
            break
        branch, ends = network.branches[one % len(network.branches)], network.ends
        if kind == 0:
            network = vs.delete_branch(network, branch.id)
        elif kind == 1:
            network = vs.delete_beyond(network, branch.id, ROOT_MM)
        elif kind == 2 and len(branch.points_mm) > 2:
            network = vs.cut_branch(
                network, branch.id, branch.points_mm[len(branch.points_mm) // 2]
            )
        elif kind == 3 and ends and one % len(ends) != other % len(ends):
            network = vs.join_ends(network, ends[one % len(ends)].id, ends[other % len(ends)].id)
        assert_sound(network)


def test_junctions_nearer_than_a_length_become_one():
    tips_mm = [(-10, 5, 0), (-10, -5, 0), (10, 5, 0), (10, -5, 0)]
    arms = [tube(line(tip, (0.3 * (tip[0] > 0), 0, 0)), 1.0) for tip in tips_mm]
    network = network_of([tube(line((0, 0, 0), (0.3, 0, 0)), 1.0), *arms])
    assert len(contracted(network, 0.2).junctions) == 2
    merged = contracted(network, 0.5)
    assert_sound(merged)
    assert [merged.degree(node.id) for node in merged.junctions] == [4]


def piece_at(network, point_mm):
    start = network.branch(vs.nearest_point(network, point_mm)[0]).start
    (piece,) = (piece for piece in network.pieces if start in piece)
    return dataclasses.replace(
        network,
        nodes=[node for node in network.nodes if node.id in piece],
        branches=[branch for branch in network.branches if branch.start in piece],
    )


def cut_at(network, point_mm):
    return vs.cut_branch(network, vs.nearest_point(network, point_mm)[0], point_mm)


def test_going_on_from_an_end_regrows_what_lay_beyond_and_keeps_other_edits():
    tree = catalog.scanner_tree(7, levels=3, root_radius_mm=1.6)
    root_mm, cut_mm = tree.seeds[0].position_mm, tree.truth.branches[1].points_mm[70]
    network = piece_at(cut_at(vs.track(tree.volume, tree.seeds), cut_mm), root_mm)
    trunk = vs.nearest_point(network, root_mm)[0]
    network = vs.rename_branch(network, trunk, "trunk")
    assert score(network, tree).found < 0.7
    grown = vs.track_onward(tree.volume, network, end_near(network, cut_mm))
    assert_sound(grown)
    result = score(grown, tree)
    assert result.found > 0.99 and result.stray < 0.01 and result.miscounted_junctions == 0
    assert len(grown.branches) == 15 and grown.branch(trunk).name == "trunk"
    assert {end.end_reason for end in grown.ends} == {vs.EndReason.FADED}


def test_going_on_stops_where_it_meets_the_network_again():
    ring = catalog.ring_with_stems()
    root_mm, arc_mm = ring.seeds[0].position_mm, ring.truth.branches[1].points_mm
    one_mm, other_mm = arc_mm[len(arc_mm) // 3], arc_mm[2 * len(arc_mm) // 3]
    network = piece_at(cut_at(cut_at(vs.track(ring.volume, ring.seeds), one_mm), other_mm), root_mm)
    grown = vs.track_onward(ring.volume, network, end_near(network, one_mm))
    assert_sound(grown)
    assert (len(grown.junctions), grown.loop_count, len(grown.branches)) == (2, 1, 4)
    assert grown.length_mm == pytest.approx(ring.truth.length_mm, rel=0.02)


def test_going_on_crosses_a_longer_gap_and_says_so_but_invents_nothing():
    phantom = catalog.curved_gap(6, 3, 30, kind="scanner")
    line_mm = phantom.truth.branches[0].points_mm
    network = vs.track(phantom.volume, phantom.seeds)
    grown = vs.track_onward(phantom.volume, network, end_near(network, line_mm[len(line_mm) // 2]))
    assert score(network, phantom).found < 0.5 and score(grown, phantom).found > 0.99
    assert "gaps of up to 8 mm" in grown.notes[-1]
    assert grown.branches[0].stretches(vs.PointFlag.BRIDGED)
    with pytest.raises(vs.SeedError, match="No vessel goes on"):
        vs.track_onward(phantom.volume, grown, end_near(grown, line_mm[-1]))
