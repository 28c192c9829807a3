"""Estimate the scan's blur from the walls of its vessels."""

import numpy as np
from scipy.optimize import lsq_linear

from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.refinement.evidence import (
    BY_EVEN_BLUR,
    BY_RADIUS,
    BY_VOXEL_BLUR,
    LOCAL,
    RESIDUAL,
)
from VesselSuiteLib.refinement.profile import Optics
from VesselSuiteLib.refinement.stations import (
    LEAST_RADIUS_VOXELS,
    LOG_CONTRAST,
    LOG_RADIUS,
    Stations,
)

USUAL_BLUR_VOXELS = 0.56
"""Half a voxel of blur and the voxel's own width: assumed where no vessel is wide enough."""

_STRETCH = 6  # Stations that share their local unknowns here.
# For the blur by voxel, the even blur (both in voxels²) and the softness:
_USUAL = np.array([USUAL_BLUR_VOXELS**2, 0.0, 0.0])
_LEAST, _MOST = np.array([0.25**2, 0.0, 0.0]), np.array([1.3**2, 0.8**2, 0.7**2])
_SPREAD = np.array([0.15, 0.15, 1.0])
_SPREAD_MISFIT = 0.003  # Straying by `_SPREAD` must explain this share of the contrast.


def learn_blur(
    optics: Optics, stations: Stations, neighbours: Integers, evidence: Floats, voxel_mm: float
) -> Optics:
    """Take one step on the blur, and correct `evidence` in place for having taken it."""
    table = stations.table
    # Takes the three unknowns to a station's slopes by the even blur and by the voxel's.
    mixing = np.zeros((len(table), 2, 3))
    mixing[:, BY_VOXEL_BLUR - LOCAL, 0] = 1.0
    mixing[:, BY_EVEN_BLUR - LOCAL, 1] = voxel_mm**2
    mixing[:, BY_EVEN_BLUR - LOCAL, 2] = np.exp(2 * table[:, LOG_RADIUS])

    free = np.flatnonzero(neighbours[:, 0, 0] < 0)
    alone = free[: len(free) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    alone = alone[alone[:, -1] - alone[:, 0] == _STRETCH - 1]
    sums = evidence[alone].sum(axis=1)
    weight = sums[:, LOCAL - 1, LOCAL - 1] @ np.exp(2 * table[alone[:, 0], LOG_CONTRAST])
    if not weight > 0:
        return optics
    # A radius that is as small as it may be cannot make up for too much blur.
    least = np.log(1.05 * LEAST_RADIUS_VOXELS * voxel_mm)
    sums[table[alone[:, 0], LOG_RADIUS] < least, BY_RADIUS, BY_RADIUS] *= 1e3
    coupling = sums[:, :LOCAL, LOCAL:]
    explained = np.linalg.solve(sums[:, :LOCAL, :LOCAL] + 1e-3 * np.eye(LOCAL), coupling)
    left = sums[:, LOCAL:, LOCAL:] - coupling.swapaxes(1, 2) @ explained
    mixed = mixing[alone[:, _STRETCH // 2]]
    prior = weight * (_SPREAD_MISFIT / _SPREAD) ** 2
    now = np.array([optics.per_voxel, optics.even_mm2 / voxel_mm**2, optics.soft])
    matrix = (mixed.swapaxes(1, 2) @ left[:, :2, :2] @ mixed).sum(axis=0) + np.diag(prior)
    pull = np.einsum("sab,sa->b", mixed, left[:, :2, 2]) + prior * (_USUAL - now)

    root = np.linalg.cholesky(matrix)
    bounds = np.maximum(_LEAST - now, -0.15), np.minimum(_MOST - now, 0.25)
    step = lsq_linear(root.T, np.linalg.solve(root, pull), bounds, method="bvls").x
    evidence[:, :LOCAL, RESIDUAL] -= np.einsum(
        "sab,sb->sa", evidence[:, :LOCAL, LOCAL:RESIDUAL], mixing @ step
    )
    per_voxel, even, soft = (now + step).tolist()
    return optics._replace(per_voxel=per_voxel, even_mm2=even * voxel_mm**2, soft=soft)
