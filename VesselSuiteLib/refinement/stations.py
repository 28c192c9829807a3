"""Stations: evenly spaced points along every branch, each with its own model of the lumen."""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    Vector,
    cross,
    distance,
    dot,
    minus,
    moved,
    normal_axes,
    row,
    set_row,
    square_to,
    times,
    unit,
)

# Columns of a table of stations. The first three are the position in mm.
LOG_RADIUS = 3
LOG_CONTRAST = 4  # Of the blood before blurring, in units of the network's usual contrast.
BACKGROUND = 5  # In those units too.
MISFIT = 6  # Mean squared difference between the voxels and the model.
WANDER = 7  # Four columns: how freely course, radius, contrast and background vary here.
BRIDGED = 11
ANCHOR = 12  # Four columns: the position and log radius of the rough line.
ANCHOR_LOG_RADIUS = ANCHOR + LOG_RADIUS
CARRIED = 16  # The columns before this one survive resampling; the rest are derived.
TANGENT, NORMAL, BINORMAL, BEND = 16, 19, 22, 25  # Three columns each.
STEP = 28
COLUMNS = 29

LEAST_RADIUS_VOXELS = 0.25  # Anything thinner looks the same, only dimmer.

_FEWEST = 5  # On a branch: the smoothing takes third differences.
_MOST_PASSES = 200  # Of rounding corners. A line that doubles back would never be done.
_SHARPEST_BEND_RADII = 0.7  # No tube bends much more tightly than its own radius.
_SHARPEST_TURN_RAD = 0.7  # From one station to the next.


class Stations(NamedTuple):
    """The stations of all branches in one table. Branch b has rows bounds[b] to bounds[b + 1]."""

    table: Floats
    bounds: Integers


@inner_kernel
def vector_at(table: Floats, station: int, column: int) -> Vector:
    """Read three columns as a vector."""
    return table[station, column], table[station, column + 1], table[station, column + 2]


@kernel
def resample(old: Stations, voxel_mm: float, smoothing_passes: int) -> Stations:
    """Space the stations evenly again, and give them frames that do not twist."""
    branch_count = len(old.bounds) - 1
    arcs_mm = np.zeros(len(old.table))
    bounds = np.zeros(branch_count + 1, np.int64)
    for branch in range(branch_count):
        first, after = old.bounds[branch], old.bounds[branch + 1]
        _measure_arcs(old.table[first:after], arcs_mm[first:after])
        least = math.inf
        for index in range(first, after):
            least = min(least, old.table[index, LOG_RADIUS])
        step_mm = voxel_mm * max(1, int(0.35 * math.exp(least) / voxel_mm))
        bounds[branch + 1] = bounds[branch] + max(round(arcs_mm[after - 1] / step_mm) + 1, _FEWEST)

    table = np.zeros((bounds[-1], COLUMNS))
    for branch in range(branch_count):
        first, after = old.bounds[branch], old.bounds[branch + 1]
        line = table[bounds[branch] : bounds[branch + 1]]
        _interpolate(old.table[first:after], arcs_mm[first:after], line)
        for _ in range(smoothing_passes):
            _smooth(line, False)
        # The fit is linear about the line, and runs wild at a corner.
        rounded = False
        for _ in range(_MOST_PASSES):
            if not _smooth(line, True):
                break
            rounded = True
        if rounded:  # Rounding a corner crowds its stations together.
            arcs = np.zeros(len(line))
            _measure_arcs(line, arcs)
            _interpolate(line.copy(), arcs, line)
        _set_frames(line)
    return Stations(table, bounds)


@inner_kernel
def _measure_arcs(line: Floats, arcs_mm: Floats) -> None:
    for index in range(1, len(line)):
        arcs_mm[index] = arcs_mm[index - 1] + distance(row(line, index), row(line, index - 1))


@inner_kernel
def _interpolate(old: Floats, arcs_mm: Floats, line: Floats) -> None:
    before = 0
    for index in range(len(line)):
        arc_mm = arcs_mm[-1] * index / (len(line) - 1)
        while before < len(old) - 2 and arcs_mm[before + 1] < arc_mm:
            before += 1
        share = (arc_mm - arcs_mm[before]) / max(arcs_mm[before + 1] - arcs_mm[before], 1e-9)
        for column in range(CARRIED):
            start = old[before, column]
            line[index, column] = start + share * (old[before + 1, column] - start)
        line[index, STEP] = max(arcs_mm[-1] / (len(line) - 1), 1e-3)


@inner_kernel
def _smooth(line: Floats, corners_only: bool) -> bool:
    """Move stations halfway to the middle of their neighbours. Tells whether any moved."""
    previous, changed = row(line, 0), False
    for index in range(1, len(line) - 1):
        here, following = row(line, index), row(line, index + 1)
        bend_mm = _SHARPEST_BEND_RADII * math.exp(line[index, LOG_RADIUS])
        most_rad = min(0.5 * distance(previous, following) / bend_mm, _SHARPEST_TURN_RAD)
        straightness = dot(unit(minus(here, previous)), unit(minus(following, here)))
        if not corners_only or straightness < math.cos(most_rad):
            middle = times(moved(previous, following, 1.0), 0.5)
            set_row(line, index, moved(here, minus(middle, here), 0.5))
            changed = True
        previous = here
    return changed


@inner_kernel
def _set_frames(line: Floats) -> None:
    normal = (0.0, 0.0, 0.0)
    for index in range(len(line)):
        middle = min(max(index, 1), len(line) - 2)
        behind = minus(row(line, middle), row(line, middle - 1))
        ahead = minus(row(line, middle + 1), row(line, middle))
        turn = minus(ahead, behind)
        tangent = unit(moved(times(moved(behind, ahead, 1.0), 0.5), turn, float(index - middle)))
        normal = unit(square_to(normal, tangent)) if index else normal_axes(tangent)[0]
        set_row(line[:, TANGENT:], index, tangent)
        set_row(line[:, NORMAL:], index, normal)
        set_row(line[:, BINORMAL:], index, cross(tangent, normal))
        set_row(line[:, BEND:], index, times(square_to(turn, tangent), line[index, STEP] ** -2))
