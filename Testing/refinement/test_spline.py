import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from VesselSuiteLib import Branch
from VesselSuiteLib.refinement.spline import on_spline


@pytest.mark.parametrize("count", [2, 3, 4, 5, 60])
def test_the_spline_is_scipys_through_uneven_points(count):
    rng = np.random.default_rng(count)
    points_mm = np.cumsum(rng.normal(size=(count, 3)) * rng.uniform(0.01, 3, (count, 1)), axis=0)
    branch = Branch(0, 0, 1, points_mm, np.ones(count))
    found_mm = on_spline(branch, 0.1).points_mm
    spline = make_interp_spline(branch.arc_mm, points_mm, k=min(count - 1, 2))
    expected_mm = spline(np.linspace(0, branch.length_mm, len(found_mm)))
    assert found_mm == pytest.approx(expected_mm, abs=1e-9)
