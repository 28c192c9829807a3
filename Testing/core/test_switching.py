import dataclasses
import pickle

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import VesselSuiteLib as vs
from Testing import samples
from Testing.joins import gaps, ladder, other, rough, touching_pair, trunk_with_side, with_joins
from Testing.networks import counts
from Testing.samples import all_points_mm
from VesselSuiteLib import InputError, Join, Reading, switch_join
from VesselSuiteLib.core.editing import placed
from VesselSuiteLib.core.geometry import applied, similarity
from VesselSuiteLib.io.networks.network_json import network_from_json, network_to_json
from VesselSuiteLib.tracking import onward

CASES = [(trunk_with_side(), 1), (touching_pair(), 0), (gaps(0), 0), (ladder(), 3)]


def end_at(network, point_mm):
    return min(network.ends, key=lambda end: np.linalg.norm(end.position_mm - point_mm)).id


def assert_same_vessels(one, two):
    def ends(network):
        return sorted((*end.position_mm.round(4), end.end_reason) for end in network.ends)

    def branches(network):
        return sorted((b.name, round(b.length_mm, 3), b.flags.sum()) for b in network.branches)

    assert (counts(one), ends(one), branches(one)) == (counts(two), ends(two), branches(two))
    assert KDTree(all_points_mm(one)).query(all_points_mm(two))[0].max() < 1e-4


def test_parting_a_fork_takes_what_only_it_joined_on_and_leaves_the_rest_alone():
    before = trunk_with_side()
    after = switch_join(before, 1)
    assert counts(after) == {"branches": 3, "forks": 1, "loops": 0, "pieces": 1}
    assert after.branch(2) is before.branch(2) and after.branch(3) is before.branch(3)
    assert (after.branch(0).name, after.branch(0).length_mm) == ("ICA", pytest.approx(32, abs=0.2))
    left_out, join, sure = after.joins
    assert (join.reading, join.alternative.reading, join.is_switched) == ("apart", "fork", True)
    assert join.confidence == pytest.approx(0.4) and sure is before.joins[2]
    assert left_out.is_left_out and after.doubtful_joins == (1,)


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize(("before", "index"), CASES)
def test_switching_twice_restores_the_network(before, index, is_stored):
    once = switch_join(before, index)
    assert counts(once) != counts(before)
    twice = switch_join(network_from_json(network_to_json(once)) if is_stored else once, index)
    assert_same_vessels(twice, before)
    for old, new in zip(before.joins, twice.joins, strict=True):
        assert (new.reading, new.is_switched, new.is_left_out) == (old.reading, False, False)
        assert new.confidence == pytest.approx(old.confidence)
    assert_same_vessels(switch_join(twice, index), once)


@pytest.mark.parametrize(("before", "index"), CASES)
def test_new_lines_are_as_fine_as_the_others_and_meet_their_nodes(before, index):
    after = switch_join(before, index)
    for branch in after.branches:
        steps_mm = np.diff(branch.arc_mm)
        assert steps_mm.min() > 0.1 and steps_mm.max() < 0.501
        assert np.abs(np.diff(branch.radii_mm)).max() < 0.05
        nodes_mm = [after.node(node).position_mm for node in (branch.start, branch.end)]
        np.testing.assert_allclose(branch.points_mm[[0, -1]], nodes_mm, atol=1e-9)


@pytest.mark.parametrize("offset_mm", [-0.9, 0.0, 0.9])
def test_ports_find_their_own_of_two_touching_vessels(offset_mm):
    after = switch_join(touching_pair(offset_mm), 0)
    assert counts(after) == {"branches": 5, "forks": 2, "loops": 0, "pieces": 1}


def test_a_port_goes_to_the_line_that_runs_its_way_and_not_to_a_nearer_one_across():
    network = gaps(0)
    across = with_joins([[(-20, 0.8, 0), (-2, 0.8, 0)], [(2, 0, 0), (40, 0, 0)]])
    lines = [b.points_mm[[0, -1]] for b in across.branches] + [[(-2, -0.4, -9), (-2, -0.4, 9)]]
    before = with_joins(lines, *network.joins)
    after = switch_join(before, 0)
    assert len(after.branches) == 2 and after.branch(2) is before.branch(2)
    assert len(after.branch(1).stretches(vs.PointFlag.BRIDGED)) == 1


def test_a_port_that_has_slipped_past_the_next_junction_does_not_take_its_vessel():
    network = trunk_with_side()
    ports_mm = [(-3, 0, 0), (12.7, 0, 0)]
    parted = other("apart", (0, 0, 0), ports_mm, rough(*ports_mm))
    joins = list(network.joins)
    joins[1] = dataclasses.replace(joins[1], alternative=parted)
    after = switch_join(dataclasses.replace(network, joins=joins), 1)
    assert after.branch(3) is network.branch(3) and not after.joins[2].is_left_out


def test_a_direction_that_is_far_off_does_not_turn_a_vessel_inside_out():
    ports_mm = [(-2, 0.2, 0), (2, 0, 0)]
    bridge = vs.Alternative("through", ports_mm, [(-0.35, 0.94, 0), (-1, 0, 0)], [rough(*ports_mm)])
    join = dataclasses.replace(gaps(0).joins[0], alternative=bridge)
    after = switch_join(dataclasses.replace(gaps(0), joins=[join]), 0)
    assert after.length_mm == pytest.approx(60, abs=0.1)
    assert_same_vessels(switch_join(after, 0), gaps(0))


def test_a_vessel_that_two_joins_offer_is_added_once():
    def offer(x_mm):
        fork, ports_mm = (x_mm, 0, 0), [(x_mm - 3, 0, 0), (x_mm + 3, 0, 0)]
        lines = [*(rough(port, fork) for port in ports_mm), rough(fork, (0, 6, 0), (0, 40, 0))]
        return Join(fork, 3.0, Reading.APART, 0.6, other("fork", fork, ports_mm, *lines))

    once = switch_join(with_joins([[(-20, 0, 0), (20, 0, 0)]], offer(-5), offer(5)), 0)
    assert once.node(end_at(once, (0, 40, 0))).end_reason == "limit"
    with pytest.raises(InputError, match="in the network already"):
        switch_join(once, 1)


def test_a_join_that_edits_have_changed_is_refused():
    network = trunk_with_side()
    looped = vs.join_ends(network, end_at(network, (6, 20, 0)), end_at(network, (20, 0, 0)))
    with pytest.raises(InputError, match=r"\(0.0, 0.0, 0.0\) cannot be switched: .*another way"):
        switch_join(looped, 1)
    for network in (touching_pair(), gaps(0)):
        alone = dataclasses.replace(vs.delete_branch(network, 1), joins=network.joins)
        with pytest.raises(InputError, match="cannot be switched"):
            switch_join(alone, 0)


@pytest.mark.parametrize(
    ("index", "message"), [(2, "no other reading"), (3, "no join 3"), (-1, "no join"), ("1", "'1'")]
)
def test_only_a_join_with_an_alternative_is_switched(index, message):
    with pytest.raises(InputError, match=message):
        switch_join(trunk_with_side(), index)


def test_edits_keep_the_joins_whose_vessels_stay():
    def left(network):
        return [join.confidence for join in network.joins]

    network = trunk_with_side()
    assert left(vs.delete_branch(network, 3)) == [0.7, 0.6]
    assert left(vs.delete_beyond(network, 4, (-20, 0, 0))) == [0.95]
    assert left(vs.delete_branch(gaps(0, 20), 2)) == [0.6]
    assert left(vs.delete_branch(ladder(), 4)) == [0.99, 0.9]
    edited = vs.rename_branch(vs.cut_branch(network, 0, (-12, 0, 0)), 3, "named")
    assert edited.joins == network.joins and len(switch_join(edited, 1).branches) == 4
    restored = switch_join(vs.delete_branch(switch_join(network, 1), 3), 1)
    assert left(restored) == pytest.approx([0.7, 0.6]) and restored.doubtful_joins == (1, 0)


def test_joins_move_with_their_network_and_pass_between_processes():
    turn = Rotation.from_rotvec([1, 2, 0.5]).as_matrix()
    matrix = similarity(turn, 2.0, np.zeros(3), np.array([30.0, -7.0, 2.0]))
    parted = switch_join(trunk_with_side(), 1)
    moved = pickle.loads(pickle.dumps(placed(parted, matrix)))
    assert moved.joins[1].position_mm == pytest.approx(applied(matrix, np.zeros(3)))
    assert moved.joins[1].reach_mm == pytest.approx(6)
    assert_same_vessels(switch_join(moved, 1), placed(trunk_with_side(), matrix))


def test_refining_keeps_the_joins():
    joins = (Join(samples.FORK_MM, 2.0, Reading.FORK, 0.6),)
    network = dataclasses.replace(samples.fork_network(), joins=joins)
    assert vs.refine(samples.fork_angiogram(), network).joins == joins


def test_going_on_adds_the_joins_of_the_new_part_only(monkeypatch):
    found = trunk_with_side()
    monkeypatch.setattr(onward, "track", lambda *_, **__: found)
    stump = vs.delete_beyond(vs.cut_branch(found, 4, (0, 6, 0)), 7, (-20, 0, 0))
    assert stump.joins == found.joins[1:]
    grown = vs.track_onward(samples.fork_angiogram(), stump, end_at(stump, (0, 6, 0)))
    assert grown.joins == (*stump.joins, found.joins[0])
