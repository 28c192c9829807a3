"""Maximum intensity projections along the patient's axes, for a grid in any orientation."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.resampling import finite_voxels, voxel_centres_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.report.views import VIEWS

_VOXELS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Projection:
    """A picture and its place on the screen.

    Parameters
    ----------
    pixels : (rows, columns) ndarray
        NaN where no ray meets the volume.
    pixel_to_screen : (3, 3) ndarray
        Takes ``(column, row, 1)`` to millimetres to the right and up.
    """

    pixels: NDArray[np.float32]
    pixel_to_screen: NDArray[np.float64]


def maximum_projection(volume: Volume, screen_axes: NDArray[np.float64]) -> Projection:
    """Project square to a screen, to within half a voxel.

    This is the shear-warp factorisation: slide the slices until the rays run straight through the
    stack, and leave the distortion to the 2D matrix. It reads each voxel once.

    Parameters
    ----------
    volume : Volume
    screen_axes : (2, 3) ndarray
        The RAS unit vectors that point right and up on the screen.
    """
    voxels = finite_voxels(volume)
    kji_to_ras = volume.ijk_to_ras[:3, 2::-1]
    ray_kji = np.linalg.solve(kji_to_ras, np.cross(*screen_axes))
    depth = int(np.abs(ray_kji).argmax())
    down, across = (axis for axis in range(3) if axis != depth)
    slices = np.moveaxis(voxels, depth, 0)
    slope = ray_kji[[down, across]] / ray_kji[depth]
    shifts = np.rint(-np.outer(np.arange(len(slices)), slope)).astype(int)
    least = shifts.min(axis=0)
    rows, columns = slices.shape[1:]
    pixels = np.full(np.ptp(shifts, axis=0) + slices.shape[1:], np.nan, np.float32)
    first = 0
    for (row, column), slab in itertools.groupby((shifts - least).tolist()):
        after = first + len(list(slab))
        window = pixels[row : row + rows, column : column + columns]
        np.fmax(window, slices[first:after].max(axis=0), out=window)
        first = after
    corner_mm = volume.ijk_to_ras[:3, 3] + kji_to_ras[:, [down, across]] @ least
    matrix = np.eye(3)
    matrix[:2] = screen_axes @ np.column_stack([kji_to_ras[:, [across, down]], corner_mm])
    return Projection(pixels, matrix)


def nearness_of_mask(
    mask: Volume, background: float, projections: Sequence[Projection]
) -> list[Floats]:
    """Give each pixel of `VIEWS` the nearest vessel voxel on its ray: 0 far, 1 near, NaN none."""
    voxels = finite_voxels(mask)
    heights_mm = [np.full(projection.pixels.shape, -np.inf) for projection in projections]
    lowest_mm = np.full(len(VIEWS), np.inf)
    count = max(_VOXELS_AT_ONCE // voxels[0].size, 1)
    for first in range(0, len(voxels), count):
        inside = np.flatnonzero(voxels[first : first + count] != background)
        points_mm = voxel_centres_mm(mask, inside + first * voxels[0].size)
        for side, (view, projection) in enumerate(zip(VIEWS, projections, strict=True)):
            to_pixel = np.linalg.inv(projection.pixel_to_screen)[1::-1]
            places = to_pixel[:, :2] @ view.screen_axes @ points_mm.T + to_pixel[:, 2:]
            rows_columns = tuple(np.rint(places).astype(int))
            pixels = np.ravel_multi_index(rows_columns, projection.pixels.shape, mode="clip")
            towards_mm = points_mm @ np.cross(*view.screen_axes)
            np.maximum.at(heights_mm[side].ravel(), pixels, towards_mm)
            lowest_mm[side] = towards_mm.min(initial=lowest_mm[side])
    return [_as_shares(*pair) for pair in zip(heights_mm, lowest_mm, strict=True)]


def _as_shares(heights_mm: Floats, lowest_mm: float) -> Floats:
    span_mm = max(heights_mm.max() - lowest_mm, 1e-9)
    return np.where(np.isfinite(heights_mm), (heights_mm - lowest_mm) / span_mm, np.nan)
