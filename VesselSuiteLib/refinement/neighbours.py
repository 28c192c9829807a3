"""The other vessels near each station, whose signal must not be taken for its own."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats, Integers, distance, dot, minus, row, unit
from VesselSuiteLib.refinement.stations import LOG_RADIUS, STEP, Stations

MOST_NEIGHBOURS = 3  # The other arms of a junction of four.
NEAREST, FIRST, LAST = range(3)  # Of an entry: a station, and the first and last of its branch.

_BENT_BACK = 1.7  # A branch is its own neighbour where the way along it is this many chords long.


@kernel
def find_neighbours(
    stations: Stations,
    rim_radii: float,
    rim_mm: float,
    found: Integers,
    first_branch: int,
    after_branch: int,
) -> None:
    """List, for each station, the nearest station of each branch whose blurred rim meets its own.

    A rim ends at ``rim_radii * radius + rim_mm`` from the axis. `found` is (stations,
    `MOST_NEIGHBOURS`, 3), and is filled for a range of branches; unused entries hold -1.
    """
    table, bounds = stations
    count = len(bounds) - 1
    reaches_mm, overlaps_mm = np.empty(len(table)), np.zeros((len(table), MOST_NEIGHBOURS))
    lows_mm, highs_mm = np.full((count, 3), math.inf), np.full((count, 3), -math.inf)
    for branch in range(count):
        for station in range(bounds[branch], bounds[branch + 1]):
            reach_mm = rim_radii * math.exp(table[station, LOG_RADIUS]) + rim_mm
            reaches_mm[station] = reach_mm
            for axis in range(3):
                lows_mm[branch, axis] = min(lows_mm[branch, axis], table[station, axis] - reach_mm)
                highs_mm[branch, axis] = max(
                    highs_mm[branch, axis], table[station, axis] + reach_mm
                )

    found[bounds[first_branch] : bounds[after_branch]] = -1
    for branch in range(first_branch, after_branch):
        for other in range(count):
            meet = True
            for axis in range(3):
                meet &= lows_mm[branch, axis] < highs_mm[other, axis]
                meet &= lows_mm[other, axis] < highs_mm[branch, axis]
            if meet and (other != branch or _may_bend_back(stations, branch)):
                _pair_up(stations, reaches_mm, branch, other, found, overlaps_mm)


@inner_kernel
def _may_bend_back(stations: Stations, branch: int) -> bool:
    """Tell whether any step gains too little along the line between the branch's ends."""
    table, first, last = stations.table, stations.bounds[branch], stations.bounds[branch + 1] - 1
    ahead, least_mm = unit(minus(row(table, last), row(table, first))), math.inf
    for station in range(first, last):
        least_mm = min(least_mm, dot(minus(row(table, station + 1), row(table, station)), ahead))
    return bool(_BENT_BACK * least_mm < table[first, STEP])


@inner_kernel
def _pair_up(
    stations: Stations,
    reaches_mm: Floats,
    branch: int,
    other: int,
    found: Integers,
    overlaps_mm: Floats,
) -> None:
    table, bounds = stations
    first, after = bounds[other], bounds[other + 1]
    step_mm, widest_mm = table[first, STEP], 0.0
    for index in range(first, after):
        widest_mm = max(widest_mm, reaches_mm[index])
    clear_mm = 0.0  # At least this much lies between the station's rim and the other branch's.
    for station in range(bounds[branch], bounds[branch + 1]):
        if clear_mm > 0.0:
            clear_mm -= distance(row(table, station), row(table, station - 1))
            clear_mm -= reaches_mm[station] - reaches_mm[station - 1]
            if clear_mm > 0.0:
                continue
        nearest, least_mm, index, clear_mm = -1, math.inf, first, math.inf
        while index < after:
            apart_mm = distance(row(table, station), row(table, index))
            is_foreign = (
                other != branch or (abs(index - station) - 1) * step_mm > _BENT_BACK * apart_mm
            )
            if is_foreign and apart_mm < min(least_mm, reaches_mm[station] + reaches_mm[index]):
                nearest, least_mm = index, apart_mm
            gap_mm = apart_mm - reaches_mm[station] - widest_mm
            skipped = 1
            if gap_mm > 4.0 * step_mm:  # The other half of it serves the stations that follow.
                skipped = int(0.5 * gap_mm / step_mm)
            clear_mm = min(clear_mm, gap_mm - skipped * step_mm)
            index += skipped
        if nearest < 0:
            continue
        slot = 0
        for candidate in range(1, MOST_NEIGHBOURS):
            slot = (
                candidate if overlaps_mm[station, candidate] < overlaps_mm[station, slot] else slot
            )
        overlap_mm = reaches_mm[station] + reaches_mm[nearest] - least_mm
        if overlap_mm > overlaps_mm[station, slot]:
            overlaps_mm[station, slot] = overlap_mm
            found[station, slot, NEAREST], found[station, slot, FIRST] = nearest, first
            found[station, slot, LAST] = after - 1
