"""Propose the segments too short to have a course, such as an anterior communicating artery.

All that shows of one is signal between two walls that neither wall explains.
"""

import numpy as np
from scipy.special import ndtr

from VesselSuiteLib.core.geometry import Floats, dots, normalised
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.topology.graph_points import graph_points
from VesselSuiteLib.topology.links import first_of_each_place, straight_line

_LEAST_RADIUS_VOXELS = 1.3  # Of the vessels that are joined.
_SQUARE = 0.65  # Cosine. What runs more nearly along a vessel is part of it.
_BLUR_VOXELS = 0.6
_ANGLES = np.linspace(0.0, 2.0 * np.pi, 10, endpoint=False)[:, None]
_RING_VOXELS = np.array([2.5, 3.5, 5.0])
_LEAST_SIGNAL = 0.18  # Of the dimmer vessel's contrast, above all that the walls explain.


def add_threads(graph: Graph, volume: Volume) -> None:
    """Add the brightest thread at each place where two wide vessels come near each other."""
    points = graph_points(graph)
    rows, voxel_mm = points.rows, volume.voxel_mm
    is_wide = rows[:, RADIUS] > _LEAST_RADIUS_VOXELS * voxel_mm
    is_wide[points.starts[:-1]] = is_wide[points.starts[1:] - 1] = False  # Ends get links.
    pairs, gaps_mm = points.facing_walls(np.where(is_wide, 8.0 * voxel_mm, -np.inf))
    pairs = pairs[is_wide[pairs].all(axis=1) & (gaps_mm > 0.5 * voxel_mm)]
    if not len(pairs):
        return
    tangents = normalised(np.gradient(rows[:, POSITION], axis=0))
    ways = normalised(np.diff(rows[pairs, POSITION], axis=1))
    pairs = pairs[np.abs(dots(ways, tangents[pairs])).max(axis=1) < _SQUARE]
    axes = values_at(volume, rows[pairs, POSITION])
    middles = values_at(volume, _across_gaps_mm(rows[pairs], np.array([0.5])))[:, 0]
    tissue = np.median(values_at(volume, rows[:, POSITION] + 3.0 * rows[:, RADIUS].max()))
    pairs = pairs[middles - tissue > 0.3 * (axes.min(axis=1) - tissue)]
    pairs = pairs[points.clearances_mm(_across_gaps_mm(rows[pairs], np.array([0.5]))[:, 0]) > 0]
    signals, radii_mm = _signals(rows[pairs], volume)
    order = np.argsort(-signals, kind="stable")[: np.count_nonzero(signals > _LEAST_SIGNAL)]
    order = order[first_of_each_place(points, pairs[order], voxel_mm)]
    nodes = iter(graph.cut_at(points.places(pairs[order].ravel())))
    for (one, other), radius_mm in zip(rows[pairs[order]], radii_mm[order], strict=True):
        line = straight_line(volume, one, other)
        line[:, RADIUS], line[:, FLAGS] = radius_mm, 0
        graph.add_edge(next(nodes), next(nodes), line)


def _across_gaps_mm(pairs: Line, shares: Floats) -> Floats:
    """Place points at some shares of the way from one wall to the other."""
    ways = normalised(pairs[:, 1, POSITION] - pairs[:, 0, POSITION])
    first_mm = pairs[:, 0, POSITION] + pairs[:, 0, RADIUS, None] * ways
    last_mm = pairs[:, 1, POSITION] - pairs[:, 1, RADIUS, None] * ways
    return np.asarray(first_mm[:, None] + shares[:, None] * (last_mm - first_mm)[:, None])


def _signals(pairs: Line, volume: Volume) -> tuple[Floats, Floats]:
    """Measure how far each gap stands above a ring around it, and above the walls' own blur."""
    voxel_mm, gap_mm = volume.voxel_mm, _across_gaps_mm(pairs, np.linspace(0.0, 1.0, 7))
    chords_mm = gap_mm[:, -1] - gap_mm[:, 0]
    across = np.linalg.svd(chords_mm[:, None])[2][:, None, 1:]
    outward = np.cos(_ANGLES) * across[..., 0, :] + np.sin(_ANGLES) * across[..., 1, :]
    rings_mm = gap_mm[:, 3, None, None] + voxel_mm * _RING_VOXELS[:, None, None] * outward[:, None]
    rings = values_at(volume, rings_mm).astype(float)
    tissue = np.quantile(rings[:, -1], 0.3, axis=1) if len(pairs) else np.zeros(0)
    contrasts = values_at(volume, pairs[..., POSITION]) - tissue[:, None]
    dimmer = np.maximum(contrasts.min(axis=1), 1e-30)
    thread = (values_at(volume, gap_mm).min(axis=1) - tissue) / dimmer
    ring = (rings.max(axis=2) - tissue[:, None]) / dimmer[:, None]
    # A ring wider than the vessels themselves is dark around any two that touch.
    too_wide = _RING_VOXELS * voxel_mm > pairs[..., RADIUS].min(axis=1)[:, None] + 1.5 * voxel_mm
    ring[:, 1:][too_wide[:, 1:]] = np.inf
    gaps = np.linalg.norm(chords_mm, axis=1) / voxel_mm - 0.5  # Rough walls are no surer.
    blur = ndtr(-gaps / 2 / _BLUR_VOXELS) * contrasts.sum(axis=1) / dimmer
    clear = _RING_VOXELS[np.argmax(ring < ring.min(axis=1, keepdims=True) + 0.2, axis=1)]
    return np.minimum(thread, 1.0) - np.maximum(ring.min(axis=1), blur), (clear - 1.5) * voxel_mm
