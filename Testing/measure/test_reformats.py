import numpy as np
import pytest

from Testing import samples
from Testing.networks import line
from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.measure import reformats
from VesselSuiteLib.measure.flythrough import camera_path
from VesselSuiteLib.measure.sections.frames import frames_along

TURNS = np.linspace(0, 1.5 * np.pi, 80)
HELIX_MM = samples.FORK_MM + np.column_stack([6 * np.cos(TURNS), 6 * np.sin(TURNS), TURNS])
HELIX = frames_along(HELIX_MM, 0.25)


@pytest.fixture(scope="module")
def distances():
    """An oblique image of the distance from the helix."""
    grid = samples.fork_angiogram()
    offsets_mm = samples.voxel_centres_mm(grid)[..., None, :] - HELIX_MM
    return Volume(np.linalg.norm(offsets_mm, axis=-1).min(axis=-1), grid.ijk_to_ras)


def test_a_straightened_helix_is_a_straight_round_tube_of_the_same_length(distances):
    straight = reformats.straightened_volume(distances, HELIX, 4.0)
    right, front, along = np.moveaxis(samples.voxel_centres_mm(straight), -1, 0)
    wall = np.hypot(right, front) > 1
    assert straight.array[wall] == pytest.approx(np.hypot(right, front)[wall], abs=0.15)
    assert along.max() == pytest.approx(1.5 * np.pi * np.hypot(6, 1), rel=0.002)


def test_the_straightened_volume_is_not_mirrored():
    grid = samples.fork_angiogram()
    heights = Volume(samples.voxel_centres_mm(grid) @ [1.0, 2.0, 3.0], grid.ijk_to_ras)
    straight = reformats.straightened_volume(heights, HELIX, 4.0, 0.5)
    i, j, k = np.rint(straight.to_ijk([1.0, -1.5, HELIX.arc_mm[40]])).astype(int)
    expected = HELIX.to_ras(40, [1.0, -1.5]) @ [1.0, 2.0, 3.0]
    assert straight.array[k, j, i] == pytest.approx(expected, abs=1e-3)
    section = reformats.section_reformat(heights, HELIX, 40, 4.0, 0.5)
    assert section.pixels[j, i] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("reformat", [reformats.straightened_reformat, reformats.curved_reformat])
@pytest.mark.parametrize("angle_deg", [0, 50, 90])
def test_a_flat_reformat_shows_the_whole_line_at_its_true_length(distances, reformat, angle_deg):
    cut = reformat(distances, HELIX, 6.0, 0.1, angle_deg=angle_deg)
    columns = np.abs(cut.x_mm - cut.line_mm[:, :1]).argmin(axis=1)
    rows = np.abs(cut.y_mm - cut.line_mm[:, 1:]).argmin(axis=1)
    assert cut.pixels[rows, columns].max() < 0.55 < 2.5 < np.nanmax(cut.pixels)
    length_mm = np.linalg.norm(np.diff(cut.line_mm, axis=0), axis=1).sum()
    assert length_mm == pytest.approx(HELIX.arc_mm[-1], rel=0.002)


def test_what_lies_outside_the_image_is_blank(distances):
    frames = frames_along([samples.FORK_MM, samples.FORK_MM + 60], 1.0)
    pixels = reformats.curved_reformat(distances, frames, 4.0).pixels
    assert np.isfinite(pixels[:, 0]).all()
    assert np.isnan(pixels[:, -1]).all()
    planes = reformats.straightened_volume(distances, frames, 4.0).array
    assert (planes[-1] == distances.grey.min()).all()


@pytest.mark.parametrize("sizes_mm", [(0, None), (np.nan, None), (5, -1), (1e4, 0.01)])
def test_impossible_sizes_are_refused(distances, sizes_mm):
    with pytest.raises(InputError, match="reformat"):
        reformats.straightened_volume(distances, HELIX, *sizes_mm)


@pytest.mark.parametrize("radius_mm", [0.3, 2.0])
def test_the_camera_rounds_corners_inside_the_lumen_and_does_not_roll(radius_mm):
    frames = frames_along(line([0, 0, 0], [15, 0, 0], [15, 15, 0], [15, 15, 15]), 0.25)
    radii_mm = np.full(len(frames.arc_mm), radius_mm)
    radii_mm[20:30] = np.nan
    path = camera_path(frames, radii_mm)
    assert np.linalg.norm(path.positions_mm - frames.centres_mm, axis=1).max() < radius_mm / 2
    views = path.focal_points_mm - path.positions_mm
    views /= np.linalg.norm(views, axis=1, keepdims=True)
    assert views[[0, -1]] == pytest.approx(np.eye(3)[[0, 2]], abs=0.01)
    assert views[56, 1] > 0.4  # A millimetre before the corner it already looks round it.
    assert np.degrees(np.linalg.norm(np.diff(views, axis=0), axis=1)).max() < 10
    assert (views * path.view_ups).sum(axis=1) == pytest.approx(0, abs=1e-9)
    rolls = (np.diff(path.view_ups, axis=0) * np.cross(views, path.view_ups)[1:]).sum(axis=1)
    assert np.degrees(np.abs(rolls)).max() < 0.2


def test_the_camera_flies_along_a_line_of_two_frames():
    path = camera_path(frames_along([[0, 0, 0], [0.2, 0, 0]], 0.25))
    assert path.focal_points_mm == pytest.approx(np.array([[3.0, 0, 0], [3.2, 0, 0]]))
