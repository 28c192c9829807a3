"""From mean direction tensors to the paper's two angles and their spreads.

Theta runs in the axial plane from R through A, and phi down from S. Both lie in [0, pi).
"""

from typing import NamedTuple

import numpy as np

from VesselSuiteLib.anatomy.atlas.records import TENSOR_COLUMNS, TENSOR_ROWS
from VesselSuiteLib.core.geometry import ANTERIOR, RIGHT, SUPERIOR, Floats

UNDEFINED = -1.0
"""An angle whose spread is pi / 4 or more, as in the paper, or where there is no vessel."""


class Orientations(NamedTuple):
    """Unit RAS directions, and angles in radians."""

    directions: Floats
    theta: Floats
    theta_sd: Floats
    phi: Floats
    phi_sd: Floats


def as_matrices(tensors: Floats) -> Floats:
    """Turn (N, 6) tensors into (N, 3, 3) symmetric matrices."""
    matrices = np.empty((len(tensors), 3, 3))
    matrices[:, TENSOR_ROWS, TENSOR_COLUMNS] = matrices[:, TENSOR_COLUMNS, TENSOR_ROWS] = tensors
    return matrices


def orientations(tensors: Floats) -> Orientations:
    """Read (N, 6) means of v·vᵀ. Means of the angles themselves break where those wrap around."""
    matrices = as_matrices(tensors)
    values, vectors = np.linalg.eigh(matrices)
    largest, directions = values[:, -1], vectors[..., -1]
    azimuth = np.arctan2(directions[:, ANTERIOR], directions[:, RIGHT])
    # Just under pi would be written as pi, and so is taken as just under 0.
    is_reversed = (azimuth < -1e-6) | (azimuth > np.pi - 1e-6)
    directions = np.where(is_reversed[:, None], -directions, directions)
    theta = np.maximum(np.arctan2(directions[:, ANTERIOR], directions[:, RIGHT]), 0.0)
    phi = np.arccos(np.clip(directions[:, SUPERIOR], -1.0, 1.0))
    downward = np.column_stack(
        [np.cos(phi) * np.cos(theta), np.cos(phi) * np.sin(theta), -np.sin(phi)]
    )
    across = np.einsum("na,nab,nb->n", downward, matrices, downward)
    phi_sd = _spread(largest - across, largest + across)
    rr, aa, _, ra = tensors.T[:4]
    theta_sd = _spread(np.hypot(rr - aa, 2.0 * ra), rr + aa)
    theta, phi = (
        np.where(spread < np.pi / 4, np.where(angle < np.pi - 1e-6, angle, 0.0), UNDEFINED)
        for angle, spread in ((theta, theta_sd), (phi, phi_sd))
    )
    return Orientations(directions, theta, theta_sd, phi, phi_sd)


def _spread(resultant: Floats, total: Floats) -> Floats:
    """Give the circular standard deviation of axes in a plane, from their doubled angles."""
    lengths = np.clip(resultant / np.maximum(total, 1e-6), 1e-9, 1.0)
    return np.asarray(np.minimum(0.5 * np.sqrt(-2.0 * np.log(lengths)), np.pi / 2))
