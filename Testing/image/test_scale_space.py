import numpy as np
import pytest
from scipy import ndimage

from VesselSuiteLib.image.scale_space import blurred


@pytest.mark.parametrize("shape", [(21, 23, 25), (20, 22, 24)])
def test_the_blur_is_gaussian_and_halving_keeps_the_middle(shape):
    grey = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    sigmas = np.array([1.0, 2.0, 1.4])
    expected = ndimage.gaussian_filter(grey, sigmas[::-1], mode="nearest")
    assert blurred(grey, sigmas) == pytest.approx(expected, abs=0.01)
    halves = blurred(grey, sigmas, np.full(3, 2))
    mirrored = blurred(grey[::-1, ::-1, ::-1].copy(), sigmas, np.full(3, 2))
    assert mirrored[::-1, ::-1, ::-1] == pytest.approx(halves, abs=1e-5)
