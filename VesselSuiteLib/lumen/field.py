"""The image with the vessels that have been tracked so far taken out of it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel, kernel
from VesselSuiteLib._numba.sampling import (
    Grid,
    grid_of,
    interior_trilinear,
    is_inside,
    is_interior,
    nearest_voxel,
    transformed,
    trilinear,
    voxel_centre_mm,
    voxels_around,
)
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    dot,
    minus,
    moved,
    row,
    set_row,
    unit,
)
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scan_levels import local_tissue

# Columns of a table of tracked points. The first three are the position in mm.
RADIUS = 3  # Where the lumen falls to half its contrast, in mm; blur is not allowed for.
SOFTNESS = 4  # From there to a quarter of the contrast, in mm.
CONTRAST = 5
BACKGROUND = 6
TISSUE = 7
NOISE = 8
TUBE_CNR = 9  # See `contrast.tube_cnr`.
STATE = 10
CLEARANCE = 11  # Distance to the wall of the nearest other vessel, in mm.
MERGED = 12  # That vessel's tracked point if it is near, with no darker line between the two; or 0.
TRACE = 13
TANGENT = 14  # Three columns.
COLUMNS = 17

# Values of STATE.
TUBE, UNSURE, BRIDGED = 0.0, 1.0, 2.0

FAR_MM = 1e6
MAX_BOX_SAMPLES = 32**3


class Field(NamedTuple):
    """The image, the tracked points on it, and room for kernels to work in."""

    grey: NDArray[np.float32]
    grid: Grid
    owner: NDArray[np.int32]  # Per voxel, the row of `tracked` whose wall is nearest; 0 for none.
    tracked: Floats
    values: Floats
    labels: NDArray[np.int32]


def empty_field(volume: Volume) -> Field:
    """Make a field with no tracked points. Memory is taken only for the voxels that get tracked."""
    return Field(
        volume.grey,
        grid_of(volume),
        np.zeros(volume.array.shape, np.int32),
        np.zeros((1024, COLUMNS)),
        np.zeros(MAX_BOX_SAMPLES),
        np.zeros(2 * MAX_BOX_SAMPLES, np.int32),
    )


@inline_kernel
def clearance_from(tracked: Floats, tracked_row: int, point_mm: Vector) -> float:
    """Measure how far a point lies outside the lumen at one tracked point."""
    offset = minus(point_mm, row(tracked, tracked_row))
    radius_mm = tracked[tracked_row, RADIUS]
    tangent = (
        tracked[tracked_row, TANGENT],
        tracked[tracked_row, TANGENT + 1],
        tracked[tracked_row, TANGENT + 2],
    )
    # A tracked point is a short capsule, so that a row of them has a smooth wall.
    along_mm = min(max(dot(offset, tangent), -0.35 * radius_mm), 0.35 * radius_mm)
    offset = moved(offset, tangent, -along_mm)
    return float(math.sqrt(dot(offset, offset)) - radius_mm)


@inline_kernel
def rim_of(points: Floats, index: int, clearance_mm: float) -> float:
    """Estimate what a vessel's blurred wall adds to the image, this far outside it."""
    fall = clearance_mm / points[index, SOFTNESS]
    return float(points[index, CONTRAST] / (2.0 + fall * (1.3 + 0.7 * fall * fall)))


@inline_kernel
def owner_at(field: Field, point_mm: Vector) -> int:
    """Return the tracked point whose lumen or blurred rim holds a point, or 0."""
    return int(field.owner[nearest_voxel(field.grid, transformed(field.grid.to_ijk, point_mm))])


@inner_kernel
def nearest_tracked(field: Field, point_mm: Vector) -> tuple[int, float]:
    """Return the tracked point whose wall is nearest, or 0, and the clearance from it."""
    tracked_row = owner_at(field, point_mm)
    return tracked_row, clearance_from(
        field.tracked, tracked_row, point_mm
    ) if tracked_row else FAR_MM


@kernel
def tracked_at(field: Field, point_mm: Vector) -> int:
    """Return the tracked point whose lumen holds a point, or 0."""
    tracked_row, clearance_mm = nearest_tracked(field, point_mm)
    return tracked_row if clearance_mm < 0.0 else 0


@inline_kernel
def free_grey(field: Field, point_mm: Vector) -> float:
    """Sample the image less the tracked vessels' rims. NaN in them and outside the image."""
    return free_grey_by_voxel(field, transformed(field.grid.to_ijk, point_mm))


@inline_kernel
def free_grey_by_voxel(field: Field, ijk: Vector) -> float:
    """Do as `free_grey` does, at fractional voxel coordinates."""
    if is_interior(field.grid, ijk):
        i, j, k = int(ijk[0] + 0.5), int(ijk[1] + 0.5), int(ijk[2] + 0.5)
        if field.owner[np.uint64(k), np.uint64(j), np.uint64(i)] == 0:
            return interior_trilinear(field.grey, ijk)
    return _free_grey_anywhere(field, ijk)


@inner_kernel
def _free_grey_anywhere(field: Field, ijk: Vector) -> float:
    if not is_inside(field.grid, ijk):
        return math.nan
    tracked_row = int(field.owner[nearest_voxel(field.grid, ijk)])
    if tracked_row == 0:
        return trilinear(field.grey, ijk)
    point_mm = transformed(field.grid.to_ras, ijk)
    clearance_mm = clearance_from(field.tracked, tracked_row, point_mm)
    if clearance_mm < 0.0:
        return math.nan
    grey = trilinear(field.grey, ijk)
    rim = rim_of(field.tracked, tracked_row, clearance_mm)
    return float(max(grey - rim, min(grey, field.tracked[tracked_row, BACKGROUND])))


@inner_kernel
def surroundings(field: Field, point_mm: Vector, radius_mm: float) -> tuple[float, float]:
    """Return the level and the noise of the tissue around a vessel; see `local_tissue`."""
    return local_tissue(field.grey, field.grid, field.values, point_mm, radius_mm)


@kernel
def mark_tracked(field: Field, first: int, after: int) -> None:
    """Mark the voxels near rows `first` to `after` of the tracked points, which are one trace."""
    tracked, grid = field.tracked, field.grid
    for tracked_row in range(first, after):
        chord = minus(
            row(tracked, min(tracked_row + 1, after - 1)), row(tracked, max(tracked_row - 1, first))
        )
        set_row(tracked[:, TANGENT:], tracked_row, unit(chord))
    for tracked_row in range(first, after):
        centre_mm = row(tracked, tracked_row)
        rim_mm = (
            max(3.5 * tracked[tracked_row, SOFTNESS], 2.0 * grid.voxel_mm) + 0.5 * grid.voxel_mm
        )
        reach_mm = tracked[tracked_row, RADIUS] + rim_mm
        i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, reach_mm)
        for k in range(k0, k1):
            for j in range(j0, j1):
                for i in range(i0, i1):
                    at_mm = voxel_centre_mm(grid, i, j, k)
                    if distance(at_mm, centre_mm) > reach_mm:
                        continue
                    rival = int(field.owner[k, j, i])
                    clearance_mm = clearance_from(tracked, tracked_row, at_mm)
                    if rival == 0 or clearance_mm < clearance_from(tracked, rival, at_mm):
                        field.owner[k, j, i] = tracked_row
