import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import grid_of
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.derivatives import derivatives_at, tube_frame

TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()


@kernel
def frame_at(grey, grid, point_mm):
    gradient, hessian = derivatives_at(grey, grid, point_mm)
    return gradient, hessian, tube_frame(hessian)


@pytest.mark.parametrize("curvatures", [(-3.0, -2.0, 0.5), (-2.0, -2.0, 0.0)])
def test_derivatives_between_the_voxels_of_a_turned_grid_are_those_of_the_function(curvatures):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec([1.0, 0.2, 0.1]).as_matrix() * [0.4, 0.5, -1.2]
    true = TURN @ np.diag(curvatures) @ TURN.T
    places_mm = np.moveaxis(np.indices((8, 8, 8))[::-1], 0, -1) @ matrix[:3, :3].T
    volume = Volume(0.5 * ((places_mm @ true) * places_mm).sum(axis=-1), matrix)
    point_mm = volume.to_ras([3.3, 4.6, 2.9])

    gradient, hessian, (values, frame) = frame_at(volume.grey, grid_of(volume), tuple(point_mm))

    assert np.allclose(gradient, true @ point_mm, atol=1e-3)
    assert np.allclose(hessian, true, atol=1e-3)
    assert np.allclose(values, curvatures, atol=1e-3)
    assert np.allclose(np.array(frame) @ true @ np.array(frame).T, np.diag(curvatures), atol=1e-3)
