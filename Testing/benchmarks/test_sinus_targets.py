"""The sinus finder's accuracy targets, and the measures behind them. Nothing here is timed."""

import functools

import numpy as np
import pytest

from Testing.benchmarks import sinus
from Testing.benchmarks.real_scans import read_head
from Testing.benchmarks.tables import missed
from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.anatomy.sinus.alignment import aligned_anatomy
from VesselSuiteLib.anatomy.sinus.finder import segment_sinus
from VesselSuiteLib.phantoms.head import head_phantom

ADULT, CHILD = "adult, turned and rolled", "child, T1 moved"
make_head = functools.cache(sinus.make_head)


@pytest.mark.parametrize("name", [ADULT, CHILD])
def test_a_phantom_meets_its_targets_and_beats_region_growing(name):
    phantom = make_head(name)
    found = segment_sinus(phantom.angiogram, phantom.anatomy)
    figures = sinus.phantom_targets(phantom, found)
    assert missed(figures) == {}
    assert figures[0].ours > sinus.dice(sinus.grown_region(phantom), phantom.blood.array)
    true_matrix = phantom.anatomy_to_angiogram @ phantom.anatomy.ijk_to_ras
    points_mm = found.network.branches[0].points_mm
    true_ijk = Volume(phantom.anatomy.array, true_matrix).to_ijk(points_mm)
    assert np.abs(found.anatomy.to_ijk(points_mm) - true_ijk).max() < 0.3


def test_the_head_meets_its_targets(shared_data):
    volume, label = read_head(shared_data)
    assert missed(sinus.head_targets(volume, label, segment_sinus(volume))) == {}


def test_the_truth_is_one_walled_piece_whose_drop_out_is_20_mm_long_and_dark():
    phantom = make_head(CHILD)
    blood, whole, dropout = phantom.blood.array, phantom.sinus.array, phantom.dropout.array
    assert sinus.topology_faults(blood) == sinus.topology_faults(whole) == 0
    assert whole[blood].all() and whole.sum() > 1.5 * blood.sum()
    assert sinus.veins_taken(whole, phantom) == 0
    assert sinus.veins_taken(phantom.angiogram.array > 450, phantom) > 0.5
    points_mm = phantom.dropout.to_ras(np.argwhere(dropout)[:, ::-1])
    along = np.linalg.eigh(np.cov(points_mm.T))[1][:, -1]
    assert np.ptp(points_mm @ along) == pytest.approx(20, abs=3)
    grey = phantom.angiogram.array
    assert grey[dropout].mean() < 0.5 * grey[blood].mean()


def test_a_second_piece_a_tunnel_and_a_cavity_each_count_as_a_fault():
    parted, pierced, hollow = np.ones((3, 5, 5, 5), bool)
    parted[2] = pierced[:, 2, 2] = hollow[2, 2, 2] = False
    assert [sinus.topology_faults(mask) for mask in (parted, pierced, hollow)] == [1, 1, 1]


def test_an_anatomy_that_agrees_is_left_alone():
    phantom = make_head(ADULT)
    assert aligned_anatomy(phantom.angiogram, phantom.anatomy) is phantom.anatomy


def test_an_angiogram_without_tissue_moves_no_anatomy():
    phantom = head_phantom(sequence="phase", spacing_mm=(2, 2, 2))
    kept = aligned_anatomy(phantom.angiogram, phantom.anatomy)
    assert np.array_equal(kept.ijk_to_ras, phantom.anatomy.ijk_to_ras)
    assert "no tissue" in kept.notes[0]


def test_an_anatomy_of_noise_is_refused():
    noise = Volume(np.random.default_rng(0).random((90, 90, 90)), np.eye(4))
    with pytest.raises(InputError, match="shows no head"):
        aligned_anatomy(make_head(CHILD).angiogram, noise)
