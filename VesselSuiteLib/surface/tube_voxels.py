"""A network as short straight tubes, and the voxels of a fine grid that lie in them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import interpolated
from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.errors import InputError

# From half a voxel's diagonal up, a tube holds every voxel that its axis crosses: it cannot break.
_THINNEST_STEPS = 0.9
_STEPS_PER_RADIUS = 4.0
_STEPS_PER_RADIUS_WHERE_CHEAP = 8.0
_TRIANGLES_PER_SQUARE_STEP = 3.0
_MOST_TRIANGLES = 1_500_000
_MOST_VOXELS = 3_000_000
_MOST_VOXELS_TRIED = 2e9
_TIMES_MORE_ON_REQUEST = 8
_TUBE_LENGTH_RADII = (0.35, 3.0)
_VOXELS_AT_ONCE = 2_000_000
_VOXELS_IN_A_BATCH = 60_000  # So that its arrays stay in the cache.


def grid_step_mm(network: Network, wanted_mm: float | None) -> float:
    """Choose a step that resolves the thin vessels within the bounds on size, or check one."""
    radii_mm = np.concatenate([branch.radii_mm for branch in network.branches])
    shares_mm = np.concatenate([np.gradient(branch.arc_mm) for branch in network.branches])
    widest_mm = radii_mm.max()
    area_mm2 = 2 * np.pi * (radii_mm @ shares_mm + 2 * widest_mm**2)
    volume_mm3 = np.pi * (radii_mm**2 @ shares_mm + 4 / 3 * widest_mm**3)
    farthest_mm = max(np.abs(branch.points_mm).max() for branch in network.branches) + widest_mm

    def finest_mm(times: float) -> float:
        triangles = times * _MOST_TRIANGLES / _TRIANGLES_PER_SQUARE_STEP
        return float(
            max(
                math.sqrt(area_mm2 / triangles),
                math.cbrt(volume_mm3 / (times * _MOST_VOXELS)),
                2 * np.pi * _THINNEST_STEPS * network.length_mm / triangles,
                1e-5 * farthest_mm,  # STL has single precision.
            )
        )

    if wanted_mm is None:
        thinnest_mm, thin_mm = np.quantile(radii_mm[radii_mm > 0], [0, 0.1])
        needed_mm = min(thinnest_mm / 1.5, thin_mm / _STEPS_PER_RADIUS)
        smooth_mm = max(thin_mm / _STEPS_PER_RADIUS_WHERE_CHEAP, finest_mm(0.1))
        return float(max(min(needed_mm, smooth_mm), finest_mm(1)))
    if not (least_mm := finest_mm(_TIMES_MORE_ON_REQUEST)) <= wanted_mm <= 100:
        raise InputError(
            f"The surface's step must be from {1.05 * least_mm:.2g} to 100 mm for this network; "
            f"got {wanted_mm:g}."
        )
    return wanted_mm


class Tubes:
    """Straight tapering tubes with round ends, measured in steps of the grid from its origin."""

    def __init__(self, network: Network, step_mm: float) -> None:
        thinnest_mm = _THINNEST_STEPS * step_mm
        lines = [_knots(branch, thinnest_mm) for branch in network.branches]
        knots = np.concatenate(lines)
        self.step_mm = step_mm
        self.origin_mm = (knots[:, :3] - knots[:, 3:]).min(axis=0) - 3.37 * step_mm
        lines = [(line - [*self.origin_mm, 0]) / step_mm for line in lines]
        self.starts = np.concatenate([line[:-1] for line in lines])
        """Position and radius."""
        self.changes = np.concatenate([np.diff(line, axis=0) for line in lines])
        widened_mm = sum(
            np.convolve(np.diff(branch.arc_mm), [0.5, 0.5])[branch.radii_mm < thinnest_mm].sum()
            for branch in network.branches
        )
        note = (
            f"The surface widens {widened_mm:,.1f} mm of vessel to a radius of {thinnest_mm:.2g} "
            "mm, the least that its step keeps whole."
        )
        self.notes = (note,) if widened_mm else ()

    def nearest_wall(
        self, points: NDArray[np.float64], tubes: NDArray[np.int32]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Move each point onto the wall of its tube. Also give how far outside that it was."""
        starts, changes = self.starts[tubes], self.changes[tubes]
        offsets, axes = points - starts[:, :3], changes[:, :3]
        squares = np.maximum(np.einsum("ij,ij->i", axes, axes), 1e-12)
        shares = np.clip(np.einsum("ij,ij->i", offsets, axes) / squares, 0, 1)
        offsets -= shares[:, None] * axes
        distances = np.maximum(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), 1e-9)
        heights = distances - starts[:, 3] - shares * changes[:, 3]
        return points - offsets * (heights / distances)[:, None], heights


def _knots(branch: Branch, thinnest_mm: float) -> NDArray[np.float64]:
    """Drop points and add some, so that each tube is about as long as it is wide."""
    rows = np.column_stack([branch.points_mm, np.maximum(branch.radii_mm, thinnest_mm)])
    shortest, longest = _TUBE_LENGTH_RADII
    arc_mm, radii_mm = branch.arc_mm.tolist(), rows[:, 3].tolist()
    places, last = [0.0], 0
    for n in range(1, len(rows)):
        length_mm, radius_mm = arc_mm[n] - arc_mm[last], max(radii_mm[n], radii_mm[last])
        tapers = abs(radii_mm[n] - radii_mm[last]) > 0.1 * radius_mm
        if length_mm >= shortest * radius_mm or tapers or n == len(rows) - 1:
            count = math.ceil(length_mm / (longest * radius_mm))
            places += [n - 1 + k / count for k in range(1, count)] + [n]
            last = n
    return interpolated(places, np.arange(len(rows)), rows)


@dataclass(frozen=True, eq=False)
class Voxels:
    """The filled voxels of a grid."""

    strides: NDArray[np.int64]
    keys: NDArray[np.int64]
    """Indices times strides, sorted."""
    tubes: NDArray[np.int32]
    """The tube that each lies deepest in."""

    def find(self, keys: NDArray[np.int64]) -> NDArray[np.intp]:
        """Give the place of each key in `keys`, or -1."""
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, places, -1)

    def indices(self, keys: NDArray[np.int64]) -> NDArray[np.int64]:
        """Turn keys into (N, 3) indices."""
        first, rest = np.divmod(keys, self.strides[0])
        return np.column_stack([first, *np.divmod(rest, self.strides[1])])

    def with_more(self, keys: NDArray[np.int64], tubes: NDArray[np.int32]) -> "Voxels":
        """Add voxels, given in order, that are not yet filled."""
        places = np.searchsorted(self.keys, keys)
        return Voxels(
            self.strides, np.insert(self.keys, places, keys), np.insert(self.tubes, places, tubes)
        )


_Drawn = tuple[NDArray[np.int64], NDArray[np.float32], NDArray[np.int32]]


def draw_tubes(tubes: Tubes, report: Callable[[float], None]) -> Voxels:
    """Find the voxels whose centres lie in a tube, and `report` the share that is done."""
    ends = np.stack([tubes.starts, tubes.starts + tubes.changes])
    lows = np.floor((ends[..., :3] - ends[..., 3:]).min(axis=0)).astype(np.int64)
    highs = np.ceil((ends[..., :3] + ends[..., 3:]).max(axis=0)).astype(np.int64)
    size = highs.max(axis=0) + 4
    strides = np.array([size[1] * size[2], size[2], 1])
    drawn: list[_Drawn] = []
    waiting = done = 0
    box_sizes = highs - lows - 1
    if (excess := box_sizes.prod(axis=1, dtype=float).sum() / _MOST_VOXELS_TRIED) > 1:
        raise InputError(
            "The radii change too fast between close points for a surface. Smooth them, or give "
            f"a step of {2 * math.cbrt(excess) * tubes.step_mm:.2g} mm."
        )
    for batch in _batches(box_sizes):
        report(done / len(lows))
        done += len(batch)
        drawn.append(_draw(tubes, batch, lows[batch] + 1, box_sizes[batch[0]], strides))
        if (waiting := waiting + len(drawn[-1][0])) > max(_VOXELS_AT_ONCE, len(drawn[0][0])):
            drawn, waiting = [_deepest(drawn)], 0
    keys, _, owners = _deepest(drawn)
    return Voxels(strides, keys, owners)


def _batches(box_sizes: NDArray[np.int64]) -> Iterator[NDArray[np.int32]]:
    """Group the tubes whose boxes have one size, as NumPy is slow on a small box alone."""
    order = np.lexsort(box_sizes.T).astype(np.int32)
    changes = np.flatnonzero(np.diff(box_sizes[order], axis=0).any(axis=1))
    for alike in np.split(order, changes + 1):
        count = max(_VOXELS_IN_A_BATCH // int(box_sizes[alike[0]].prod()), 1)
        yield from np.split(alike, range(count, len(alike), count))


def _draw(
    tubes: Tubes,
    batch: NDArray[np.int32],
    lows: NDArray[np.int64],
    box_size: NDArray[np.int64],
    strides: NDArray[np.int64],
) -> _Drawn:
    i, j, k = np.ix_(*map(np.arange, box_size))
    # From its own box's corner a tube is small enough for single precision.
    start, change = (
        table.T[..., None, None, None].astype("f4")
        for table in (tubes.starts[batch] - np.pad(lows, ((0, 0), (0, 1))), tubes.changes[batch])
    )
    x, y, z = (index.astype("f4") - at for index, at in zip((i, j, k), start, strict=False))
    square = np.maximum((change[:3] ** 2).sum(axis=0), 1e-12)
    along = x * change[0] + y * change[1] + z * change[2]
    shares = np.clip(along / square, 0, 1)
    squares = x * x + y * y + z * z - shares * (2 * along - shares * square)
    heights = (np.sqrt(np.abs(squares)) - start[3] - shares * change[3]).ravel()
    inside = np.flatnonzero(heights < 0)
    in_box = (i * strides[0] + j * strides[1] + k).ravel()
    tube, voxel = np.divmod(inside, len(in_box))
    return (lows @ strides)[tube] + in_box[voxel], heights[inside], batch[tube]


def _deepest(drawn: list[_Drawn]) -> _Drawn:
    """Keep each voxel once, with the tube that it lies deepest in."""
    keys, heights, owners = (np.concatenate(column) for column in zip(*drawn, strict=True))
    order = np.argsort(keys, kind="stable")
    keys, heights = keys[order], heights[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    lowest = np.minimum.reduceat(heights, firsts)
    best = np.flatnonzero(heights == np.repeat(lowest, np.diff(firsts, append=len(keys))))
    return keys[firsts], lowest, owners[order[best[np.searchsorted(best, firsts)]]]
