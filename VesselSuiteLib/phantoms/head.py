"""An angiogram and a T1 of one generated head, with the truth of its superior sagittal sinus."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation

from VesselSuiteLib.core.geometry import Floats, affine_matrix, inverse
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.phantoms.head_anatomy import (
    SEMI_AXES_MM,
    Field,
    HeadAnatomy,
    HeadGrid,
    tube_shares,
)

Sequence = Literal["tof", "phase", "enhanced"]
Triple = tuple[float, float, float]

_TISSUES = ("skin", "fat", "muscle", "bone", "marrow", "dura", "fluid", "grey", "white", "blood")
_SIGNALS = {
    "t1": (0.45, 1.0, 0.38, 0.07, 0.55, 0.44, 0.13, 0.48, 0.68, 0.52),
    "tof": (0.27, 0.48, 0.26, 0.04, 0.26, 0.24, 0.12, 0.26, 0.31, 0.85),
    "phase": (0.02, 0.03, 0.02, 0.0, 0.02, 0.02, 0.03, 0.02, 0.02, 0.85),
    "enhanced": (0.4, 0.85, 0.33, 0.06, 0.45, 0.55, 0.1, 0.38, 0.5, 0.95),
}
_LOWEST_MM, _MARGIN_MM, _MM_PER_DEGREE = -48.0, 6.0, 1.3
_DROPOUT_EDGE_MM, _BLUR_VOXELS, _SHADING = 3.0, 0.45, 0.06


@dataclass(frozen=True, eq=False)
class HeadPhantom:
    """Two images, and the truth as masks on the angiogram's grid.

    Parameters
    ----------
    angiogram, anatomy : Volume
    blood, sinus : Volume
        The blood of the sinus, also where it gives no signal; and that blood with its wall.
    veins : Volume
        The veins that enter the sinus, outside its wall.
    dropout : Volume
        The part of `blood` that gives no signal.
    midplane_point_mm, midplane_normal : (3,) ndarray
    anatomy_to_angiogram : (4, 4) ndarray
        Takes a place in the T1 to the same place of the head in the angiogram.
    """

    angiogram: Volume
    anatomy: Volume
    blood: Volume
    sinus: Volume
    veins: Volume
    dropout: Volume
    midplane_point_mm: Floats
    midplane_normal: Floats
    anatomy_to_angiogram: Floats


def head_phantom(
    random_seed: int = 0,
    *,
    turn_deg: float = 0.0,
    roll_deg: float = 0.0,
    nod_deg: float = 0.0,
    scale: float = 1.0,
    dropout_mm: float = 0.0,
    noise: float = 0.03,
    skull_mm: float = 13.0,
    offset_mm: float = 3.0,
    sequence: Sequence = "tof",
    spacing_mm: Triple = (1.0, 1.0, 1.0),
    anatomy_spacing_mm: Triple | None = None,
    anatomy_shift_mm: Triple = (0.0, 0.0, 0.0),
    anatomy_rotation_deg: Triple = (0.0, 0.0, 0.0),
) -> HeadPhantom:
    """Generate a head from its top down to below the confluence of the sinuses.

    Parameters
    ----------
    random_seed : int
        Changes the anatomy, the place of the drop-out and the noise.
    turn_deg, roll_deg, nod_deg : float
        Rotations of the head about S, A and R.
    scale : float
        1 is an adult, 194 mm long; 0.8 is a child of about one year.
    dropout_mm : float
        Length of a stretch of the sinus that is as dark as the brain in the angiogram.
    noise : float
        Sigma of the Rician noise. Blood in the angiogram is about 0.8, and the brain 0.3.
    skull_mm, offset_mm : float
        Before scaling: the depth of the sinus, and how far its back lies right of the midplane.
    sequence : {"tof", "phase", "enhanced"}
        The angiogram: time of flight, the speed image of phase contrast, or a T1 with contrast.
    spacing_mm, anatomy_spacing_mm : tuple of float
        Along R, A and S. Given its own spacing, the T1 is stored as sagittal slices.
    anatomy_shift_mm, anatomy_rotation_deg : tuple of float
        How the head moved before the T1. The rotation is a vector.
    """
    if min(scale, skull_mm, *spacing_mm, *(anatomy_spacing_mm or ())) <= 0:
        raise InputError("scale, skull_mm and the spacings must be above 0.")
    if min(dropout_mm, noise) < 0:
        raise InputError("dropout_mm and noise must not be negative.")
    rng = np.random.default_rng(random_seed)
    person = HeadAnatomy(random_seed, skull_mm, offset_mm)
    pose = Rotation.from_euler("xyz", [nod_deg, roll_deg, turn_deg], degrees=True).as_matrix()
    head_to_ras = affine_matrix(scale * pose, rng.uniform(-15, 15, 3))
    moved = affine_matrix(
        Rotation.from_rotvec(anatomy_rotation_deg, degrees=True).as_matrix(), anatomy_shift_mm
    )
    dropout_deg = rng.uniform(70, 150) + np.array([-0.5, 0.5]) * dropout_mm / scale / _MM_PER_DEGREE

    matrix, grid = _grid_around(head_to_ras, np.diag(spacing_mm))
    t1_matrix, t1_grid = matrix, grid
    t1_scene = scene = _Scene(person, grid)
    if anatomy_spacing_mm or not np.array_equal(moved, np.eye(4)):
        axes = np.diag(anatomy_spacing_mm or spacing_mm)
        axes = axes[:, [1, 2, 0]] * [-1, -1, 1] if anatomy_spacing_mm else axes
        t1_matrix, t1_grid = _grid_around(moved @ head_to_ras, axes)
        t1_scene = _Scene(person, t1_grid)

    beyond_deg = np.maximum(dropout_deg[0] - scene.angle_deg, scene.angle_deg - dropout_deg[1])
    kept = np.clip(beyond_deg * _MM_PER_DEGREE / _DROPOUT_EDGE_MM, 0 if dropout_mm else 1, 1)
    blood = scene.inside_blood_mm > 0
    sinus = scene.mask(scene.inside_wall_mm > 0)
    return HeadPhantom(
        Volume(scene.image(sequence, kept.astype(np.float32), noise, rng), matrix),
        Volume(t1_scene.image("t1", 1.0, noise, rng), t1_matrix),
        Volume(scene.mask(blood), matrix),
        Volume(sinus, matrix),
        Volume((scene.veins > 0.5) & ~sinus, matrix),
        Volume(scene.mask(blood & (kept == 0)), matrix),
        head_to_ras[:3, 3],
        pose[:, 0],
        inverse(moved),
    )


class _Scene:
    """What each voxel of one grid holds."""

    def __init__(self, person: HeadAnatomy, grid: HeadGrid) -> None:
        self.grid, self.seed = grid, person.seed
        self.tissues = person.tissues(grid)
        self.veins = tube_shares(person.veins, grid)
        self.vessels = np.maximum(self.veins, tube_shares(person.other_vessels, grid))
        self.near, self.inside_blood_mm, self.inside_wall_mm, self.angle_deg = person.near_sinus(
            grid
        )
        cleared = grid.share(person.fluid_around_sinus(self.inside_wall_mm))
        for name in ("grey", "white"):
            lost = self.tissues[name][self.near] * cleared
            self.tissues[name][self.near] -= lost
            self.tissues["fluid"][self.near] += lost

    def mask(self, of_near: NDArray[np.bool_]) -> NDArray[np.bool_]:
        mask = np.zeros(self.grid.shape, bool)
        mask[self.near] = of_near
        return mask

    def image(
        self, sequence: str, kept: Field | float, noise: float, rng: np.random.Generator
    ) -> Field:
        grid, near = self.grid, self.near
        signals = dict(zip(_TISSUES, _SIGNALS[sequence], strict=True))
        image = np.zeros(grid.shape, np.float32)
        for name, share in self.tissues.items():
            patchy = 1 + 0.25 * grid.waves((self.seed, 3), 18.0) if name == "marrow" else 1.0
            image += signals[name] * patchy * share
        image[near] += (signals["dura"] - image[near]) * grid.share(self.inside_wall_mm)
        gain: Field | float = 1.0
        if sequence in ("tof", "phase"):  # Slow blood, in front and by the wall, is darker.
            gain = 1 - 0.25 * np.exp(-self.inside_blood_mm.clip(0)).astype(np.float32)
            gain *= np.interp(self.angle_deg, (0, 90), (0.75, 1)).astype(np.float32)
            gain *= 1 + 0.1 * grid.waves((self.seed, 4), 25.0)[near]
        still, rise = signals["grey"], signals["blood"] - signals["grey"]
        image += (still + 0.9 * rise - image) * self.vessels
        image[near] += (still + rise * gain * kept - image[near]) * grid.share(self.inside_blood_mm)
        image *= 1 + _SHADING * grid.waves((self.seed, int(rng.integers(5, 10**6))), 300.0)
        image = ndimage.gaussian_filter(image, _BLUR_VOXELS, truncate=3)
        real, imaginary = noise * rng.standard_normal((2, *grid.shape), np.float32)
        return np.asarray(1000 * np.sqrt((image + real) ** 2 + imaginary**2), np.float32)


def _grid_around(head_to_ras: Floats, axes_mm: Floats) -> tuple[Floats, HeadGrid]:
    """Lay voxels, whose edges are the columns of `axes_mm`, over the head."""
    scale = float(np.linalg.norm(head_to_ras[:3, 0]))
    half_mm = np.linalg.norm(head_to_ras[:3, :3] * SEMI_AXES_MM, axis=1) + _MARGIN_MM
    low_mm = np.array([-half_mm[0], -half_mm[1], _LOWEST_MM * scale])
    corners_mm = np.array(list(itertools.product(*zip(low_mm, half_mm, strict=True))))
    corners = np.linalg.solve(axes_mm, (corners_mm + head_to_ras[:3, 3]).T).T
    matrix = affine_matrix(axes_mm, axes_mm @ corners.min(axis=0))
    shape = tuple(np.ceil(np.ptp(corners, axis=0)).astype(int)[::-1].tolist())
    voxel_mm = float(abs(np.linalg.det(axes_mm)) ** (1 / 3) / scale)
    return matrix, HeadGrid(shape, np.linalg.solve(head_to_ras, matrix).astype(float), voxel_mm)
