import numpy as np
import pytest

from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.pieces import with_end_reasons
from VesselSuiteLib.centerlines.ridges.multiscale import medial_graph, medial_points, radius_a_scale
from VesselSuiteLib.centerlines.ridges.zero_crossings import ridge_graph
from VesselSuiteLib.core.network import EndReason, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import Cancelled
from VesselSuiteLib.image.scan_levels import measure_tissue
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.scoring import distances_to, marks_match, score
from VesselSuiteLib.segmentation.ridges import EVIDENCE
from VesselSuiteLib.topology.decision import Pruning, decide

both_methods = pytest.mark.parametrize("method", [ridge_graph, medial_graph])
THIN_AXIS_MM, WIDE_AXIS_MM = (10.1, 15.2), (30.2, 14.9)


def unrefined(method, volume, **settings):
    proposal = method(volume, CenterlineParameters(**settings))
    return decide(proposal, Pruning()).graph.to_network((), {})


@pytest.fixture(scope="module")
def tree():
    return catalog.scanner_tree(0)


@pytest.fixture(scope="module")
def thin_and_wide():
    """Equally bright tubes of radius 1 and 5 mm along S, in voxels of 0.5 mm."""
    y, x = np.mgrid[:60, :90] * 0.5
    section = sum(
        np.clip((radius_mm - np.hypot(x - at_x, y - at_y)) / 0.5 + 0.5, 0, 1)
        for (at_x, at_y), radius_mm in ((THIN_AXIS_MM, 1.0), (WIDE_AXIS_MM, 5.0))
    )
    return Volume(np.tile(100 * section, (90, 1, 1)), np.diag([0.5, 0.5, 0.5, 1]))


@both_methods
def test_a_scanner_tree_is_found_to_a_fraction_of_a_voxel_before_any_refinement(method, tree):
    result = score(unrefined(method, tree.volume), tree)
    assert result.found - result.stray >= 0.95
    assert result.position_error_voxels < 0.2
    assert result.radius_error_mm < 0.2
    assert result.miscounted_junctions <= 1


@both_methods
def test_a_helix_one_voxel_wide_is_one_line(method):
    phantom = catalog.helix()
    result = score(unrefined(method, phantom.volume), phantom)
    assert result.found > 0.95
    assert result.pieces == 1


@both_methods
def test_a_ring_keeps_its_loop(method):
    phantom = catalog.ring_with_stems()
    result = score(unrefined(method, phantom.volume), phantom)
    assert (result.loops, result.miscounted_junctions) == (1, 0)


@both_methods
@pytest.mark.parametrize("angle_deg", [0, 20, 90])
def test_tangent_vessels_stay_apart(method, angle_deg):
    phantom = catalog.touching_vessels(angle_deg)
    result = score(unrefined(method, phantom.volume), phantom)
    assert (result.pieces, result.junctions) == (2, 0)
    assert result.found > 0.97
    assert result.in_other_vessel == pytest.approx(0.5, abs=0.03)


@both_methods
@pytest.mark.parametrize("width", [2, 3, 4])
def test_bars_with_one_voxel_between_are_two_lines_from_face_to_face(method, width):
    mask = np.zeros((40, 24, 24), np.uint8)
    mask[:, 10 : 10 + width, 8 : 9 + 2 * width] = 1
    mask[:, :, 8 + width] = 0
    volume = Volume(mask, np.eye(4))
    network = with_end_reasons(unrefined(method, volume), volume)
    assert [branch.length_mm for branch in network.branches] == pytest.approx([39, 39], abs=2.5)
    assert [node.end_reason for node in network.nodes] == [EndReason.IMAGE_EDGE] * 4


@both_methods
def test_a_diagonal_branch_one_voxel_wide_stays_on_a_trunk_of_even_width(method):
    mask, steps = np.zeros((40, 40, 40), np.uint8), np.arange(20)
    mask[:, 4:8, 4:8] = mask[16 + steps, 8 + steps, 8 + steps] = 1
    network = unrefined(method, Volume(mask, np.eye(4)))
    assert (len(network.branches), len(network.junctions)) == (3, 1)
    assert sum(branch.length_mm for branch in network.branches) > 68


@both_methods
@pytest.mark.parametrize("gap_mm", [2.0, 3.0])
def test_a_gap_is_linked_and_flagged_unless_gaps_are_forbidden(method, gap_mm):
    phantom = catalog.curved_gap(gap_mm)
    network = unrefined(method, phantom.volume)
    assert len(network.branches) == 1
    assert marks_match(network, phantom, PointFlag.BRIDGED)
    assert len(unrefined(method, phantom.volume, max_gap_mm=0.0).pieces) == 2


@both_methods
@pytest.mark.parametrize("scales_mm", [(), (0.5, 1, 2, 3), (3, 0.5, 2, 1)])
def test_thin_and_wide_tubes_both_peak_on_their_axes(method, scales_mm, thin_and_wide):
    network = unrefined(method, thin_and_wide, scales_mm=scales_mm)
    assert len(network.branches) == 2
    for at_mm in (THIN_AXIS_MM, WIDE_AXIS_MM):
        axis_mm = np.linspace((*at_mm, 5), (*at_mm, 40))
        assert distances_to(network, axis_mm).max() < 0.15


def test_medialness_favours_no_size(thin_and_wide):
    points = medial_points(thin_and_wide, measure_tissue(thin_and_wide), CenterlineParameters())
    is_thin = points[:, 0] < 20
    assert points[is_thin, EVIDENCE].max() == pytest.approx(points[~is_thin, EVIDENCE].max(), 0.2)


@pytest.mark.parametrize("settings", [{}, {"offset_ratio": 2.5}, {"circle_points": 6}])
def test_the_scale_gives_the_radius(thin_and_wide, settings):
    network = unrefined(medial_graph, thin_and_wide, **settings)
    radii_mm = sorted(np.median(branch.radii_mm) for branch in network.branches)
    assert radii_mm == pytest.approx([1, 5], rel=0.2)


def test_a_wide_circle_responds_most_when_it_lies_on_the_wall():
    assert radius_a_scale(4.0) == pytest.approx(4.0, abs=0.2)


@both_methods
@pytest.mark.parametrize("noise", [0, 5])
def test_a_bright_volume_has_no_vessels_even_at_its_faces(method, noise):
    grey = np.random.default_rng(0).normal(1000, noise, (30, 30, 30))
    assert not unrefined(method, Volume(grey, np.eye(4))).branches


@both_methods
def test_the_faces_give_no_line_beside_a_vessel(method, thin_and_wide):
    bright = Volume(thin_and_wide.array + 1000, thin_and_wide.ijk_to_ras)
    assert len(unrefined(method, bright).branches) == 2


@both_methods
@pytest.mark.parametrize("shape", [(1, 1, 2), (1, 20, 20), (2, 2, 2), (9, 9, 9)])
def test_one_bright_voxel_is_no_vessel(method, shape):
    mask = np.zeros(shape, np.uint8)
    mask.flat[mask.size // 2] = 1
    assert not unrefined(method, Volume(mask, np.eye(4))).branches


@both_methods
def test_intensity_scale_and_offset_change_nothing(method):
    volume = catalog.y_fork(60, 3, kind="scanner").volume
    other = Volume(volume.array * 0.01 - 3, volume.ijk_to_ras)
    points_mm = np.vstack([branch.points_mm for branch in unrefined(method, volume).branches])
    assert distances_to(unrefined(method, other), points_mm).max() < 0.01


@both_methods
def test_the_work_can_be_cancelled_between_scales(method, thin_and_wide):
    def cancel(stage, fraction):
        if fraction:
            raise Cancelled

    with pytest.raises(Cancelled):
        method(thin_and_wide, CenterlineParameters(), progress=cancel)
