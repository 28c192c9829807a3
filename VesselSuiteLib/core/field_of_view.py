"""The record, in a network's provenance, of the box that its image covered."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import affine_matrix, applied, inverse
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume

_KEY = "fieldOfView"


def field_of_view_record(volume: Volume) -> dict[str, Any]:
    """Describe an image's box by one corner and its three edges, in RAS millimetres."""
    edges_mm = volume.ijk_to_ras[:3, :3] * volume.array.shape[::-1]
    return {_KEY: {"corner": volume.to_ras([-0.5] * 3).tolist(), "edges": edges_mm.T.tolist()}}


def field_of_view(network: Network) -> NDArray[np.float64] | None:
    """Return the 4 x 4 matrix that takes the recorded box to the unit cube.

    None if there is no usable record, or if the network has since been moved out of it.
    """
    try:
        record = network.provenance[_KEY]
        matrix = inverse(affine_matrix(np.transpose(record["edges"]), record["corner"]))
    except (KeyError, TypeError, ValueError):
        return None
    places = applied(matrix, np.array([node.position_mm for node in network.nodes]))
    return matrix if (np.abs(places - 0.5) < 0.52).all() else None
