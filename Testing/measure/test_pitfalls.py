import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from Testing.measure.test_sections import along_z, scan, soft
from VesselSuiteLib import Branch, Network, Node, track
from VesselSuiteLib.measure.measurement import measure_network
from VesselSuiteLib.measure.sections.contour_equations import NOISE, PEAK, Fit
from VesselSuiteLib.measure.sections.contour_model import UNKNOWNS
from VesselSuiteLib.measure.sections.fitting import _with_gaps
from VesselSuiteLib.measure.sections.outlines import caliper_widths_mm
from VesselSuiteLib.measure.sections.result import SectionFlag
from VesselSuiteLib.measure.sections.sectioning import measure_sections
from VesselSuiteLib.phantoms import catalog


def lines(radius_mm, *ends_mm):
    ends_mm = np.array(ends_mm, float)
    nodes = (Node(i, end) for i, end in enumerate(ends_mm.reshape(-1, 3)))
    branches = (Branch(i, 2 * i, 2 * i + 1, two, [radius_mm] * 2) for i, two in enumerate(ends_mm))
    return Network(tuple(nodes), tuple(branches))


def test_a_hole_and_a_neighbour_make_no_false_narrowing():
    volume = scan(lambda x, y, z: (np.hypot(x, y) < 3.0) | (np.hypot(x - 5.6, y) < 2.0))
    volume.array[tuple(np.rint(volume.to_ijk([0.5, 0.3, 0])).astype(int)[::-1])] = 30
    result = measure_network(volume, lines(3.0, [(0, 0, -10), (0, 0, 10)]))
    assert result.sections[0].min_diameters_mm == pytest.approx(6.0, abs=0.25)
    assert not result.findings


@pytest.mark.parametrize("tilt", [(0, 0, 0), (90, 0, 0), (0, 90, 0)])
def test_unequal_spacing_gives_the_same_diameter_along_each_axis(tilt):
    spacing_mm = (0.4, 0.4, 1.2)
    volume = scan(lambda x, y, z: soft(1.5 - np.hypot(x, y), spacing_mm), spacing_mm, tilt)
    assert along_z(volume, 1.5).equivalent_diameters_mm.mean() == pytest.approx(3.0, abs=0.06)


def test_a_tight_stenosis_is_followed_graded_and_flagged():
    phantom = catalog.pinched_tube()
    (found,) = measure_network(phantom.volume, track(phantom.volume, phantom.seeds)).findings
    assert found.diameter_percent == pytest.approx(100 * (1 - 0.45 / 4), abs=5)
    assert SectionFlag.UNRESOLVED in found.flags


def test_an_oval_half_circle_tells_length_from_chord_and_least_from_greatest_diameter():
    volume = scan(lambda x, y, z: np.hypot((np.hypot(x, y) - 8) / 1.2, z / 2) < 1)
    angles = np.linspace(0, np.pi, 60)
    points_mm = 8 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    branch = Branch(0, 0, 1, points_mm, [1.5] * 60)
    nodes = Node(0, points_mm[0]), Node(1, points_mm[-1])
    result = measure_network(volume, Network(nodes, (branch,)))
    whole, sections = result.branches[0], result.sections[0]
    assert (whole.length_mm, whole.chord_mm) == pytest.approx((8 * np.pi, 16), abs=0.05)
    kinds = sections.min_diameters_mm, sections.equivalent_diameters_mm, sections.max_diameters_mm
    assert np.median(kinds, axis=1) == pytest.approx([2.4, 3.1, 4.0], abs=0.15)


def test_calipers_lie_flat_on_a_flat_wall_at_any_angle():
    around = np.linspace(0, np.pi, 49)
    half_disc_mm = 3 * np.column_stack([np.cos(around), np.sin(around)])
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, 3, 40), [0, 0, 1])).as_matrix()
    least_mm, greatest_mm = caliper_widths_mm(half_disc_mm @ turns[:, :2, :2])
    assert least_mm == pytest.approx(3.0, abs=0.01)
    assert greatest_mm == pytest.approx(6.0, abs=0.02)


def test_sections_are_uncertain_where_two_crossing_vessels_merge():
    def inside(x, y, z):
        return (np.hypot(x - 0.2 * z, y - 0.4) < 0.8) | (np.hypot(x + 0.2 * z, y + 0.4) < 0.8)

    network = lines(0.8, [(-2, 0.4, -10), (2, 0.4, 10)], [(2, -0.4, -10), (-2, -0.4, 10)])
    for sections in measure_sections(scan(inside), network).values():
        from_middle_mm = abs(sections.frames.centres_mm[:, 2])
        assert sections.flagged(SectionFlag.UNCERTAIN)[from_middle_mm < 1].all()
        assert not sections.flagged(SectionFlag.UNCERTAIN)[from_middle_mm > 7].any()


def test_a_gap_in_a_vessel_too_thin_to_grade_is_noted():
    phantom = catalog.curved_gap(4.0)
    result = measure_network(phantom.volume, track(phantom.volume, phantom.seeds))
    assert any("gaps that are not listed" in note for note in result.notes)


@pytest.mark.parametrize(("peak", "flag"), [(1.0, SectionFlag.UNCERTAIN), (0.2, SectionFlag.GAP)])
def test_a_lumen_of_no_sure_size_is_a_gap_only_if_it_is_faint(peak, flag):
    zeros, quality = np.zeros((1, UNKNOWNS)), np.zeros((1, 4))
    quality[0, [NOISE, PEAK]] = 0.1, peak
    fit = Fit(zeros, zeros, zeros, zeros + 0.08, quality, np.zeros((1, 2, 3)), 1.0)
    assert _with_gaps(fit, np.zeros(1, np.uint8), np.array([0, 1]), 0.6)[0] == flag
