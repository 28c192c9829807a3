"""Small images, networks and files for the tests of formats, the command line and the scene."""

import numpy as np
from scipy.spatial.transform import Rotation

from VesselSuiteLib import Branch, EndReason, Network, Node, PointFlag, Volume

FORK_MM = np.array([-30.0, 20.0, 10.0])
TIPS_MM = FORK_MM + np.array([[0.0, 0.0, -12.0], [8.0, 3.0, 9.0], [-7.0, 0.0, 10.0]])
SEED_MM = FORK_MM - [0.0, 0.0, 6.0]
LONE_TUBE_MM = FORK_MM + np.array([[-8.0, -10.0, -6.0], [8.0, -10.0, -6.0]])
BACKGROUND_MM = FORK_MM + np.array([9.0, 9.0, -9.0])


def oblique_grid(spacing_mm=(0.5, 0.7, 1.1), origin_mm=(-40.0, 12.5, 7.0)):
    matrix = np.eye(4)
    matrix[:3, :3] = (
        Rotation.from_euler("xyz", [20, -35, 50], degrees=True).as_matrix() * spacing_mm
    )
    matrix[:3, 3] = origin_mm
    return matrix


def voxel_centres_mm(volume):
    return volume.to_ras(np.moveaxis(np.indices(volume.array.shape)[::-1], 0, -1))


def fork_network():
    """An off-centre Y with no mirror symmetry, and one of everything optional."""
    flags = np.zeros(25, np.uint8)
    flags[4:8] = PointFlag.BRIDGED
    flags[7:10] |= np.uint8(PointFlag.TIGHT_STENOSIS)
    flags[-3:] = PointFlag.UNRESOLVED
    lines = [np.linspace(FORK_MM, tip, 25) for tip in TIPS_MM]
    return Network(
        [
            Node(5, FORK_MM),
            Node(-1, TIPS_MM[0], EndReason.IMAGE_EDGE),
            Node(70, TIPS_MM[1], EndReason.FADED),
            Node(8, TIPS_MM[2]),
        ],
        [
            Branch(3, 5, -1, lines[0], np.linspace(2.0, 1.0, 25), flags, "Gefäß 血管"),
            Branch(10, 5, 70, lines[1], np.full(25, 1.25)),
            Branch(11, 5, 8, lines[2], np.full(25, 0.75)),
        ],
        notes=("A note.",),
        provenance={"method": "by construction"},
    )


def fork_angiogram():
    """That Y, 3 mm wide, and a tube that is not joined to it, on an oblique grid."""
    shape = (44, 56, 60)
    matrix = oblique_grid((0.6, 0.65, 0.8), (0, 0, 0))
    matrix[:3, 3] = FORK_MM - matrix[:3, :3] @ (np.array(shape[::-1]) / 2)
    centres_mm = voxel_centres_mm(Volume(np.zeros(shape), matrix))
    distance_mm = np.full(shape, np.inf)
    for start, end in [*((FORK_MM, tip) for tip in TIPS_MM), LONE_TUBE_MM]:
        along = np.clip((centres_mm - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
        offsets_mm = centres_mm - start - along[..., None] * (end - start)
        distance_mm = np.minimum(distance_mm, np.linalg.norm(offsets_mm, axis=-1))
    lumen = 1 / (1 + np.exp((distance_mm - 1.5) / 0.22))
    noise = np.random.default_rng(0).normal(0, 4, shape)
    return Volume((60 + 200 * lumen + noise).astype(np.int16), matrix)


def all_points_mm(network):
    return np.concatenate([branch.points_mm for branch in network.branches])


def distances_to_fork_mm(points_mm):
    axis_mm = np.concatenate([np.linspace(FORK_MM, tip, 300) for tip in TIPS_MM])
    return np.linalg.norm(np.asarray(points_mm)[:, None] - axis_mm, axis=-1).min(axis=1)
