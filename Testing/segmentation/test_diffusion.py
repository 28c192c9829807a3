import numpy as np
import pytest

from VesselSuiteLib import InputError, SegmentationParameters, Volume, diffuse
from VesselSuiteLib.image.scan_levels import measure_levels
from VesselSuiteLib.segmentation import diffusion
from VesselSuiteLib.segmentation.diffusion import diffusion_step


@pytest.fixture(scope="module")
def bar():
    array = np.random.default_rng(0).normal(60, 10, (40, 40, 40))
    array[:, 18:21, 18:21] += 200
    return Volume(array, np.eye(4))


@pytest.mark.parametrize("shape", [(31, 40, 37), (1, 5, 4), (6, 1, 1)])
def test_a_step_follows_the_papers_equation_in_millimetres(shape):
    source = np.random.default_rng(0).uniform(5, 100, shape).astype(np.float32)
    spacing_mm, constant, black = np.array([0.4, 0.6, 1.2]), 900, 5
    divergence = np.zeros(shape)
    for axis, step_mm in enumerate(spacing_mm[::-1]):
        padded = np.pad(np.moveaxis(source, axis, 0), ((1, 1), (0, 0), (0, 0)), "edge")
        slope, height = np.diff(padded, axis=0) / step_mm, (padded[1:] + padded[:-1]) / 2 - black
        flow = slope / (1 + (height * slope / constant) ** 2)
        divergence += np.moveaxis(np.diff(flow, axis=0) / step_mm, 0, axis)
    expected = divergence * 3 / 7 / np.sum(spacing_mm**-2)
    target = np.empty_like(source)
    change = diffusion_step(source, target, spacing_mm, constant, black)
    assert np.abs(target - source - expected).max() < 1e-3
    assert change == pytest.approx(np.abs(expected).sum(), rel=1e-3)


def test_a_step_refuses_to_work_in_place():
    array = np.zeros((3, 3, 3), np.float32)
    with pytest.raises(InputError, match="separate"):
        diffusion_step(array, array, np.ones(3), 1.0)


def test_tissue_is_smoothed_and_a_thin_vessel_keeps_its_contrast(bar):
    smooth = diffuse(bar).array
    assert smooth[:, :15].std() < 3
    assert smooth[:, 18:21, 18:21].mean() > 250
    assert smooth.mean() == pytest.approx(bar.array.mean())


def test_it_stops_at_a_tenth_of_the_first_change(bar, monkeypatch):
    changes = []

    def recording_step(*arguments):
        changes.append(diffusion_step(*arguments))
        return changes[-1]

    monkeypatch.setattr(diffusion, "diffusion_step", recording_step)
    diffuse(bar)
    assert changes[-1] <= changes[0] / 10 < changes[-2]
    changes.clear()
    diffuse(bar, SegmentationParameters(max_iterations=2))
    assert len(changes) == 2


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_intensity_scale_does_not_matter(bar, scale):
    scaled = diffuse(Volume(bar.array * scale, bar.ijk_to_ras)).array / scale
    assert np.abs(scaled - diffuse(bar).array).max() < 0.05


def test_the_noise_is_measured_past_the_edges(bar):
    assert measure_levels(bar).voxel_noise == pytest.approx(10, rel=0.05)


def test_an_image_without_noise_is_left_alone(bar):
    mask = Volume(bar.array > 160, bar.ijk_to_ras)
    assert diffuse(mask) is mask
