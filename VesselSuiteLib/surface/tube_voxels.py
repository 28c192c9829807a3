"""Draw a network into voxels as short straight tubes, for its lumen mask and for its surface."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import interpolated
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError

# From half a voxel's diagonal up, a tube holds every voxel that its axis crosses: it cannot break.
_THINNEST_STEPS = 0.9
# Steps across the radius of the thinnest tenth of the vessels: enough to look round, and more
# where a tenth of the bounds below allows it.
_STEPS_PER_RADIUS = 4.0
_STEPS_PER_RADIUS_WHERE_CHEAP = 8.0
_TRIANGLES_PER_SQUARE_STEP = 3.0  # Two for each voxel face, and 1.5 faces on an oblique wall.
# Bounds on the time and memory of a surface. A step given by the user may exceed the first two.
_MOST_TRIANGLES = 1_500_000
_MOST_VOXELS = 3_000_000
_MOST_VOXELS_TRIED = 2e9
_TIMES_MORE_ON_REQUEST = 8
# The lengths of tubes. Short ones follow the wall better, but redraw the same voxels; long ones
# leave most of their bounding box empty. A mask's grid is coarse, so it can afford short ones.
_SHORTEST_RADII_IN_SURFACE, _SHORTEST_RADII_IN_MASK, _LONGEST_RADII = 0.35, 0.1, 3.0
_VOXELS_AT_ONCE = 2_000_000  # Drawn voxels that may wait before their duplicates are dropped.
_VOXELS_IN_A_BATCH = 60_000  # So that its arrays stay in the cache.
_ON_THE_WALL_VOXELS = 1e-4  # A centre exactly on the wall is inside, despite single precision.

_Drawn = tuple[NDArray[np.int64], NDArray[np.float32], NDArray[np.int32]]
"""For each voxel in a tube: its key, its (negative) distance from the wall, and the tube."""


def lumen_mask(network: Network, volume: Volume) -> Volume:
    """Draw a network's round tubes on a volume's grid.

    Returns
    -------
    Volume
        uint8: 1 where a voxel's centre lies within the radius of a line. The voxels that a line
        passes through are 1 too, so that a vessel thinner than a voxel stays in one piece.
    """
    mask = np.zeros(volume.array.shape, np.uint8)
    if not network.branches:
        return Volume(mask, volume.ijk_to_ras)
    size = np.array(mask.shape[::-1])
    strides = np.array([1, size[0], size[0] * size[1]])
    steps_mm, finest_mm = volume.ijk_to_ras[:3, :3], float(volume.spacing_mm.min())
    lines = [
        _knots(branch, branch.radii_mm, finest_mm, _SHORTEST_RADII_IN_MASK)
        for branch in network.branches
    ]
    for line in lines:
        line[:, POSITION] = volume.to_ijk(line[:, POSITION])
        line[:, RADIUS] += _ON_THE_WALL_VOXELS * finest_mm
    starts, changes = _starts_and_changes(lines)
    lows, highs = np.clip(_boxes(starts, changes, steps_mm), 0, size)
    for keys, _, _ in _voxels_in_tubes(starts, changes, lows, highs, strides, steps_mm):
        mask.ravel()[keys] = 1

    on_axes_mm = []
    for branch in network.branches:
        places_mm = np.linspace(0, branch.length_mm, int(2 * branch.length_mm / finest_mm) + 2)
        on_axes_mm += [branch.points_mm, interpolated(places_mm, branch.arc_mm, branch.points_mm)]
    ijk = np.floor(volume.to_ijk(np.concatenate(on_axes_mm)) + 0.5).astype(np.int64)
    mask.ravel()[ijk[((ijk >= 0) & (ijk < size)).all(axis=1)] @ strides] = 1
    return Volume(mask, volume.ijk_to_ras)


def grid_step_mm(network: Network, wanted_mm: float | None) -> float:
    """Return the voxel size for a surface: `wanted_mm` if it is allowed, or else a default."""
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
        lines = [
            _knots(
                branch,
                np.maximum(branch.radii_mm, thinnest_mm),
                thinnest_mm,
                _SHORTEST_RADII_IN_SURFACE,
            )
            for branch in network.branches
        ]
        knots = np.concatenate(lines)
        self.step_mm = step_mm
        # A margin of empty voxels. Its odd fraction keeps round sizes off the voxels' centres.
        self.origin_mm = (knots[:, POSITION] - knots[:, [RADIUS]]).min(axis=0) - 3.37 * step_mm
        lines = [(line - [*self.origin_mm, 0]) / step_mm for line in lines]
        self.starts, self.changes = _starts_and_changes(lines)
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
        offsets, axes = points - starts[:, POSITION], changes[:, POSITION]
        squares = np.maximum(np.einsum("ij,ij->i", axes, axes), 1e-12)
        shares = np.clip(np.einsum("ij,ij->i", offsets, axes) / squares, 0, 1)
        offsets -= shares[:, None] * axes
        distances = np.maximum(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), 1e-9)
        heights = distances - starts[:, RADIUS] - shares * changes[:, RADIUS]
        return points - offsets * (heights / distances)[:, None], heights


def _knots(
    branch: Branch, radii: NDArray[np.float64], thinnest_mm: float, shortest_radii: float
) -> NDArray[np.float64]:
    """Resample a branch with the given radii into (N, 4) tube ends, in millimetres.

    Tubes are `shortest_radii` to 3 radii long. For that, no radius counts as under `thinnest_mm`.
    """
    rows = np.column_stack([branch.points_mm, radii])
    arc_mm, radii_mm = branch.arc_mm.tolist(), np.maximum(radii, thinnest_mm).tolist()
    places, last = [0.0], 0
    for n in range(1, len(rows)):
        length_mm, radius_mm = arc_mm[n] - arc_mm[last], max(radii_mm[n], radii_mm[last])
        tapers = abs(radii_mm[n] - radii_mm[last]) > 0.1 * radius_mm
        if length_mm >= shortest_radii * radius_mm or tapers or n == len(rows) - 1:
            count = math.ceil(length_mm / (_LONGEST_RADII * radius_mm))
            places += [n - 1 + k / count for k in range(1, count)] + [n]
            last = n
    return interpolated(places, np.arange(len(rows)), rows)


def _starts_and_changes(lines: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return (2, N, 4): the first end of each tube, and the change from it to the second."""
    return np.concatenate([[line[:-1], np.diff(line, axis=0)] for line in lines], axis=1)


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


def draw_tubes(tubes: Tubes, report: Callable[[float], None]) -> Voxels:
    """Find the voxels whose centres lie in a tube, and `report` the share that is done."""
    lows, highs = _boxes(tubes.starts, tubes.changes, np.eye(3))
    size = highs.max(axis=0) + 4
    strides = np.array([size[1] * size[2], size[2], 1])
    if (excess := (highs - lows).prod(axis=1, dtype=float).sum() / _MOST_VOXELS_TRIED) > 1:
        raise InputError(
            "The radii change too fast between close points for a surface. Smooth them, or give "
            f"a step of {2 * math.cbrt(excess) * tubes.step_mm:.2g} mm."
        )
    drawn: list[_Drawn] = []
    waiting = 0
    for batch in _voxels_in_tubes(
        tubes.starts, tubes.changes, lows, highs, strides, np.eye(3), report
    ):
        drawn.append(batch)
        if (waiting := waiting + len(batch[0])) > max(_VOXELS_AT_ONCE, len(drawn[0][0])):
            drawn, waiting = [_deepest(drawn)], 0
    keys, _, owners = _deepest(drawn)
    return Voxels(strides, keys, owners)


def _boxes(
    starts: NDArray[np.float64], changes: NDArray[np.float64], steps: NDArray[np.float64]
) -> NDArray[np.int64]:
    """Return (2, N, 3): the first voxel of each tube's bounding box, and the one after the last."""
    ends = np.stack([starts, starts + changes])
    reach = ends[..., [RADIUS]] * np.linalg.norm(np.linalg.inv(steps), axis=1)
    lows = np.floor((ends[..., POSITION] - reach).min(axis=0)) + 1
    return np.array([lows, np.ceil((ends[..., POSITION] + reach).max(axis=0))], np.int64)


def _batches(box_sizes: NDArray[np.int64]) -> Iterator[NDArray[np.int32]]:
    """Group the tubes whose boxes have one size, as NumPy is slow on a small box alone."""
    order = np.lexsort(box_sizes.T).astype(np.int32)
    changes = np.flatnonzero(np.diff(box_sizes[order], axis=0).any(axis=1))
    for alike in np.split(order, changes + 1):
        if voxels := int(box_sizes[alike[0]].prod()):
            count = max(_VOXELS_IN_A_BATCH // voxels, 1)
            yield from np.split(alike, range(count, len(alike), count))


def _voxels_in_tubes(
    starts: NDArray[np.float64],
    changes: NDArray[np.float64],
    lows: NDArray[np.int64],
    highs: NDArray[np.int64],
    strides: NDArray[np.int64],
    steps: NDArray[np.float64],
    report: Callable[[float], None] = lambda share: None,
) -> Iterator[_Drawn]:
    """Yield, batch by batch, the voxels of each tube's box whose centres lie in that tube.

    Positions are voxel indices. The columns of `steps` are the grid's axes, in the radii's unit.
    """
    metric = (steps.T @ steps).astype("f4")
    skewed = np.argwhere(np.abs(np.triu(metric, 1)) > 1e-6 * metric.diagonal().min())
    box_sizes, done = highs - lows, 0
    # From its own box's corner a tube is small enough for single precision.
    from_corners = starts - np.pad(lows, ((0, 0), (0, 1)))
    tables = np.stack([from_corners.T, changes.T]).astype("f4")
    for batch in _batches(box_sizes):
        report(done / len(lows))
        done += len(batch)
        ijk = np.ix_(*map(np.arange, box_sizes[batch[0]]))
        start, change = tables[:, :, batch, None, None, None]
        x, y, z = offsets = [index.astype("f4") - at for index, at in zip(ijk, start, strict=False)]
        axis = np.einsum("ab,b...->a...", metric, change[POSITION])
        square = np.maximum((axis * change[POSITION]).sum(axis=0), 1e-12)
        along = x * axis[0] + y * axis[1] + z * axis[2]
        shares = np.clip(along / square, 0, 1)
        squares = metric[0, 0] * x * x + metric[1, 1] * y * y + metric[2, 2] * z * z
        for a, b in skewed:
            squares += 2 * metric[a, b] * offsets[a] * offsets[b]
        squares -= shares * (2 * along - shares * square)
        heights = (np.sqrt(np.abs(squares)) - start[RADIUS] - shares * change[RADIUS]).ravel()
        inside = np.flatnonzero(heights < 0)
        in_box = (ijk[0] * strides[0] + ijk[1] * strides[1] + ijk[2] * strides[2]).ravel()
        tube, voxel = np.divmod(inside, len(in_box))
        yield (lows[batch] @ strides)[tube] + in_box[voxel], heights[inside], batch[tube]


def _deepest(drawn: list[_Drawn]) -> _Drawn:
    """Keep each voxel once, with the tube that it lies deepest in."""
    keys, heights, owners = (np.concatenate(column) for column in zip(*drawn, strict=True))
    order = np.argsort(keys, kind="stable")
    keys, heights = keys[order], heights[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    lowest = np.minimum.reduceat(heights, firsts)
    best = np.flatnonzero(heights == np.repeat(lowest, np.diff(firsts, append=len(keys))))
    return keys[firsts], lowest, owners[order[best[np.searchsorted(best, firsts)]]]
