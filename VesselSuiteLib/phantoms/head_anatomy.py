"""The tissues of a generated head, as shares of each voxel of any grid.

The head's own frame is RAS in an adult's millimetres, with the midplane at x = 0. A place on the
midline is named by its angle: 0 at the brow, 90 at the vertex, 180 at the back.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.lines import POSITION, RADIUS

Field = NDArray[np.float32]

SEMI_AXES_MM = np.array([76.0, 97.0, 88.0])
FRONT_DEG, BACK_DEG = 12.0, 192.0
"""Where the sinus starts, and where it divides into the transverse sinuses."""

_WALL_MM, _DURA_MM, _CORNER_MM, _FLUID_MM = 1.0, 0.6, 1.0, 1.6
_LAYERS = (("skin", 0.0), ("fat", 0.12), ("muscle", 0.38), ("bone", 0.46), ("marrow", 0.63))
"""Where each starts, as a share of the depth of the skull's inner face."""
_INNER_TABLE = 0.86
_SLAB_SLICES = 2  # Few enough to stay in the processor's cache.


@dataclass(frozen=True)
class HeadGrid:
    """Voxels in the head's frame. `voxel_mm` is the width of an edge's partial volume."""

    shape: tuple[int, ...]
    ijk_to_head: Floats
    voxel_mm: float

    def coordinates(self) -> list[Field]:
        """Give x, y and z of every voxel."""
        k, j, i = np.indices(self.shape, np.float32, sparse=True)
        rows = self.ijk_to_head[:3].astype(np.float32)
        return [a * i + (b * j + (c * k + d)) for a, b, c, d in rows]

    def slab(self, first: int, count: int) -> "HeadGrid":
        """Take up to `count` slices."""
        matrix = self.ijk_to_head.copy()
        matrix[:, 3] += first * matrix[:, 2]
        return HeadGrid((min(count, self.shape[0] - first), *self.shape[1:]), matrix, self.voxel_mm)

    def share(self, inside_mm: NDArray[np.floating]) -> Field:
        """Turn the distance inside a surface into the share of the voxel that is inside."""
        return np.clip(inside_mm / self.voxel_mm + 0.5, 0, 1).astype(np.float32, copy=False)

    def waves(self, seed: tuple[int, int], wavelength_mm: float, count: int = 24) -> Field:
        """Make a smooth random field of unit variance, which is the same on every grid."""
        rng = np.random.default_rng(seed)
        ways = rng.normal(size=(count, 3))
        ways *= rng.uniform(0.8, 1.2, (count, 1)) / np.linalg.norm(ways, axis=1, keepdims=True)
        di, dj, dk, start = (2 * np.pi / wavelength_mm * ways @ self.ijk_to_head[:3]).T
        k, j, i = (np.arange(size)[:, None] for size in self.shape)
        slow = (k[:, None] * dk + j * dj + start + rng.uniform(0, 7, count)).astype(np.float32)
        fast = (i * di).astype(np.float32)
        left = np.concatenate([np.cos(slow), -np.sin(slow)], -1).reshape(-1, 2 * count)
        right = np.hstack([np.cos(fast), np.sin(fast)]) * (2 / count) ** 0.5
        return np.asarray(left @ right.T).reshape(self.shape)


def depth_under_skin_mm(x: Field, y: Field, z: Field) -> Field:
    """Measure, to first order, the depth in an egg that is narrower in front."""
    a, b, c = SEMI_AXES_MM.tolist()
    u, v, w = x / (a - 0.06 * y), y / b, (z + 0.0005 * y * np.abs(y)) / c
    size = np.sqrt(u * u + v * v + w * w) + 1e-6
    slope = np.sqrt((u / a) ** 2 + (v / b) ** 2 + (w / c) ** 2) + 1e-8
    return np.asarray((1 - size) * size / slope, np.float32)


class HeadAnatomy:
    """One person: the thickness of the skull, the folds of the brain and the course of each vessel.

    `skull_mm` is the mean depth of the skull's inner face, and `offset_mm` how far the back of the
    sinus lies to the right of the midplane.
    """

    def __init__(self, random_seed: int, skull_mm: float, offset_mm: float) -> None:
        self.seed, self.skull_mm, self.offset_mm = random_seed, skull_mm, offset_mm
        rng = np.random.default_rng((random_seed, 0))
        self._phases = rng.uniform(0, 2 * np.pi, 5).tolist()
        self._calibre = rng.uniform(0.92, 1.1)
        self.veins = np.concatenate(list(self._entering_veins(rng)))
        self.other_vessels = np.concatenate(list(self._other_vessels(rng)))

    def tissues(self, grid: HeadGrid) -> dict[str, Field]:
        """Give each static tissue's share of the voxels, as if there were no vessels."""
        shares: dict[str, Field] = {}
        for first in range(0, grid.shape[0], _SLAB_SLICES):
            for name, share in self._tissues(grid.slab(first, _SLAB_SLICES)).items():
                if not first:
                    shares[name] = np.empty(grid.shape, np.float32)
                shares[name][first : first + _SLAB_SLICES] = share
        return shares

    def _tissues(self, grid: HeadGrid) -> dict[str, Field]:
        x, y, z = grid.coordinates()
        depth = depth_under_skin_mm(x, y, z)
        skull = self._skull_mm(y, z)
        under = depth - skull
        rough = 0.03 * grid.waves((self.seed, 1), 35.0)
        names = [*(name for name, _ in _LAYERS), "bone", "dura", "fluid"]
        starts = [(share + rough) * skull if share else 0 * skull for _, share in _LAYERS]
        starts += [(_INNER_TABLE - rough) * skull, skull, skull + _DURA_MM]
        beyond = [grid.share(depth - start) for start in starts]
        shares: dict[str, Field] = {}
        for name, outer, inner in zip(names, beyond, [*beyond[1:], 0 * skull], strict=True):
            shares[name] = shares.get(name, 0.0) + outer - inner

        folds = np.abs(grid.waves((self.seed, 2), 24.0))
        aside = np.abs(x - self._aside_mm(_angle_deg(y, z)) * np.clip(1 - under / 45, 0, 1))
        fissure = np.where(under < 48, aside - _DURA_MM / 2, np.float32(99))
        pia = np.minimum(under - _DURA_MM, fissure) - _FLUID_MM
        brain = np.minimum(pia - 0.6 * np.exp(-2 * folds), 4 * folds - 0.6 + pia * pia / 150)
        ventricles = np.sqrt(((np.abs(x) - 11) / 6) ** 2 + ((y + 6) / 32) ** 2 + ((z - 8) / 9) ** 2)
        inside = grid.share(np.minimum(brain, 6 * (ventricles - 1)))
        falx = shares["fluid"] * (grid.share(-fissure) - grid.share(-fissure - _DURA_MM))
        shares["white"] = np.minimum(grid.share(brain - 2.7), inside)
        shares["grey"] = inside - shares["white"]
        shares["dura"] += falx
        shares["fluid"] = np.maximum(shares["fluid"] - inside - falx, 0)
        return shares

    def near_sinus(self, grid: HeadGrid) -> tuple[NDArray[np.bool_], Field, Field, Field]:
        """Mark the voxels around the sinus.

        For each, also give the distance inside its blood, that inside its wall, and the angle.
        """
        x, y, z = grid.coordinates()
        near = np.abs(x) < 16 + abs(self.offset_mm)
        x, y, z = x[near], y[near], z[near]
        angle = _angle_deg(y, z)
        along = np.clip((angle - FRONT_DEG) / (BACK_DEG - FRONT_DEG), 0, 1)
        growth = self._calibre * along**0.6
        half = 1.5 + 4.0 * growth * (1 + 0.08 * np.sin(angle / 8 + self._phases[0]))
        height = 2.6 + 6.4 * growth * (1 + 0.06 * np.sin(angle / 11 + self._phases[1]))
        aside = np.abs(x - self._aside_mm(angle))
        down = depth_under_skin_mm(x, y, z) - self._skull_mm(y, z) - _WALL_MM
        flank = (half * (height - down) - height * aside) / np.hypot(half, height)
        ends = np.minimum(angle - FRONT_DEG, BACK_DEG - angle) * 1.3
        # Distances to the sides of a smaller triangle, which is then widened with round corners.
        other_flank = flank + 2 * height * aside / np.hypot(half, height)
        sides = np.array([down - _CORNER_MM, flank, other_flank, ends - _CORNER_MM])
        sides[1:3] -= _CORNER_MM / 2
        outside = np.sqrt((np.minimum(sides, 0) ** 2).sum(axis=0))
        blood = (_CORNER_MM + np.maximum(sides.min(axis=0), 0) - outside).astype(np.float32)
        return near, blood, blood + _WALL_MM, angle

    def fluid_around_sinus(self, inside_wall_mm: Field) -> Field:
        """Give the distance inside the space from which the sinus keeps the hemispheres."""
        return inside_wall_mm + _FLUID_MM

    def _skull_mm(self, y: Field, z: Field) -> Field:
        ripple = np.sin(y / 31 + self._phases[2]) * np.cos(z / 43 + self._phases[3])
        return np.asarray(self.skull_mm * (1 + 0.1 * ripple - 0.0006 * y), np.float32)

    def _aside_mm(self, angle_deg: Field) -> Field:
        drift = self.offset_mm * np.clip((angle_deg - 70) / (BACK_DEG - 70), 0, 1) ** 2
        return np.asarray(drift + 0.7 * np.sin(angle_deg / 19 + self._phases[4]), np.float32)

    def _tube(
        self, angle_deg: Floats, aside_deg: Floats, under_skull_mm: Floats | float, radius_mm: float
    ) -> Floats:
        """Lay (N, 4) points and radii along the skull, at angles aside from the sinus."""
        angle, aside = np.radians(angle_deg), np.radians(aside_deg)
        ways = np.array([np.tan(aside), np.cos(angle), np.sin(angle)]) * np.cos(aside)
        reach_mm = np.full(len(angle), 70.0)
        for _ in range(8):
            x, y, z = (ways * reach_mm).astype(np.float32)
            x += self._aside_mm(angle_deg.astype(np.float32))
            reach_mm += depth_under_skin_mm(x, y, z) - self._skull_mm(y, z) - under_skull_mm
        return np.column_stack([x, y, z, np.full(len(x), radius_mm)])

    def _entering_veins(self, rng: np.random.Generator) -> Iterator[Floats]:
        t = np.linspace(0, 1, 300)
        for side in (-1, 1):
            for start_deg in np.linspace(42, 160, 6) + rng.uniform(-8, 8, 6):
                # Those at the back run forwards, against the flow, before they enter.
                slant_deg = (start_deg - 60) / 7 * (1 - np.exp(-4 * t))
                bends_deg = 3 * t * np.sin(rng.uniform(5, 11) * t + rng.uniform(0, 7))
                radius_mm = rng.uniform(0.9, 1.7)
                angle_deg, aside_deg = start_deg + slant_deg + bends_deg, side * 55 * t
                yield self._tube(angle_deg, aside_deg, _WALL_MM + radius_mm, radius_mm)

    def _other_vessels(self, rng: np.random.Generator) -> Iterator[Floats]:
        t = np.linspace(0, 1, 400)
        for side in (-1, 1):
            bends = np.sin(rng.uniform(12, 20) * t + rng.uniform(0, 7))
            transverse_mm = 3.4 + 0.5 * side * np.sign(self.offset_mm)
            yield self._tube(BACK_DEG + 2 + 14 * t, side * 62 * t, 4.8, transverse_mm)
            scalp_mm = -0.7 * self.skull_mm
            yield self._tube(70 + 25 * t + 5 * bends, side * (80 - 68 * t), scalp_mm, 0.9)
            # The pericallosal artery.
            yield self._tube(175 * t - 20, side * (2.5 + bends), 44 + 2 * bends, 1.2)
            for end_deg in (40, 95, 150):  # Middle cerebral.
                angle_deg = end_deg + 10 * bends
                yield self._tube(angle_deg, side * (85 - 45 * t), 32 - 25 * t + 2 * bends, 1.2)
        yield self._tube(BACK_DEG + 2 - 30 * t**2, 0 * t, 5 + 42 * t, 2.0)  # The straight sinus.


def tube_shares(tubes: Floats, grid: HeadGrid) -> Field:
    """Give the share of each voxel that is in the balls of (N, 4) centres and radii."""
    to_ijk = np.linalg.inv(grid.ijk_to_head)[:3]
    reach_mm = tubes[:, RADIUS].max() + grid.voxel_mm
    reach = np.ceil(reach_mm * np.linalg.norm(to_ijk[:, :3], axis=1))
    box = np.indices(2 * reach.astype(int) + 1).reshape(3, -1).T - reach
    centres = np.unique(np.rint(tubes[::3, POSITION] @ to_ijk[:, :3].T + to_ijk[:, 3]), axis=0)
    kji = (centres[:, None] + box).reshape(-1, 3).astype(int).T[::-1]
    shares = np.zeros(grid.shape, np.float32)
    shares.ravel()[np.ravel_multi_index(tuple(kji), grid.shape, mode="clip")] = 1
    near = np.nonzero(shares)
    points_mm = np.column_stack(near[::-1]) @ grid.ijk_to_head[:3, :3].T + grid.ijk_to_head[:3, 3]
    distances_mm, nearest = KDTree(tubes[:, POSITION]).query(
        points_mm, distance_upper_bound=reach_mm
    )
    shares[near] = grid.share(tubes[:, RADIUS].take(nearest, mode="clip") - distances_mm)
    return shares


def _angle_deg(y: Field, z: Field) -> Field:
    return np.asarray(90 - np.degrees(np.arctan2(y, z)), np.float32)
