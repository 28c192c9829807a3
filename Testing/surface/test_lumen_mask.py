"""A network's tubes as voxels."""

import numpy as np
import pytest
from scipy import ndimage

from Testing.refinement.forks import roughened, uneven_fork
from VesselSuiteLib import Volume, lumen_mask, refine
from VesselSuiteLib.phantoms.shapes import line, network_of, tube


def test_the_mask_is_the_lumen_on_the_images_grid():
    fork = uneven_fork()
    refined_fork = refine(fork.volume, roughened(fork.truth))
    mask, grey = lumen_mask(refined_fork, fork.volume), fork.volume.grey
    bright = grey > (np.median(grey) + np.quantile(grey, 0.9995)) / 2
    assert np.array_equal(mask.ijk_to_ras, fork.volume.ijk_to_ras)
    assert 2 * (bright & (mask.array == 1)).sum() / (bright.sum() + mask.array.sum()) > 0.9


@pytest.mark.parametrize("shear", [0.0, 0.4])
def test_the_mask_holds_the_voxels_within_the_radius_on_any_grid(shear):
    matrix = np.array([[0, -0.5, shear, 9], [0.4, 0, 0, 0], [0, 0, 0.9, -1], [0, 0, 0, 1]])
    volume = Volume(np.zeros((14, 20, 24)), matrix)
    axis = np.array([2, 1, 2]) / 3
    network = network_of([tube(line(-30 * axis, 50 * axis), 2.3)])
    centres_mm = volume.to_ras(np.indices(volume.array.shape).reshape(3, -1).T[:, ::-1])
    distances_mm = np.linalg.norm(np.cross(centres_mm, axis), axis=1)
    clear = np.abs(distances_mm - 2.3) > 0.001
    mask = lumen_mask(network, volume).array.ravel()
    assert mask.any() and np.array_equal(mask[clear], distances_mm[clear] < 2.3)


def test_a_line_thinner_than_a_voxel_is_one_piece_in_the_mask():
    network = network_of([tube(line((-3, 2.4, 3), (25, 14, 9)), 0.1)])
    mask = lumen_mask(network, Volume(np.zeros((20, 20, 20)), np.eye(4))).array
    assert ndimage.label(mask, np.ones((3, 3, 3)))[1] == 1
    assert mask.any(axis=(0, 1)).all()
