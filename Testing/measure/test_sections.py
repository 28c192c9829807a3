import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from VesselSuiteLib import Branch, InputError, Network, Node, Volume, track
from VesselSuiteLib.measure.sections.frames import frames_along
from VesselSuiteLib.measure.sections.result import SectionFlag
from VesselSuiteLib.measure.sections.sectioning import measure_sections, sections_along
from VesselSuiteLib.phantoms import catalog

AXIS_MM = np.outer([-7.0, 7.0], [0, 0, 1])


def scan(inside, spacing_mm=(0.45, 0.45, 0.8), tilt=(20, 35, 10), blur=0.5, noise=0.05):
    """Image the shape `inside(x, y, z)`, 24 mm around the origin."""
    edges_mm = Rotation.from_euler("xyz", tilt, degrees=True).as_matrix() * spacing_mm
    size = np.ceil(24 / np.array(spacing_mm)).astype(int)
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([edges_mm, edges_mm @ (0.23 - size / 2)])
    steps = [((np.arange(3 * n) - 1) / 3).astype(np.float32) for n in size]
    i, j, k = steps[0], steps[1][:, None], steps[2][:, None, None]
    fine = inside(*(a * i + b * j + c * k + d for a, b, c, d in matrix[:3].astype(np.float32)))
    shares = fine.reshape(size[2], 3, size[1], 3, size[0], 3).mean(axis=(1, 3, 5))
    grain = np.random.default_rng(0).normal(0, noise, shares.shape)
    return Volume(100 * (0.3 + ndimage.gaussian_filter(shares, blur) + grain), matrix)


def soft(depth_mm, spacing_mm):
    """Share out the subsamples at the wall. Whole ones miss a thin tube's area by 3%."""
    return np.clip(0.5 + 3 * depth_mm / max(spacing_mm), 0, 1)


def along_z(volume, radius_mm, aside_mm=0.1):
    points_mm = AXIS_MM + np.array([aside_mm, 0, 0])
    branch = Branch(0, 0, 1, points_mm, [radius_mm] * 2)
    network = Network((Node(0, points_mm[0]), Node(1, points_mm[1])), (branch,))
    return measure_sections(volume, network)[0]


@pytest.mark.parametrize("tilt", [(0, 0, 0), (90, 0, 0), (45, 0, 0), (20, 35, 10)])
@pytest.mark.parametrize("spacing_mm", [(0.45, 0.45, 0.8), (0.4, 0.4, 1.2), (1, 1, 1)])
@pytest.mark.parametrize("voxels", [4, 7])
def test_area_is_within_3_percent_at_any_tilt_and_spacing(tilt, spacing_mm, voxels):
    radius_mm = voxels * np.prod(spacing_mm) ** (1 / 3) / 2
    volume = scan(lambda x, y, z: soft(radius_mm - np.hypot(x, y), spacing_mm), spacing_mm, tilt)
    areas_mm2 = along_z(volume, 1.15 * radius_mm).areas_mm2
    true_mm2 = np.pi * (
        radius_mm**2 + (max(spacing_mm) / 3) ** 2 / 12
    )  # With the soft rim's share.
    assert areas_mm2.mean() == pytest.approx(true_mm2, rel=0.03)


@pytest.mark.parametrize("blur", [0.0, 0.5, 0.9])
def test_a_narrow_lumen_is_not_overstated_whatever_the_blur(blur):
    def inside(x, y, z):
        return np.hypot(x, y) < 2.5 - 1.9 * np.cos(np.clip(z / 5, -1, 1) * np.pi / 2) ** 2

    sections = along_z(scan(inside, blur=blur), 2.0)
    assert sections.equivalent_diameters_mm.min() == pytest.approx(1.2, abs=0.12)


@pytest.mark.parametrize(("long_mm", "short_mm"), [(6.0, 3.0), (4.0, 1.6)])
def test_an_oval_has_its_least_and_greatest_diameter(long_mm, short_mm):
    volume = scan(lambda x, y, z: np.hypot(x / long_mm, y / short_mm) < 0.5)
    sections = along_z(volume, np.sqrt(long_mm * short_mm) / 2)
    assert np.median(sections.min_diameters_mm) == pytest.approx(short_mm, abs=0.1)
    assert np.median(sections.max_diameters_mm) == pytest.approx(long_mm, abs=0.2)
    assert np.median(sections.areas_mm2) == pytest.approx(np.pi * long_mm * short_mm / 4, rel=0.03)


@pytest.mark.parametrize(
    "beside",
    [
        lambda x, y, z: np.hypot(x - 5.0, y) < 2.0,
        lambda x, y, z: np.hypot(x - 6.6, y) < 3.0,
        lambda x, y, z: np.hypot(x, y - 3.8) < 0.8,
        lambda x, y, z: np.hypot(x, np.hypot(y - 5.0, z)) < 2.0,
        lambda x, y, z: x > 3.3,
    ],
    ids=["touching", "near", "thin", "lump", "plate"],
)
def test_a_hole_and_a_neighbour_leave_the_lumen_as_it_is(beside):
    volume = scan(lambda x, y, z: (np.hypot(x, y) < 3.0) | beside(x, y, z))
    volume.array[tuple(np.rint(volume.to_ijk([0.5, 0.3, 0])).astype(int)[::-1])] = 30
    assert along_z(volume, 3.0).equivalent_diameters_mm == pytest.approx(6.0, abs=0.12)


@pytest.mark.parametrize("radius_mm", [0.9, 4.0])
def test_a_drawn_curve_needs_no_radius_and_may_be_off_the_axis(radius_mm):
    volume = scan(lambda x, y, z: np.hypot(x, y) < radius_mm)
    sections = sections_along(volume, AXIS_MM + np.array([0.4 * radius_mm, 0, 0]))
    assert np.median(sections.equivalent_diameters_mm) == pytest.approx(2 * radius_mm, rel=0.03)
    wall_mm = sections.contour_ras_mm(len(sections) // 2)
    assert np.hypot(*wall_mm.T[:2]) == pytest.approx(radius_mm, abs=0.12)


def test_a_mask_is_measured_too():
    grey = scan(lambda x, y, z: np.hypot(x, y) < 2.0, blur=0, noise=0)
    sections = along_z(Volume(grey.array > 80, grey.ijk_to_ras), 2.0)
    assert sections.areas_mm2.mean() == pytest.approx(4 * np.pi, rel=0.03)


def test_a_gap_is_flagged_and_given_no_size():
    sections = along_z(scan(lambda x, y, z: (np.hypot(x, y) < 2.0) & (abs(z) > 2.0)), 2.0)
    from_middle_mm = abs(sections.frames.centres_mm[:, 2])
    assert sections.flagged(SectionFlag.GAP)[from_middle_mm < 1].all()
    assert np.isnan(sections.areas_mm2[from_middle_mm < 1]).all()
    assert not sections.flagged(SectionFlag.GAP)[from_middle_mm > 3].any()


def test_a_throat_below_the_resolution_is_flagged():
    phantom = catalog.stenosis(90)
    (sections,) = measure_sections(phantom.volume, track(phantom.volume, phantom.seeds)).values()
    throat = np.nanargmin(sections.areas_mm2)
    assert sections.equivalent_diameters_mm[throat] == pytest.approx(0.6, abs=0.12)
    assert sections.flags[throat] == SectionFlag.UNRESOLVED
    assert sections.flagged(SectionFlag.UNRESOLVED).sum() < 8


def test_sections_at_a_fork_are_flagged_and_others_are_not():
    phantom = catalog.y_fork(70, 3.0, kind="scanner")
    network = track(phantom.volume, phantom.seeds)
    for sections in measure_sections(phantom.volume, network).values():
        away_mm = np.linalg.norm(
            sections.frames.centres_mm - network.junctions[0].position_mm, axis=1
        )
        in_junction = sections.flagged(SectionFlag.JUNCTION)
        assert in_junction[away_mm < 0.5].all()
        assert not in_junction[away_mm > 6].any()


def test_planes_on_an_s_bend_are_even_square_and_do_not_twist():
    t = np.linspace(0, 2 * np.pi, 80)
    frames = frames_along(np.column_stack([6 * t, 8 * np.sin(t), 0.1 * t**2]), 0.5)
    chords_mm = np.diff(frames.centres_mm, axis=0)
    assert np.linalg.norm(chords_mm, axis=1) == pytest.approx(frames.arc_mm[1], rel=0.002)
    between = (frames.normals[1:] + frames.normals[:-1]) / 2
    assert (between * chords_mm).sum(axis=1) == pytest.approx(0, abs=0.002)
    assert (frames.normals[1:] * frames.binormals[:-1]).sum(axis=1) == pytest.approx(0, abs=0.004)
    assert (frames.normals[1:] * frames.normals[:-1]).sum(axis=1).min() > 0.99


def test_curvature_is_that_of_a_circle():
    t = np.linspace(0, np.pi, 100)
    frames = frames_along(10 * np.column_stack([np.cos(t), np.sin(t), 0 * t]), 0.5)
    assert frames.curvatures_per_mm == pytest.approx(0.1, rel=0.01)
    assert frames.arc_mm[-1] == pytest.approx(10 * np.pi, rel=0.001)


def test_a_line_of_one_point_or_in_no_vessel_is_refused():
    with pytest.raises(InputError, match="two different points"):
        frames_along([[1, 2, 3], [1, 2, 3]], 0.5)
    with pytest.raises(InputError, match="no bright vessel"):
        sections_along(Volume(np.ones((9, 9, 9)), np.eye(4)), [[1, 1, 1], [7, 7, 7]])


def test_no_section_of_plain_noise_is_trusted():
    sections = sections_along(scan(lambda x, y, z: x > 99), AXIS_MM)
    assert sections.flagged(SectionFlag.GAP | SectionFlag.UNCERTAIN).all()


def test_a_dim_stretch_keeps_its_width():
    volume = scan(lambda x, y, z: (np.hypot(x, y) < 2.5) * (1 - 0.55 * np.exp(-((z / 2.5) ** 2))))
    sections = along_z(volume, 2.5)
    assert sections.equivalent_diameters_mm == pytest.approx(5.0, abs=0.25)
    assert sections.brightness.min() < 0.6 * sections.brightness.max()
