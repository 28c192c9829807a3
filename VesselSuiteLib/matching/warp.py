"""The smooth bend that is left between two aligned networks."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.matching.cloud import Cloud
from VesselSuiteLib.matching.icp import agreements

# The width of the smoothing and the reach of a point, both in usual reaches.
_STEPS = (7.0, 1.0), (6.0, 0.8), (5.0, 0.6), (4.0, 0.5), (4.0, 0.4), (3.5, 0.3), (3.5, 0.3)
_MOST_CELLS = 60  # Along a side of the grid on which moves are smoothed.


def smoothed(points_mm: Floats, values: Floats, width_mm: float) -> Floats:
    """Sum (N, C) values around each point, with Gaussian weights, on a coarse grid."""
    cell_mm = max(width_mm / 1.5, np.ptp(points_mm, axis=0).max() / _MOST_CELLS)
    places = (points_mm - points_mm.min(axis=0)) / cell_mm
    cells = np.rint(places).astype(np.int64)
    shape = cells.max(axis=0) + 2
    flat = np.ravel_multi_index(tuple(cells.T), shape)
    sums = []
    for column in values.T:
        grid = np.bincount(flat, column, shape.prod()).reshape(shape)
        grid = ndimage.gaussian_filter(grid, width_mm / cell_mm, mode="constant", truncate=3.0)
        sums.append(ndimage.map_coordinates(grid, places.T, order=1))
    return np.column_stack(sums)


def spread_moves_mm(
    points_mm: Floats, moves_mm: Floats, weights: Floats, width_mm: float
) -> Floats:
    """Average the moves that are known over all points. Far from any, they fade to none."""
    sums = smoothed(points_mm, np.column_stack([moves_mm * weights[:, None], weights]), width_mm)
    weighted_mm, totals = np.split(sums, [3], axis=1)
    return np.asarray(weighted_mm / (totals + 0.02 * totals.mean() + 1e-12))


def bent_onto(source: Cloud, target: Cloud, reach_mm: float) -> Cloud:
    """Bend a cloud smoothly onto the lines near it. It is too stiff to fit another person's."""
    for width, reach in _STEPS:
        feet = target.feet(source, 1.5 * reach * reach_mm, 3)
        weights = agreements(feet, reach * reach_mm) * source.lengths_mm
        # A line says nothing of moves along itself, so the mean falls short by a third.
        moves_mm = 1.4 * spread_moves_mm(
            source.points_mm, feet.offsets_mm, weights, width * reach_mm
        )
        source = replace(source, points_mm=source.points_mm + moves_mm)
    return source
