"""scikit-image's `skeletonize` with skan's graph: what a researcher would otherwise use."""

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from VesselSuiteLib.network import Branch, Network
from VesselSuiteLib.phantoms.shapes import network_of
from VesselSuiteLib.volume import Volume

_SMOOTHING_POINTS = 2.0  # Without it, the steps between voxels would set the tangent error.


def skan_skeleton(mask: Volume):
    """Thin a mask and trace its branches. This is all that is timed: it gives no radii."""
    import skan

    return skan.Skeleton(skeletonize(mask.array > 0), spacing=mask.spacing_mm[::-1])


def skan_network(mask: Volume) -> Network:
    """Smooth skan's paths between their fixed ends, and take radii from the distance map."""
    skeleton = skan_skeleton(mask)
    depths_mm = ndimage.distance_transform_edt(mask.array, mask.spacing_mm[::-1])
    branches = []
    for index in range(skeleton.n_paths):
        kji = skeleton.path_coordinates(index).astype(int)
        points_mm = mask.to_ras(kji[:, ::-1])
        chord_mm = np.linspace(points_mm[0], points_mm[-1], len(points_mm))
        smooth_mm = ndimage.gaussian_filter1d(points_mm - chord_mm, _SMOOTHING_POINTS, axis=0)
        points_mm[1:-1] = (chord_mm + smooth_mm)[1:-1]
        branches.append(Branch(0, 0, 0, points_mm, depths_mm[tuple(kji.T)]))
    return network_of(branches)
