"""Tell lines in a solid body, whose edges and corners pass for tubes, from vessels."""

from collections.abc import Sequence

import numpy as np

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import EndReason, arc_lengths_mm
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume

_MOST_STATIONS = 60
_ANGLES = np.linspace(0.0, 2.0 * np.pi, 16, endpoint=False)[:, None]
_REACHES = np.array([0.5, 0.75, 1.0])[:, None, None]
_SAME_SHARE = 0.25  # Of the contrast: what differs less from the axis is the same body.
_LEAST_OPEN_RAYS = 3  # A touching vessel takes up two.
_MOST_OPEN_SHARE = 0.6
_SHORTEST_RADII = 3.0
_WIDE_VOXELS = 4.0  # A line of this radius counts in full.


def is_solid(
    volume: Volume, graph: Graph, piece: list[Edge], traces: list[Floats], is_limited: bool
) -> bool:
    """Tell whether a piece is hardly longer than wide, or mostly has no wall on one side.

    Its length is that of the longest of the `traces` in and around it: lines into the corners of
    a block add up to any length, and pruning may leave nothing else of it. It may be short
    where the image ends, or where the user has limited the way or the length (`is_limited`).
    """
    nodes = {node for edge in piece for node in (edge.start, edge.end)}
    reasons = {graph.end_reasons.get(node) for node in nodes if graph.degree(node) == 1}
    rows = np.vstack([edge.line for edge in piece])
    least_mm = _SHORTEST_RADII * max(line[:, RADIUS].max() for line in (rows, *traces))
    is_short = all(arc_lengths_mm(trace[:, POSITION])[-1] < least_mm for trace in traces)
    if is_short and not is_limited and EndReason.IMAGE_EDGE not in reasons:
        return True
    afters = np.cumsum([len(edge.line) for edge in piece])
    chosen = np.arange(0, len(rows), -(-len(rows) // _MOST_STATIONS))
    behind, ahead = chosen - ~np.isin(chosen, [0, *afters]), chosen + ~np.isin(chosen + 1, afters)
    chords_mm = rows[ahead, POSITION] - rows[behind, POSITION]
    return _open_share(volume, rows[chosen], chords_mm) > _MOST_OPEN_SHARE


def is_amid_bright(volume: Volume, point_mm: Sequence[float]) -> bool:
    """Tell whether the voxels around a point are the image's brightest, but for their noise."""
    kji = np.clip(np.rint(volume.to_ijk(point_mm))[::-1], 0, np.array(volume.array.shape) - 1)
    around = volume.grey[tuple(slice(max(at - 2, 0), at + 3) for at in kji.astype(int))]
    darkest, brightest = float(volume.grey.min()), float(volume.grey.max())
    is_even = around.min() > (darkest + brightest) / 2
    return bool(is_even and brightest - around.mean() <= 7.0 * around.std() + 1e-5 * abs(brightest))


def _open_share(volume: Volume, rows: Floats, chords_mm: Floats) -> float:
    """Measure how many of the rows are as bright, out to twice their radius, in some directions."""
    across = np.linalg.svd(chords_mm[:, None])[2][:, None, None, 1:]
    outward = np.cos(_ANGLES) * across[..., 0, :] + np.sin(_ANGLES) * across[..., 1, :]
    reach_mm = 2.0 * (rows[:, RADIUS] + volume.voxel_mm)
    rays_mm = rows[:, None, None, POSITION] + reach_mm[:, None, None, None] * _REACHES * outward
    axis, rays = values_at(volume, rows[:, POSITION]), values_at(volume, rays_mm, outside=np.nan)
    contrasts = axis - np.fmin.reduce(rays, axis=(1, 2))
    is_same = np.abs(rays - axis[:, None, None]) <= _SAME_SHARE * contrasts[:, None, None]
    is_open = is_same.all(axis=1).sum(axis=1) >= _LEAST_OPEN_RAYS
    # The thin ridges along a body's edges would outnumber its own lines.
    weights = np.minimum(rows[:, RADIUS] / (_WIDE_VOXELS * volume.voxel_mm), 1.0) ** 2
    return float(np.average(is_open, weights=weights + 1e-6))
