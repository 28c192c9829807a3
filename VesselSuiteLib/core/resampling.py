"""An image's values at RAS points, and other grids over its box. Imports no numba."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib.core.geometry import Floats, affine_matrix
from VesselSuiteLib.core.volume import Volume


def finite_voxels(volume: Volume) -> NDArray[Any]:
    """Return voxels without NaN that SciPy reads in place. Whole numbers are not copied."""
    array = volume.array
    is_readable = array.dtype.kind != "f" and array.dtype.isnative and array.flags.aligned
    return array if is_readable else volume.grey


def values_at(
    volume: Volume, points_mm: Floats, *, outside: float | None = None
) -> NDArray[np.float32]:
    """Interpolate at (..., 3) points. Beyond the image give `outside`, or else its faces'."""
    matrix = volume.ras_to_ijk[2::-1]
    r, a, s = points_mm.reshape(-1, 3).T
    kji = np.array([x * r + y * a + z * s + shift for x, y, z, shift in matrix])  # BLAS would spin.
    values = ndimage.map_coordinates(
        finite_voxels(volume), kji, np.float32, order=1, mode="nearest"
    )
    if outside is not None:
        for places, size in zip(kji, volume.array.shape, strict=True):
            values[(places < -0.5) | (places > size - 0.5)] = outside
    return np.asarray(values.reshape(points_mm.shape[:-1]))


def depths_mm(volume: Volume, points_mm: Floats) -> Floats:
    """Measure from each of (..., 3) points to the nearest face of an image; negative outside it."""
    ijk = volume.to_ijk(points_mm) + 0.5
    return np.asarray(
        (np.minimum(ijk, volume.array.shape[::-1] - ijk) * volume.spacing_mm).min(axis=-1)
    )


def is_inside(volume: Volume, points_mm: Floats) -> NDArray[np.bool_]:
    """Tell which of (..., 3) points lie in an image."""
    ijk = volume.to_ijk(points_mm) + 0.5
    return np.asarray(((ijk >= 0) & (ijk <= volume.array.shape[::-1])).all(axis=-1))


def voxel_centres_mm(volume: Volume, voxels: NDArray[np.integer] | None = None) -> Floats:
    """List the positions of the voxels with some flat indices, or of all in that order."""
    shape = volume.array.shape
    kji = np.indices(shape, sparse=True) if voxels is None else np.unravel_index(voxels, shape)
    k, j, i = kji
    rows = [(a * i + (b * j + (c * k + d))).ravel() for a, b, c, d in volume.ijk_to_ras[:3]]
    return np.array(rows).T


def blank_grid(shape: tuple[int, ...], ijk_to_ras: Floats) -> Volume:
    """Make a volume of zeros that takes no memory."""
    return Volume(np.broadcast_to(np.uint8(0), shape), ijk_to_ras)


def coarsened(grid: Volume, step_mm: float) -> Volume:
    """Make a blank grid over the same box, with voxels of about `step_mm`, but none finer."""
    size = np.array(grid.array.shape[::-1])
    counts = np.minimum(np.ceil(size * grid.spacing_mm / step_mm), size).astype(int)
    matrix = affine_matrix(np.diag(size / counts), (size / counts - 1) / 2)
    return blank_grid(tuple(counts[::-1].tolist()), grid.ijk_to_ras @ matrix)


def cropped(volume: Volume, box: tuple[slice, ...]) -> Volume:
    """Return a view of the voxels in slices along k, j and i; the volume itself if that is all."""
    if (array := volume.array[box]).shape == volume.array.shape:
        return volume
    corner_mm = volume.to_ras([span.start for span in box[::-1]])
    return Volume(array, affine_matrix(volume.ijk_to_ras[:3, :3], corner_mm), volume.notes)


def box_around(volume: Volume, points_mm: Floats, margin_mm: float) -> tuple[slice, ...]:
    """Bound the voxels near (N, 3) points. The box is never empty."""
    kji, last = volume.to_ijk(points_mm)[:, ::-1], np.array(volume.array.shape) - 1
    margins = margin_mm * np.linalg.norm(volume.ras_to_ijk[2::-1, :3], axis=1)
    low = np.floor(kji.min(axis=0) - margins).clip(0, last).astype(int)
    high = np.ceil(kji.max(axis=0) + margins).clip(0, last).astype(int) + 1
    return tuple(map(slice, low.tolist(), high.tolist()))
