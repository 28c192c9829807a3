"""The targets on real angiograms, by the benchmarks' own measures. Nothing here is timed."""

import numpy as np
import pytest

from Testing.benchmarks import scan_figures
from Testing.benchmarks.real_scans import SCANS
from VesselSuiteLib import read_volume, track
from VesselSuiteLib.phantoms.scoring import sample_network


def tracked(shared_data, name):
    volume = read_volume(shared_data / "angiograms" / SCANS[name].file_name)
    return volume, track(volume, SCANS[name].seeds)


def test_the_head_matches_its_label(shared_data):
    volume, network = tracked(shared_data, "head_tof")
    label = read_volume(shared_data / "angiograms" / "head_tof_label.nii.gz")
    figures = scan_figures.label_figures(network, volume, label, SCANS["head_tof"].seeds)
    assert figures.covered >= 0.85
    assert network.length_mm >= 1500
    assert figures.near_label >= 0.6
    assert figures.in_plain_tissue == 0


def test_the_aorta_matches_vmtk_down_both_iliac_arteries(shared_data):
    _, network = tracked(shared_data, "aorta_cemra")
    lines = scan_figures.read_vmtk_lines(shared_data / "angiograms" / "aorta_vmtk_centerline.vtp")
    figures = scan_figures.reference_figures(network, lines)
    assert figures.outlets_reached == 2
    assert figures.mean_distance_mm <= 1


@pytest.mark.parametrize(
    ("name", "least_mm"),
    [
        ("motsa_tof_dicom", 1500),
        ("willis_tof_thresholded", 600),
        ("willis_tof_crop", 200),
        ("avm_cta", 5000),
    ],
)
def test_the_other_scans_give_long_networks_on_bright_vessels(shared_data, name, least_mm):
    volume, network = tracked(shared_data, name)
    points_mm = sample_network(network)[0].positions_mm[::20]
    assert network.length_mm > least_mm
    assert all(volume.contains(point_mm) for point_mm in points_mm)
    voxels = tuple(np.rint(volume.to_ijk(points_mm)).astype(int).T[::-1])
    assert np.mean(volume.grey[voxels] > np.quantile(volume.grey, 0.85)) > 0.97
