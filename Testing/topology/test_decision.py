"""How `track` and `find_centerlines` join vessels, on images whose true joins are known."""

import functools
import itertools

import numpy as np
import pytest

from VesselSuiteLib import (
    CenterlineParameters,
    Seed,
    TrackingParameters,
    Volume,
    find_centerlines,
    track,
)
from VesselSuiteLib.core.confidence import confidences_of
from VesselSuiteLib.core.switching import switch_join
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.connections import PointTree, score_connections
from VesselSuiteLib.phantoms.drawn_heads import crowded_tree
from VesselSuiteLib.phantoms.phantom import make_phantom
from VesselSuiteLib.phantoms.scoring import distances_to, score
from VesselSuiteLib.phantoms.shapes import line, narrowed, network_of, oblique, spline, tube
from VesselSuiteLib.surface.tube_voxels import lumen_mask

both_commands = pytest.mark.parametrize("how", ["track", "grey"])
all_inputs = pytest.mark.parametrize("how", ["track", "grey", "mask"])


def found(phantom, how, **settings):
    if how == "track":
        return track(phantom.volume, phantom.seeds, TrackingParameters(**settings))
    volume = phantom.volume if how == "grey" else lumen_mask(phantom.truth, phantom.volume)
    return find_centerlines(volume, CenterlineParameters(**settings))


def imaged(name, *branches, others=()):
    others = network_of(others) if others else None
    return make_phantom(name, network_of(branches), "scanner", other_vessels=others)


def counts(network):
    return len(network.pieces), len(network.junctions), network.loop_count


def reaches(network, *points_mm):
    return (distances_to(network, np.array(points_mm, float)) < 1.0).tolist()


@functools.cache
def honeycomb(diameter_mm):
    """Seven cells with sides of 7 mm, and a stem."""
    corners_mm = 7.0 * np.exp(1j * np.pi / 3 * np.arange(7))
    sides = {}
    for centre_mm in (0, *(corners_mm[:-1] + corners_mm[1:])):
        for side in itertools.pairwise(centre_mm + corners_mm):
            sides[np.round(sum(side), 3)] = side
    inlet_mm = 2 * corners_mm[0] + corners_mm[1]
    courses = [(inlet_mm + corners_mm[1] * 8 / 7, inlet_mm), *sides.values()]
    ends_mm = (oblique(np.array([(z.real, z.imag, 0) for z in course])) for course in courses)
    return imaged("honeycomb", *(tube(line(*ends), diameter_mm / 2) for ends in ends_mm))


@functools.cache
def crowded(how, random_seed):
    phantom = crowded_tree(random_seed)
    return phantom, found(phantom, how)


@all_inputs
@pytest.mark.parametrize("diameter_mm", [1.5, 2.0])
def test_a_honeycomb_keeps_every_loop(how, diameter_mm):
    phantom = honeycomb(diameter_mm)
    result = score(found(phantom, how), phantom)
    assert (result.pieces, result.loops, result.true_loops) == (1, 7, 7)
    assert result.found > 0.99


@pytest.mark.parametrize("branch", range(0, 12, 2))
def test_a_circle_with_thin_communicating_arteries_is_closed_from_any_seed(branch):
    phantom = catalog.demo_angiogram()
    points_mm = phantom.truth.branches[branch].points_mm
    assert track(phantom.volume, [Seed(tuple(points_mm[len(points_mm) // 2]))]).loop_count == 1


@all_inputs
def test_no_loops_gives_one_tree_and_says_so(how):
    network = found(honeycomb(2.0), how, loops="none")
    assert (len(network.pieces), network.loop_count) == (1, 0)
    assert any("loops were opened" in note for note in network.notes)
    assert score(network, honeycomb(2.0)).found > 0.75


@both_commands
def test_all_loops_keeps_a_contact_that_is_otherwise_parted(how):
    fork_mm = (0, 0, 12)
    arms = (
        tube(spline([fork_mm, (7 * s, s, 22), (0, 0.9 * s, 33), (-11 * s, s, 42)]), 1.2)
        for s in (-1, 1)
    )
    phantom = imaged("arms that cross", tube(line((0, 0, 0), fork_mm), 1.5), *arms)
    assert counts(found(phantom, how)) == (1, 1, 0)
    assert found(phantom, how, loops="all").loop_count == 1


@all_inputs
def test_a_least_diameter_drops_twigs_but_not_a_stenosis_before_a_wide_vessel(how):
    fork_mm, tip_mm, twig_mm = (0, 0, 16), (0, 0, 50), (14, 0, 22)
    phantom = imaged(
        "twig and stenosis",
        tube(line((0, 0, 0), fork_mm), 2.0),
        narrowed(tube(line(fork_mm, tip_mm), 2.0), 0.7, 12.0),
        tube(line(fork_mm, twig_mm), 0.7),
    )
    assert counts(found(phantom, how)) == (1, 1, 0)
    (branch,) = found(phantom, how, min_diameter_mm=2.5).branches
    assert branch.length_mm == pytest.approx(50, abs=3)
    assert 2 * branch.radii_mm[10:-10].min() < 2.5


@pytest.mark.parametrize("how", ["grey", "mask"])
def test_pruning_keeps_the_wider_way_though_it_is_the_shorter(how):
    forks_mm = (0, 0, 8), (0, 0, 38)
    trunk = itertools.pairwise([(0, 0, 0), *forks_mm, (0, 0, 46)])
    twigs = zip(forks_mm, [(11, 0, 3), (0, 11, 43)], strict=True)
    branches = [tube(line(*ends), 2.0) for ends in trunk] + [tube(line(*e), 0.8) for e in twigs]
    network = found(imaged("trunk with twigs", *branches), how, prune_below_mm=15.0)
    assert len(network.branches) == 1
    assert reaches(network, (0, 0, 1), (0, 0, 45)) == [True, True]


@pytest.mark.parametrize("wall_gap_mm", [0.2, 0.5])
def test_close_parallel_vessels_stay_two(wall_gap_mm):
    courses_mm = (oblique(line((x, 0, 0), (x, 0, 40))) for x in (0, 3 + wall_gap_mm))
    phantom = imaged("parallel", *(tube(course_mm, 1.5) for course_mm in courses_mm))
    network = found(phantom, "grey")
    assert [branch.length_mm for branch in network.branches] == pytest.approx([40, 40], abs=2)
    assert score(network, phantom).found > 0.99


@all_inputs
def test_a_vessel_that_leaves_the_image_at_a_slant_keeps_its_length_and_radius(how):
    axis, middle_mm = np.array([2, 0, 1]) / np.sqrt(5), np.array([30.1, 11.9, 9.75])

    def off_axis_mm(points_mm):
        return np.linalg.norm(np.cross(points_mm - middle_mm, axis), axis=-1)

    lumen = np.clip(6.5 - 2 * off_axis_mm(0.5 * np.indices((120, 48, 40)).T), 0, 1)
    grey = np.random.default_rng(0).normal(100 + 300 * lumen, 10)
    array = (lumen > 0.5).astype(np.uint8) if how == "mask" else grey
    volume = Volume(array, np.diag([0.5, 0.5, 0.5, 1]))
    network = (
        track(volume, [Seed(tuple(middle_mm))]) if how == "track" else find_centerlines(volume)
    )
    (branch,) = network.branches
    assert branch.length_mm == pytest.approx(20 / axis[2], abs=2)
    assert off_axis_mm(branch.points_mm).max() < 0.5
    assert branch.radii_mm == pytest.approx(3, abs=0.3)


def test_the_order_of_the_seeds_changes_nothing():
    phantom = crowded_tree()
    branches = (phantom.truth.branches[n] for n in (0, 3, 6))
    seeds = [Seed(tuple(b.points_mm[len(b.points_mm) // 2])) for b in branches]

    def described(network):
        lines = [
            (b.start, b.end, b.points_mm.tolist(), b.radii_mm.tolist()) for b in network.branches
        ]
        return lines, [(j.position_mm.tolist(), j.reading, j.confidence) for j in network.joins]

    first = described(track(phantom.volume, seeds))
    for order in ((2, 1, 0), (1, 2, 0)):
        is_same = described(track(phantom.volume, [seeds[n] for n in order])) == first
        assert is_same, order


def test_a_vein_that_passes_is_left_out_with_a_note_unless_it_has_a_seed():
    artery = tube(oblique(line((-20, 0, 0), (20, 0, 0))), 1.2)
    vein = tube(oblique(line((-8, -20, 3.0), (8, 20, 3.0))), 1.8)
    phantom = imaged("artery and vein", artery, others=[vein])
    network = found(phantom, "track")
    assert counts(network) == (1, 0, 0)
    assert score(network, phantom).in_other_vessel == 0
    assert any("only pass or touch" in note for note in network.notes)
    both = track(phantom.volume, [*phantom.seeds, Seed(tuple(vein.points_mm[30]))])
    assert counts(both) == (2, 0, 0)
    assert not any("only pass or touch" in note for note in both.notes)


FOLDED = pytest.mark.xfail(
    strict=True, reason="A known miss: a branch that runs back inside its mother's lumen"
)


@pytest.mark.parametrize(
    ("how", "random_seed"),
    [
        *(("track", random_seed) for random_seed in range(3)),
        ("grey", 0),
        pytest.param("grey", 1, marks=FOLDED),
        pytest.param("grey", 2, marks=FOLDED),
    ],
)
def test_a_crowded_tree_is_joined_as_it_was_drawn(how, random_seed):
    phantom, network = crowded(how, random_seed)
    result = score_connections(network, phantom.truth, phantom.seeds[0].position_mm, 0.5)
    assert result.found >= 0.99 and result.routed >= 0.98 and result.false_loops <= 1, result


@all_inputs
@pytest.mark.parametrize("loops", ["auto", "all", "none"])
@pytest.mark.parametrize("make", [crowded_tree, catalog.ring_with_stems])
def test_every_junction_has_a_confidence(how, loops, make):
    network = found(make(), how, loops=loops)
    confidences = confidences_of(network).junctions
    assert confidences.keys() == {node.id for node in network.junctions}
    assert all(0.5 <= confidence <= 1 for confidence in confidences.values())


@all_inputs
def test_each_doubtful_join_can_be_switched_and_switched_back(how):
    networks = [crowded(how, random_seed)[1] for random_seed in range(3)]
    doubts = [(network, index) for network in networks for index in network.doubtful_joins]
    assert doubts
    for network, index in doubts:
        once = switch_join(network, index)
        assert once.joins[index].is_switched
        twice = switch_join(once, index)
        assert not twice.joins[index].is_switched
        assert counts(twice) == counts(network)
        assert twice.length_mm == pytest.approx(network.length_mm, abs=0.01)
        assert distances_to(twice, PointTree(network).positions_mm).max() < 0.05
