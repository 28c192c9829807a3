"""Maximum intensity projections along the patient's axes, for a grid in any orientation."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.volume import Volume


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
    voxels: NDArray[Any] = volume.grey if volume.array.dtype.kind == "f" else volume.array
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


def nearness_of_points(
    projection: Projection, points_mm: NDArray[np.float64], screen_axes: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Give each pixel the nearest of (N, 3) voxel centres on its ray: 0 far, 1 near, NaN none."""
    nearness = np.full(projection.pixels.shape, np.nan)
    if len(points_mm):
        to_pixel = np.linalg.inv(projection.pixel_to_screen)[:2]
        places = points_mm @ (to_pixel[:, :2] @ screen_axes).T + to_pixel[:, 2]
        rows_columns = tuple(np.rint(places).astype(int).T[::-1])
        heights_mm = points_mm @ np.cross(*screen_axes)
        shares = (heights_mm - heights_mm.min()) / (np.ptp(heights_mm) or 1.0)
        pixels = np.ravel_multi_index(rows_columns, nearness.shape, mode="clip")
        np.fmax.at(nearness.ravel(), pixels, shares)
    return nearness
