import dataclasses

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

from Testing.samples import (
    FORK_MM,
    SEED_MM,
    fork_angiogram,
    fork_network,
    oblique_grid,
    voxel_centres_mm,
)
from VesselSuiteLib import Join, Network, Seed, Volume
from VesselSuiteLib.report.preview import draw_mask_preview, draw_preview, write_preview

EMPTY = Network((), ())


def rendered(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[::-1, :, :3].astype(int)


def on_screen(position_mm):
    r, a, s = position_mm
    return [(-r, a), (-r, s), (-a, s)]


def colour_at(picture, panel, place_mm):
    x, y = panel.transData.transform(place_mm).astype(int)
    return picture[y, x]


@pytest.mark.parametrize(
    "grid",
    [
        np.diag([-0.5, -0.7, 1.1, 1]),
        oblique_grid(),
        oblique_grid((-0.5, 0.7, 1.1))[:, [2, 0, 1, 3]],
    ],
    ids=["straight", "oblique", "permuted"],
)
def test_a_bright_spot_appears_at_its_place_in_each_view_at_one_scale(grid):
    voxels = np.zeros((30, 40, 50), np.float32)
    voxels[7:10, 27:30, 11:14] = 1e-4
    voxels[0, 0, :2] = np.nan, np.inf
    volume = Volume(voxels, grid)
    figure = draw_preview(volume, EMPTY)
    picture = rendered(figure)[..., 0]
    px_per_mm = figure.axes[0].transData.get_matrix()[0, 0]
    for panel, expected_mm in zip(figure.axes, on_screen(volume.to_ras([12, 28, 8])), strict=True):
        (left, bottom), (right, top) = panel.bbox.get_points().astype(int)
        rows, columns = np.nonzero(picture[bottom + 6 : top - 6, left + 6 : right - 6] > 60)
        spot_px = (left + 6.5 + columns.mean(), bottom + 6.5 + rows.mean())
        assert panel.transData.inverted().transform(spot_px) == pytest.approx(expected_mm, abs=0.4)
        assert np.diag(panel.transData.get_matrix())[:2] == pytest.approx([px_per_mm] * 2)


def test_the_sides_are_labelled_as_they_are_drawn():
    panels = draw_preview(fork_angiogram(), EMPTY).axes
    for panel, right_and_top in zip(panels, ["LA", "LS", "PS"], strict=True):
        letters = {text.xy: text.get_text() for text in panel.texts if len(text.get_text()) == 1}
        assert letters[1, 0.5] + letters[0.5, 1] == right_and_top


def test_wide_is_red_thin_is_blue_bridged_is_magenta_and_seeds_are_ringed():
    network = fork_network()
    figure = draw_preview(fork_angiogram(), network, [Seed(SEED_MM)])
    picture, coronal = rendered(figure), figure.axes[1]

    def colour(position_mm):
        return colour_at(picture, coronal, on_screen(position_mm)[1])

    red, _, blue = colour(network.branch(3).points_mm[2])
    assert red > blue + 60
    red, _, blue = colour(network.branch(11).points_mm[12])
    assert blue > red + 60
    assert colour(FORK_MM - [0, 0, 2.75]).tolist() == [255, 0, 255]
    rings = [line.get_xydata()[0] for line in coronal.lines if line.get_marker() == "o"]
    np.testing.assert_allclose(rings, [on_screen(SEED_MM)[1]])


def test_a_blank_image_gives_a_dark_png(tmp_path):
    write_preview(Volume(np.full((4, 5, 6), 7), np.eye(4)), EMPTY, tmp_path / "preview.png")
    picture = imread(tmp_path / "preview.png")
    assert picture.shape[1] > 2000
    assert np.median(picture[..., :3]) == 0


@pytest.mark.parametrize("grid", [np.diag([-0.5, -0.7, 1.1, 1]), oblique_grid()])
def test_a_mask_is_coloured_in_place_red_near_and_blue_far(grid):
    mask = Volume(np.zeros((30, 40, 50), np.uint8), grid)
    middle_mm, towards_viewer_mm = mask.to_ras([25, 20, 15]), np.array([4.0, 5.0, -6.0])
    places_mm = (middle_mm + towards_viewer_mm, middle_mm - towards_viewer_mm)
    for place_mm in places_mm:
        mask.array[np.linalg.norm(voxel_centres_mm(mask) - place_mm, axis=-1) < 1.6] = 1
    figure = draw_mask_preview(Volume(np.ones(mask.array.shape), grid), mask)
    picture = rendered(figure)
    # The axial view is from below, the coronal from the front, the sagittal from the left.
    for view, (near, far) in enumerate([places_mm, places_mm, places_mm[::-1]]):
        near_colour, far_colour, plain = (
            colour_at(picture, figure.axes[view], on_screen(place_mm)[view])
            for place_mm in (near, far, middle_mm)
        )
        assert near_colour[0] - near_colour[2] > 100 and far_colour[2] - far_colour[0] > 100
        assert np.ptp(plain) == 0


def test_doubtful_joins_are_marked_and_have_a_key():
    def marks(confidence):
        joins = [Join(FORK_MM, 2.0, "fork", confidence)]
        figure = draw_preview(fork_angiogram(), dataclasses.replace(fork_network(), joins=joins))
        lines = [line for panel in figure.axes for line in panel.lines if line.get_marker() == "D"]
        keys = [text for text in figure.texts if "doubtful join" in text.get_text()]
        return [line.get_xydata()[0] for line in lines], len(keys)

    places_mm, key_count = marks(0.6)
    np.testing.assert_allclose(places_mm, on_screen(FORK_MM))
    assert key_count == 1 and marks(0.9) == ([], 0)
