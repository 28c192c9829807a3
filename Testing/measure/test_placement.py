from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from Testing import samples
from Testing.networks import line, network_of
from VesselSuiteLib import InputError, Network, Volume, read_network, read_volume
from VesselSuiteLib.measure.placement import check_placement

IMAGE, FORK = samples.fork_angiogram(), samples.fork_network()
MIDDLE_MM = IMAGE.to_ras((np.array(IMAGE.array.shape[::-1]) - 1) / 2)
ZIGZAG = np.array([[-1, 1, -1], [1, 1, -1], [-1, -1, -1], [-1, 1, 1], [1, -1, 1]])


def moved(move, scale=1.0):
    branches = [
        replace(one, points_mm=move(one.points_mm), radii_mm=scale * one.radii_mm)
        for one in FORK.branches
    ]
    return replace(FORK, branches=branches)


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (moved(lambda mm: mm * [-1, -1, 1]), "outside the image.*RAS and LPS"),
        (moved(lambda mm: mm * [-1, 1, 1]), "mirrored left to right"),
        (moved(lambda mm: mm * [1, 1, -1] + [0, 0, 2 * MIDDLE_MM[2]]), "mirrored top to bottom"),
        (moved(IMAGE.to_ijk), "voxel indices"),
        (moved(lambda mm: IMAGE.to_ijk(mm) * IMAGE.spacing_mm), "origin was lost"),
        (moved(lambda mm: mm / 1000, 0.001), "metres"),
        (moved(lambda mm: np.add(mm, [0, 6, 0])), r"shifted by \(-?0\.\d, -[56]\.\d, -?0\.\d\)"),
        (moved(lambda mm: np.add(mm, [200, 0, 0])), r"outside.*shifted by \(-(199|200)"),
        (network_of((line(*(samples.FORK_MM + 8 * ZIGZAG)), 1)), "probably from another"),
        (network_of((line([0, 0, 0], [0, 500, 0]), 1)), "outside the image.*another scan"),
        (Network((), ()), "no branches"),
    ],
)
def test_a_misplaced_network_is_refused_with_its_cause(network, cause):
    with pytest.raises(InputError, match=cause):
        check_placement(IMAGE, network)


@pytest.mark.parametrize("scale", [0.0, 1.0, 3.0])
def test_a_good_network_passes_in_an_image_and_a_mask_whatever_its_radii(scale):
    network = moved(lambda mm: mm + 0.3, scale)
    check_placement(IMAGE, network)
    check_placement(Volume(IMAGE.array > 160, IMAGE.ijk_to_ras), network)


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_vessel_of_twice_the_noise_passes(seed):
    grey = np.zeros((40, 40, 60))
    grey[20, 20] = 1.0
    grey = gaussian_filter(grey, 0.6)
    grey = 2 * grey / grey.max() + np.random.default_rng(seed).normal(size=grey.shape)
    check_placement(Volume(grey, np.eye(4)), network_of((line([0, 20, 20], [59, 20, 20]), 0.5)))


def test_a_shifted_line_is_not_taken_for_microns_when_a_vessel_passes_the_origin():
    matrix = IMAGE.ijk_to_ras.copy()
    matrix[:3, 3] -= samples.FORK_MM
    with pytest.raises(InputError, match="shifted"):
        check_placement(Volume(IMAGE.array, matrix), FORK)


def test_lines_from_vmtk_fit_their_aorta_only_as_ras(shared_data):
    aorta = read_volume(shared_data / "angiograms/aorta_cemra.mha")
    path = shared_data / "angiograms/aorta_vmtk_centerline.vtp"
    check_placement(aorta, read_network(path, coordinate_system="RAS"))
    with pytest.raises(InputError, match="RAS and LPS"):
        check_placement(aorta, read_network(path))
