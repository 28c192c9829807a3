"""The other vessels near each station, whose signal must not be taken for its own."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats, Integers, distance, row
from VesselSuiteLib.refinement.stations import LOG_RADIUS, STEP, Stations

MOST_NEIGHBOURS = 3


@kernel
def find_neighbours(stations: Stations, rim_radii: float, rim_mm: float) -> Integers:
    """List, for each station, the nearest station of each branch whose blurred rim meets its own.

    A rim ends at ``rim_radii * radius + rim_mm`` from the axis. An entry holds the station, and
    the first and last row of its branch; unused entries hold -1.
    """
    table, bounds = stations
    reaches_mm = np.empty(len(table))
    boxes = np.empty((len(bounds) - 1, 6))
    for branch in range(len(boxes)):
        boxes[branch, :3], boxes[branch, 3:] = math.inf, -math.inf
        for station in range(bounds[branch], bounds[branch + 1]):
            reach_mm = reaches_mm[station] = (
                rim_radii * math.exp(table[station, LOG_RADIUS]) + rim_mm
            )
            for axis in range(3):
                boxes[branch, axis] = min(boxes[branch, axis], table[station, axis] - reach_mm)
                boxes[branch, axis + 3] = max(
                    boxes[branch, axis + 3], table[station, axis] + reach_mm
                )

    found = np.full((len(table), MOST_NEIGHBOURS, 3), -1, np.int64)
    overlaps_mm = np.zeros((len(table), MOST_NEIGHBOURS))
    for branch in range(len(boxes)):
        for other in range(len(boxes)):
            meet = True
            for axis in range(3):
                meet &= boxes[branch, axis] < boxes[other, axis + 3]
                meet &= boxes[other, axis] < boxes[branch, axis + 3]
            if meet:
                _pair_up(stations, reaches_mm, branch, other, found, overlaps_mm)
    return found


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
    for station in range(bounds[branch], bounds[branch + 1]):
        nearest, least_mm, index = -1, math.inf, first
        while index < after:
            apart_mm = distance(row(table, station), row(table, index))
            # A branch is its own neighbour only where it has bent back.
            foreign = other != branch or abs(index - station) * step_mm > 1.7 * apart_mm + step_mm
            if foreign and apart_mm < min(least_mm, reaches_mm[station] + reaches_mm[index]):
                nearest, least_mm = index, apart_mm
            index += max(int((apart_mm - reaches_mm[station] - widest_mm) / step_mm), 1)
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
            found[station, slot, 0], found[station, slot, 1] = nearest, first
            found[station, slot, 2] = after - 1
