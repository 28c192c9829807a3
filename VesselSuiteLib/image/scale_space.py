"""The image at rising scales, on coarser grids as the blur allows."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel, kernel, run_in_shares
from VesselSuiteLib.core.volume import Volume

Grey = NDArray[np.float32]

_FINEST_VOXELS = 0.85  # Sigma of the first level.
_RATIO = 1.6  # Of each level's sigma to the one before.
_WIDEST_MM = 11.0  # The scale of a lumen of about 16 mm in radius.
_HALVE_ABOVE_VOXELS = 1.9  # With a wider sigma along an axis, every second voxel is enough.


class Level(NamedTuple):
    """The image blurred by a Gaussian of `sigma_mm`."""

    volume: Volume
    sigma_mm: float


def level_sigmas_mm(volume: Volume) -> list[float]:
    """List the scales, from the thinnest vessel that the voxels show to the aorta."""
    sigmas_mm = _FINEST_VOXELS * volume.voxel_mm * _RATIO ** np.arange(9)
    return [float(sigma_mm) for sigma_mm in sigmas_mm if sigma_mm <= max(_WIDEST_MM, sigmas_mm[2])]


def levels(volume: Volume, sigmas_mm: Sequence[float] = ()) -> Iterator[Level]:
    """Make each level from the one before it, so that no more than two are held.

    The scales are taken in rising order, and are `level_sigmas_mm` by default.
    """
    before_mm = 0.0
    for sigma_mm in sorted(set(sigmas_mm)) or level_sigmas_mm(volume):
        sigmas_voxels = np.sqrt(sigma_mm**2 - before_mm**2) / volume.spacing_mm
        strides = np.where(sigma_mm / volume.spacing_mm > _HALVE_ABOVE_VOXELS, 2, 1)
        grey = blurred(volume.grey, sigmas_voxels, strides)
        # Halving keeps each grid's middle, so that flipping an axis changes nothing.
        matrix = np.diag([*strides, 1.0])
        matrix[:3, 3] = (strides == 2) * (1 - np.array(volume.array.shape[::-1]) % 2) / 2
        volume, before_mm = Volume(grey, volume.ijk_to_ras @ matrix), sigma_mm
        yield Level(volume, sigma_mm)


def blurred(
    grey: Grey, sigmas_voxels: NDArray[np.float64], strides: NDArray[np.int64] | None = None
) -> Grey:
    """Blur by a Gaussian along i, j and k, keeping every voxel or every second one of each.

    SciPy's filter uses one core and float64, and takes several times as long.
    """
    steps = np.ones(3, np.int64) if strides is None else strides.astype(np.int64)
    source, taps, result = _prepared(grey, sigmas_voxels, steps)
    work = np.arange(len(result) + 1) * result[0].size // 1000
    run_in_shares(
        _blur_slices, np.maximum(work, np.arange(len(work))), source, *taps, steps, result
    )
    return result


def blurred_meanwhile(
    executor: Executor, grey: Grey, sigmas_voxels: NDArray[np.float64]
) -> Future[Grey]:
    """Do as `blurred` does on one thread of an executor, which leaves the caller its core."""
    steps = np.ones(3, np.int64)
    source, (taps_i, taps_j, taps_k), result = _prepared(grey, sigmas_voxels, steps)

    def blur(after: int) -> Grey:
        _blur_slices(source, taps_i, taps_j, taps_k, steps, result, 0, after)
        return result

    blur(0)  # Any compiling happens on this thread, where it is announced.
    return executor.submit(blur, len(result))


def _prepared(
    grey: Grey, sigmas_voxels: NDArray[np.float64], steps: NDArray[np.int64]
) -> tuple[Grey, list[Grey], Grey]:
    """Return the image as the kernel takes it, the taps of each axis, and room for the result."""
    sizes = np.array(grey.shape[::-1])
    taps = []
    for sigma, stride, size in zip(sigmas_voxels, steps, sizes, strict=True):
        reach = max(round(2.8 * sigma), 1)
        between = stride == 2 and size % 2 == 0
        offsets = np.arange(-reach, reach + 1 + between) - between / 2
        weights = np.exp(-0.5 * (offsets**2 - between / 4) / sigma**2)
        taps.append((weights / weights.sum()).astype(np.float32))
    result = np.empty(tuple(-(-sizes // steps))[::-1], np.float32)
    source = np.ascontiguousarray(grey).view()
    source.flags.writeable = False
    return source, taps, result


@kernel
def _blur_slices(
    grey: Grey,
    taps_i: Grey,
    taps_j: Grey,
    taps_k: Grey,
    steps: NDArray[np.int64],
    result: Grey,
    first: int,
    after: int,
) -> None:
    """Blur one slice at a time, in loops along rows, so that all three passes stay in the cache."""
    depth, height, width = grey.shape
    planes, plane = grey.reshape(-1), np.empty(height * width, np.float32)
    padded, line = np.empty(width + len(taps_i), np.float32), np.empty(width, np.float32)
    reach = (len(taps_i) - 1) // 2
    for k in range(first, after):
        _mix(plane, planes, taps_k, k * steps[2], depth, height * width)
        for j in range(result.shape[1]):
            _mix(padded[reach : reach + width], plane, taps_j, j * steps[1], height, width)
            padded[:reach], padded[reach + width :] = padded[reach], padded[reach + width - 1]
            total = result[k, j] if steps[0] == 1 else line
            _mix(total, padded, taps_i, reach, len(taps_i), 1)
            for i in range(result.shape[2] if steps[0] > 1 else 0):
                result[k, j, i] = line[np.uint64(i * steps[0])]


@inner_kernel
def _mix(total: Grey, values: Grey, taps: Grey, middle: int, count: int, stride: int) -> None:
    """Weigh the runs around number `middle`, of `count` that start `stride` apart in `values`."""
    total[:] = 0.0
    for tap in range(0, len(taps), 4):  # Four at once, because storing the total is what is slow.
        a, by_a = _run(taps, tap, middle, count, stride)
        b, by_b = _run(taps, tap + 1, middle, count, stride)
        c, by_c = _run(taps, tap + 2, middle, count, stride)
        d, by_d = _run(taps, tap + 3, middle, count, stride)
        for i in range(len(total)):
            a_i, b_i = values[a + np.uint64(i)], values[b + np.uint64(i)]
            c_i, d_i = values[c + np.uint64(i)], values[d + np.uint64(i)]
            total[i] = total[i] + by_a * a_i + by_b * b_i + by_c * c_i + by_d * d_i


@inline_kernel
def _run(
    taps: Grey, tap: int, middle: int, count: int, stride: int
) -> tuple[np.uint64, np.float32]:
    """Give where a tap's run starts, and its weight, which is 0 beyond the last tap."""
    number = min(max(middle + tap - (len(taps) - 1) // 2, 0), count - 1)
    return np.uint64(number * stride), taps[tap] if tap < len(taps) else np.float32(0.0)
