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

BATCH = 392
"""The most places that `free_greys` samples at once."""

# Runs of `Field.values`, clear of its start, where sections are read. With the offsets constant,
# the compiler sees that the runs do not overlap, and does several places an instruction.
_I, _J, _K, _PAST_I, _PAST_J, _PAST_K, _CORNER, _NEAREST, GREYS = range(
    2 * BATCH, 11 * BATCH, BATCH
)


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
    ijk = transformed(field.grid.to_ijk, point_mm)
    if is_interior(field.grid, ijk):
        i, j, k = int(ijk[0] + 0.5), int(ijk[1] + 0.5), int(ijk[2] + 0.5)
        tracked_row = field.owner[np.uint64(k), np.uint64(j), np.uint64(i)]
        if tracked_row == 0:
            return interior_trilinear(field.grey, ijk)
        if clearance_from(field.tracked, tracked_row, point_mm) < 0.0:
            return math.nan
    return _free_grey_anywhere(field, ijk)


@inline_kernel
def set_place(field: Field, index: int, ijk: Vector) -> None:
    """Note fractional voxel coordinates for `free_greys`."""
    values = field.values.flat
    values[_I + index], values[_J + index], values[_K + index] = ijk


@inner_kernel
def free_greys(field: Field, count: int) -> None:
    """Do as `free_grey` does at the first `count` places, into `Field.values` from `GREYS` on."""
    _locate(field, count)
    values, owner = field.values, field.owner.flat
    for n in range(count):
        ijk = values[_I + n], values[_J + n], values[_K + n]
        if values[_CORNER + n] < 0.0:
            values[GREYS + n] = _free_grey_anywhere(field, ijk)
            continue
        grey = _located_grey(field, field.grey, n)
        tracked_row = int(owner[int(values[_NEAREST + n])])
        if tracked_row:
            grey = _less_rim(field, tracked_row, _clearance_at(field, tracked_row, ijk), grey)
        values[GREYS + n] = grey


@inner_kernel
def unowned_greys(field: Field, image: NDArray[np.float32], count: int) -> None:
    """Sample another image on the same grid, as `free_greys` does. NaN where `owner_at` is not 0.

    Outside the image, its faces carry on.
    """
    _locate(field, count)
    values, owner = field.values, field.owner.flat
    for n in range(count):
        if values[_CORNER + n] < 0.0:
            ijk = values[_I + n], values[_J + n], values[_K + n]
            grey, tracked_row = trilinear(image, ijk), field.owner[nearest_voxel(field.grid, ijk)]
        else:
            grey, tracked_row = _located_grey(field, image, n), owner[int(values[_NEAREST + n])]
        values[GREYS + n] = grey + (math.nan if tracked_row else 0.0)


@inner_kernel
def _locate(field: Field, count: int) -> None:
    """Find each place's cell and nearest voxel as flat indices. The cell is -1 near a face."""
    values, (width, height, _) = field.values, field.grid.size
    last_i, last_j, last_k = minus(field.grid.size, (1.001, 1.001, 1.001))  # As `is_interior`.
    for n in range(count):
        i, j, k = values[_I + n], values[_J + n], values[_K + n]
        corner = np.floor(i) + width * (np.floor(j) + height * np.floor(k))
        nearest = np.floor(i + 0.5) + width * (np.floor(j + 0.5) + height * np.floor(k + 0.5))
        is_within = (
            (i >= 0.0) & (j >= 0.0) & (k >= 0.0) & (i < last_i) & (j < last_j) & (k < last_k)
        )
        values[_CORNER + n], values[_NEAREST + n] = corner if is_within else -1.0, nearest
        values[_PAST_I + n], values[_PAST_J + n] = i - np.floor(i), j - np.floor(j)
        values[_PAST_K + n] = k - np.floor(k)


@inline_kernel
def _located_grey(field: Field, image: NDArray[np.float32], n: int) -> float:
    values, grey, width = field.values.flat, image.flat, field.grid.size[0]
    at, x, y = (
        int(values[_CORNER + n]),
        np.float32(values[_PAST_I + n]),
        np.float32(values[_PAST_J + n]),
    )
    a = grey[at] + x * (grey[at + 1] - grey[at])
    b = grey[at + width] + x * (grey[at + width + 1] - grey[at + width])
    at += width * field.grid.size[1]
    c = grey[at] + x * (grey[at + 1] - grey[at])
    d = grey[at + width] + x * (grey[at + width + 1] - grey[at + width])
    near, far = a + y * (b - a), c + y * (d - c)
    return np.float64(near + np.float32(values[_PAST_K + n]) * (far - near))


@inner_kernel
def _free_grey_anywhere(field: Field, ijk: Vector) -> float:
    if not is_inside(field.grid, ijk):
        return math.nan
    tracked_row = int(field.owner[nearest_voxel(field.grid, ijk)])
    if tracked_row == 0:
        return trilinear(field.grey, ijk)
    clearance_mm = _clearance_at(field, tracked_row, ijk)
    if clearance_mm < 0.0:
        return math.nan
    return _less_rim(field, tracked_row, clearance_mm, trilinear(field.grey, ijk))


@inline_kernel
def _clearance_at(field: Field, tracked_row: int, ijk: Vector) -> float:
    return clearance_from(field.tracked, tracked_row, transformed(field.grid.to_ras, ijk))


@inline_kernel
def _less_rim(field: Field, tracked_row: int, clearance_mm: float, grey: float) -> float:
    rim = rim_of(field.tracked, tracked_row, clearance_mm)
    free = max(grey - rim, min(grey, field.tracked[tracked_row, BACKGROUND]))
    return math.nan if clearance_mm < 0.0 else float(free)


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
        _mark_ball(field, tracked_row, centre_mm, reach_mm)


@inline_kernel
def _span_in_ball(
    grid: Grid, j: int, k: int, centre_mm: Vector, reach_mm: float
) -> tuple[int, int]:
    """Return the first i of a row of voxels that lies in a ball, and the one after the last."""
    along_i = grid.to_ras[0, 0], grid.to_ras[1, 0], grid.to_ras[2, 0]
    per_mm2, offset = 1.0 / dot(along_i, along_i), minus(centre_mm, voxel_centre_mm(grid, 0, j, k))
    middle = dot(offset, along_i) * per_mm2
    miss = moved(offset, along_i, -middle)
    squared = (reach_mm**2 - dot(miss, miss)) * per_mm2
    if not squared >= 0.0:
        return 0, 0
    return math.ceil(middle - math.sqrt(squared)), math.floor(middle + math.sqrt(squared)) + 1


@inner_kernel
def _mark_ball(field: Field, tracked_row: int, centre_mm: Vector, reach_mm: float) -> None:
    tracked, grid, owner = field.tracked, field.grid, field.owner
    along_i = grid.to_ras[0, 0], grid.to_ras[1, 0], grid.to_ras[2, 0]
    i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, reach_mm)
    for k in range(k0, k1):
        for j in range(j0, j1):
            start_mm = voxel_centre_mm(grid, 0, j, k)
            first, after = _span_in_ball(grid, j, k, centre_mm, reach_mm)
            for i in range(max(first, i0), min(after, i1)):
                voxel = np.uint64(k), np.uint64(j), np.uint64(i)
                at_mm, rival = moved(start_mm, along_i, float(i)), int(np.uint64(owner[voxel]))
                own_mm = clearance_from(tracked, tracked_row, at_mm)
                # Row 0 is blank. Measuring to it as well saves a branch that would be mispredicted.
                is_nearer = own_mm < clearance_from(tracked, rival, at_mm)
                owner[voxel] = tracked_row if is_nearer | (rival == 0) else owner[voxel]
