"""Finding and grading, on sections whose diameters are written down, not measured."""

import math

import numpy as np
import pytest

from Testing.networks import line, network_of
from VesselSuiteLib.core.flow_direction import find_flow
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.measure.measurement import find_in_network
from VesselSuiteLib.measure.morphometry import measure_branches, summarise
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteLib.measure.sections.frames import frames_along
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections
from VesselSuiteLib.measure.stenosis.grading import grade
from VesselSuiteLib.measure.stenosis.search import find_findings
from VesselSuiteLib.measure.vessels import follow_vessels, reversed_sections
from VesselSuiteLib.phantoms.lesions import Lesion, diseased_vessel

X_MM = np.arange(0, 80.1, 0.5)


def left(percent, at_mm=40.0, length_mm=14.0):
    return 1 - Lesion(percent, at_mm, length_mm).loss_at(X_MM)


def near(at_mm, reach_mm=2.0):
    return np.abs(X_MM - at_mm) <= reach_mm


def sections_of(least_mm, greatest_mm=None, flags=0, frames=None):
    frames = frames or frames_along([[0, 0, 0], [79.999, 0, 0]], 0.5)
    ones = np.ones(len(frames.arc_mm))
    flags = (flags * ones).astype(np.uint8)
    least_mm = np.where(flags & SectionFlag.GAP, np.nan, least_mm)
    greatest_mm = least_mm if greatest_mm is None else greatest_mm * ones
    flags[least_mm < 0.8] |= SectionFlag.UNRESOLVED.value
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    axes = np.outer(greatest_mm, np.cos(angles)), np.outer(least_mm, np.sin(angles))
    areas_mm2 = np.pi * least_mm * greatest_mm / 4
    sizes = (np.stack(axes, axis=-1) / 2, areas_mm2, least_mm, greatest_mm, 0.02 * ones)
    return Sections(frames, *sizes, ones, flags, 0.8)


def only(sections, **parameters):
    (finding,) = find_findings(sections, MeasureParameters(**parameters))
    return finding


def test_an_oval_lumen_is_graded_three_ways():
    found = only(sections_of(6 * left(50), 6.0))
    grades = found.diameter_percent, found.equivalent_diameter_percent, found.area_percent
    assert grades == pytest.approx((50, 29.3, 50), abs=0.2)
    assert found.position_mm == pytest.approx([40, 0, 0], abs=0.01)
    assert found.length_mm == pytest.approx(11, abs=0.6)
    assert 0 < found.uncertainty_percent < 3


def test_the_three_references_differ_in_a_taper():
    sections = sections_of((7 - X_MM / 40) * left(50))
    nascet, wasid, between = (
        only(sections, reference=name) for name in ("nascet", "wasid", "interpolated")
    )
    assert nascet.diameter_percent + 1 < between.diameter_percent < wasid.diameter_percent - 1
    assert between.diameter_percent == pytest.approx(50, abs=0.5)
    assert "NASCET" in nascet.reference_name and nascet.reference_indices[0] > nascet.index


HEALTHY = {
    "taper": (7 - X_MM / 16, 0),
    "step down": (np.where(X_MM < 40, 6, 3), SectionFlag.JUNCTION * near(40)),
    "fading tip": (np.minimum(4, (82 - X_MM) / 4) * left(30, 72, 3), 0),
    "swollen junction": (4 * left(-90, 40, 6), SectionFlag.JUNCTION * near(40)),
    "thin vessel": (1.3 * left(55), 0),
    "thin link": (np.where(near(40, 12), 2, 5), SectionFlag.JUNCTION * (near(28) | near(52))),
    "noise": (3 + 0.25 * np.random.default_rng(0).normal(size=len(X_MM)), 0),
    "one failed section": (4.0, SectionFlag.GAP * near(40, 0.1)),
}


@pytest.mark.parametrize("name", HEALTHY)
def test_what_is_no_stenosis_is_not_listed(name):
    diameters_mm, flags = HEALTHY[name]
    assert find_findings(sections_of(diameters_mm, flags=flags)) == []


def test_a_reference_lies_beyond_a_side_branch_but_not_across_a_step():
    flags = SectionFlag.JUNCTION * near(48)
    beyond = only(sections_of(6 * left(50), flags=flags))
    assert beyond.reference == "nascet" and X_MM[beyond.distal_index] > 50
    stepped = only(sections_of(np.where(X_MM < 48, 6, 4.8) * left(50), flags=flags))
    assert (stepped.reference, stepped.distal_index) == ("wasid", None)
    assert stepped.diameter_percent == pytest.approx(50, abs=0.5)
    assert "No normal distal" in stepped.notes[0]


def test_a_narrowing_is_followed_into_a_junction():
    found = only(sections_of(6 * left(60), flags=SectionFlag.JUNCTION * near(40)))
    assert found.diameter_percent == pytest.approx(60, abs=0.5)
    assert SectionFlag.JUNCTION in found.flags


def test_a_gap_is_listed_once_and_gets_no_grade():
    found = only(sections_of(6 * left(95), flags=SectionFlag.GAP * near(40, 1)))
    assert not found.gradable and math.isnan(found.area_percent)
    assert "Not gradable" in found.notes[0] and "narrower" in found.notes[1]


def test_the_vessel_between_two_findings_is_not_a_third():
    for percent, kind in ((50, "stenosis"), (-80, "widening")):
        found = find_findings(sections_of(5 * left(percent, 30, 12) * left(percent, 48, 12)))
        assert [one.kind for one in found] == [kind, kind]
        assert [one.diameter_percent for one in found] == pytest.approx([abs(percent)] * 2, abs=1)


def test_dragging_a_reference_changes_the_grade():
    sections = sections_of((7 - X_MM / 40) * left(50))
    found = only(sections)
    same = grade(sections, found.index, "nascet", found.proximal_index, found.distal_index)
    assert same.diameter_percent == found.diameter_percent
    assert grade(sections, 80, distal_index=140).diameter_percent == pytest.approx(42.9, abs=0.1)
    assert grade(sections, 80, "wasid").diameter_percent == pytest.approx(52, abs=1)
    with pytest.raises(InputError, match="no section 500"):
        grade(sections, 80, distal_index=500)


@pytest.mark.parametrize(
    "bad", [{"reference": "ecst"}, {"min_percent": 0}, {"step_mm": 0}, {"inlets_mm": [(1, 2)]}]
)
def test_bad_parameters_are_refused(bad):
    with pytest.raises(InputError):
        MeasureParameters(**bad)


def fork():
    """A stem drawn against the flow, a daughter straight on, and a thinner one at 45 degrees."""
    return network_of(
        (line([30, 0, 0], [0, 0, 0]), 3.0),
        (line([30, 0, 0], [70, 0, 0]), 2.6),
        (line([30, 0, 0], [50, 20, 0]), 1.5),
    )


def sections_in(network):
    return {
        b.id: sections_of(2 * b.radii_mm[0], frames=frames_along(b.points_mm, 0.5))
        for b in network.branches
    }


def test_flow_starts_at_the_widest_end_unless_an_inlet_is_given():
    guessed = find_flow(fork())
    assert guessed.parents == {0: None, 1: 0, 2: 0} and guessed.reversed_ids == {0}
    assert "guess" in guessed.notes[0]
    given = find_flow(fork(), [(45, 15, 1)])
    assert given.parents == {2: None, 0: 2, 1: 2} and given.notes == ()
    with pytest.raises(InputError, match="at no vessel"):
        find_flow(fork(), [(0, 90, 0)])


def test_a_seed_picks_between_like_ends_but_is_not_an_inlet_in_a_daughter():
    def inlet_x_mm(network, seed):
        seeded = Network(network.nodes, network.branches, provenance={"seeds": [seed, "junk"]})
        return network.node(*find_flow(seeded).inlet_nodes).position_mm[0]

    tube = network_of((line([0, 0, 0], [60, 0, 0]), 3.0))
    assert inlet_x_mm(tube, {"position": [50, 0, 0]}) == 60
    assert inlet_x_mm(tube, {"position": [50, 0, 0], "direction": [1, 0, 0]}) == 0
    assert inlet_x_mm(fork(), {"position": [65, 0, 0]}) == 0


def test_joined_sections_run_with_the_flow_without_twist():
    network = fork()
    main, side = follow_vessels(network, sections_in(network), find_flow(network))
    assert set(main.branch_ids) == {0, 1} and side.branch_ids[side.first_own_index] == 2
    frames = main.sections.frames
    assert frames.centres_mm[:, 0] == pytest.approx(frames.arc_mm)
    assert np.allclose(frames.normals, frames.normals[0])
    assert np.allclose(np.cross(frames.normals, frames.binormals), [1, 0, 0])


def test_reversing_sections_leaves_the_walls_in_place():
    sections = sections_of(6 * left(50, 20), 6.0)
    assert np.allclose(
        reversed_sections(sections).contour_ras_mm(120), sections.contour_ras_mm(40)[::-1]
    )


def test_a_stenosis_in_a_parent_is_listed_once_with_its_branch():
    network = fork()
    sections = sections_in(network)
    frames = sections[0].frames
    sections[0] = sections_of(6 * (1 - Lesion(50, 15, 8).loss_at(frames.arc_mm)), frames=frames)
    found = find_in_network(network, sections, find_flow(network), MeasureParameters())
    assert [one.branch_id for one in found] == [0]


def test_morphometry_of_a_fork_and_a_corner():
    network = fork()
    rows = measure_branches(network, sections_in(network), find_flow(network))
    assert [row.branching_angle_deg for row in rows.values()] == pytest.approx(
        [math.nan, 0, 45], nan_ok=True, abs=0.01
    )
    assert rows[1].sibling_angle_deg == pytest.approx(45)
    assert [(r.generation, r.strahler_order) for r in rows.values()] == [(0, 2), (1, 1), (1, 1)]
    volume_mm3 = math.pi * (9 * 30 + 2.6**2 * 40 + 1.5**2 * math.hypot(20, 20))
    assert summarise(network, rows).volume_mm3 == pytest.approx(volume_mm3)
    corner = network_of((line([0, 0, 0], [30, 0, 0], [30, 40, 0]), 1.0))
    assert measure_branches(corner, {}, find_flow(corner))[0].tortuosity == pytest.approx(1.4)


@pytest.mark.parametrize(("shape", "lost_mm3"), [("oval", 99.0), ("eccentric", 160.8)])
def test_a_plaque_takes_its_volume_from_the_phantom(shape, lost_mm3):
    def lumen_mm3(lesions):
        volume = diseased_vessel(lesions, length_mm=24.0)[0].volume
        blood = volume.array / 200 - math.hypot(0.3, 0.05)
        return blood.sum(dtype=float) * volume.voxel_mm**3

    lost = lumen_mm3([]) - lumen_mm3([Lesion(50, 12.0, shape=shape)])
    assert lost == pytest.approx(lost_mm3, rel=0.06)
