"""The targets on real angiograms, by the benchmarks' own measures. Nothing here is timed."""

import numpy as np
import pytest

from Testing.benchmarks.real_scans import HEAD, SCANS, aorta_targets, head_targets, read_head
from Testing.benchmarks.scan_figures import label_figures
from Testing.benchmarks.tables import missed
from VesselSuiteLib import read_volume, track
from VesselSuiteLib.phantoms.scoring import sample_network


def tracked(shared_data, name):
    volume = read_volume(SCANS[name].path(shared_data))
    return volume, track(volume, SCANS[name].seeds)


def test_the_head_matches_its_label(shared_data):
    volume, label = read_head(shared_data)
    network = track(volume, HEAD.seeds)
    assert missed(head_targets(network, label_figures(network, volume, label, HEAD.seeds))) == {}


def test_the_aorta_matches_vmtk_down_both_iliac_arteries(shared_data):
    _, network = tracked(shared_data, "aorta_cemra")
    assert missed(aorta_targets(network, shared_data)) == {}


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
