import tracemalloc

import numpy as np
import pytest

from VesselSuiteLib import (
    Cancelled,
    InputError,
    SegmentationParameters,
    Volume,
    read_volume,
    segment,
)

METHODS = ["tubes", "flasque"]


@pytest.fixture(scope="module")
def tube():
    k, j, i = np.indices((48, 48, 48))
    lumen = np.hypot(j - 23.3, i - 24.2) < 2.5
    array = np.random.default_rng(0).normal(60 + 200 * lumen, 10) * (1 - 0.4 * (k % 12) / 11)
    return Volume(array, np.eye(4), ("Slice 3 is missing.",)), lumen


@pytest.mark.parametrize("method", METHODS)
def test_a_shaded_tube_is_found_and_the_notes_are_kept(tube, method):
    volume, lumen = tube
    result = segment(volume, SegmentationParameters(method=method))
    mask = result.mask.array > 0
    assert (mask & lumen).sum() > 0.8 * lumen.sum() > 0.4 * mask.sum()
    assert result.is_adjustable == (method == "tubes")
    assert result.notes[0] == "Slice 3 is missing."
    assert "Slab steps" in result.notes[1]
    assert len(result.notes) == 2


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"Correcting the slabs"}),
        ({"diffuse": True, "correct_slabs": False}, {"Diffusing"}),
        ({"method": "flasque"}, {"Correcting the slabs", "Diffusing"}),
        ({"method": "flasque", "diffuse": False, "correct_slabs": False}, set()),
    ],
)
def test_each_step_can_be_switched(tube, settings, expected):
    stages = set()
    result = segment(
        tube[0], SegmentationParameters(**settings), progress=lambda stage, _: stages.add(stage)
    )
    assert stages & {"Correcting the slabs", "Diffusing"} == expected
    assert (result.corrected is tube[0]) == (not expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 2, 2), (1, 30, 30), (40, 3, 1), (30, 30, 30)])
@pytest.mark.parametrize(("level", "noise"), [(0, 0), (100, 0), (100, 10), (np.nan, 0)])
def test_no_vessels_give_an_empty_mask_and_a_note(method, shape, level, noise):
    array = level + noise * np.random.default_rng(0).standard_normal(shape)
    result = segment(Volume(array, np.eye(4)), SegmentationParameters(method=method))
    assert not result.mask.array.any()
    assert "No vessels" in result.notes[-1]


def test_progress_can_cancel(tube):
    def cancel(stage, fraction):
        if stage == "Diffusing" and fraction:
            raise Cancelled

    with pytest.raises(Cancelled):
        segment(tube[0], SegmentationParameters(method="flasque"), progress=cancel)


@pytest.mark.parametrize(
    "settings",
    [
        {"sensitivity": 3},
        {"method": "frangi"},
        {"stop_share": np.nan},
        {"max_iterations": 2.5},
        {"border_sigmas": 6},
    ],
)
def test_a_bad_parameter_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        SegmentationParameters(**settings)


@pytest.mark.parametrize("method", METHODS)
def test_a_head_needs_at_most_six_float_volumes(shared_data, tube, method):
    parameters = SegmentationParameters(method=method)
    segment(tube[0], parameters)  # Compiling is not counted.
    head = read_volume(shared_data / "angiograms/head_tof.nii.gz")
    tracemalloc.start()
    try:
        segment(head, parameters)
        peak_bytes = tracemalloc.get_traced_memory()[1] + head.array.nbytes
    finally:
        tracemalloc.stop()
    assert peak_bytes <= 6 * 4 * head.array.size
