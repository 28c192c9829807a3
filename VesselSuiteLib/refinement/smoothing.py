"""Solve each branch for the smooth course, radius and contrast that the evidence supports.

Each quantity is a random walk in one of its derivatives. How freely it wanders is learnt from the
network itself (MacKay's rule), so that clean images keep their detail, noisy ones are smoothed,
and a stenosis or a sharp bend loosens the smoothing around it.
"""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats, dot, moved, row
from VesselSuiteLib.refinement.banded import (
    DIAGONAL,
    SIDES,
    WIDTH,
    factorise,
    invert_within_band,
    solve,
)
from VesselSuiteLib.refinement.evidence import (
    BY_CONTRAST,
    BY_RADIUS,
    LOCAL,
    RESIDUAL,
    SHIFT_BINORMAL,
    SHIFT_NORMAL,
)
from VesselSuiteLib.refinement.stations import (
    BINORMAL,
    LOG_CONTRAST,
    LOG_RADIUS,
    MISFIT,
    NORMAL,
    STEP,
    WANDER,
    Stations,
    vector_at,
)

# By group: course, radius, contrast and background. The first is loose, and learning tightens it.
FIRST_WANDER = np.array([3e-3, 3e-3, 3e-3, 1e-3])
_LEAST_WANDER = np.array([1e-6, 1e-6, 1e-6, 1e-7])
_GROUPS, _COURSE = 4, 0
END_SHIFTS = 4  # Two at each end of a branch.

# By unknown: which derivative wanders, and which column of WANDER says how freely.
_ORDER = (3, 3, 1, 1, 1)
_GROUP = (0, 0, 1, 2, 3)
_DIFFERENCES = np.array([[1.0, 0, 0, 0], [-1, 1, 0, 0], [1, -2, 1, 0], [-1, 3, -3, 1]])

_SHORTEST_WAVE = 0.75  # No bend is shorter than this many radii a radian,
_LUMPY_MISFIT = 0.04  # where the voxels stray this far from the model.
_DAMPING = 0.1  # For each radius of length: little beside any evidence.
_STRAIGHTENING = 10.0  # Likewise, on the curvature.
_STIFFEST = 1e11  # Beyond this the factors lose the evidence to rounding.
# A station's wander is learnt from so many stations to either side, more for a third difference,
_COURSE_REACH, _LEVEL_REACH = 5, 3
_LOCAL_PRIOR, _USUAL_PRIOR = 1.5, 0.5  # and the usual wander counts as so many degrees of freedom.

_ENERGY, _FREEDOM = range(2)  # Of `Solution.roughness`.
_MEAN_OFF, _MEAN_SQUARE, _CONTRAST_FREEDOM = range(3)  # Of `Solution.contrasts`.


class Blood(NamedTuple):
    """What the branches' log contrasts have in common.

    A thin vessel could be narrow and bright or wider and dim. The wide ones tell which.
    """

    mean: float
    variance: float


class Solution(NamedTuple):
    """The step at each station, and what the junctions and the next round need to know of it."""

    steps: Floats  # (stations, LOCAL)
    end_responses: Floats  # (stations, 4, LOCAL): covariance with the two shifts of each end.
    roughness: Floats  # (stations, groups, 2): squared derivative, and its degrees of freedom.
    contrasts: Floats  # (branches, 3): mean and mean square off `Blood.mean`; degrees of freedom.


def empty_solution(stations: Stations) -> Solution:
    """Make room for `solve_branches`."""
    count = len(stations.table)
    return Solution(
        np.zeros((count, LOCAL)),
        np.zeros((count, END_SHIFTS, LOCAL)),
        np.zeros((count, _GROUPS, 2)),
        np.zeros((len(stations.bounds) - 1, 3)),
    )


@kernel
def solve_branches(
    stations: Stations,
    evidence: Floats,
    blood: Blood,
    voxel_mm: float,
    solution: Solution,
    first_branch: int,
    after_branch: int,
) -> None:
    """Solve a range of branches, with their ends free. `evidence` is already weighted."""
    for branch in range(first_branch, after_branch):
        first, after = stations.bounds[branch], stations.bounds[branch + 1]
        line, count = stations.table[first:after], after - first
        size = count * LOCAL
        band, inverse = np.zeros((size + WIDTH, WIDTH)), np.zeros((size + WIDTH, 2 * WIDTH))
        steps, stiffness = np.zeros(size + WIDTH), np.zeros((count, LOCAL))
        _add_evidence(line, evidence[first:after], blood, voxel_mm, band, steps)
        _add_smoothness(line, evidence[first:after], voxel_mm, stiffness, band, steps)
        factorise(band, size)
        # Beside the step, the response to a unit force on each shift of each end.
        sides = np.zeros((size + WIDTH, SIDES))
        for unknown in range(size):
            sides[unknown, END_SHIFTS] = steps[unknown]
        for shift in range(END_SHIFTS):
            sides[shift // 2 * (size - LOCAL) + shift % 2, shift] = 1.0
        solve(band, size, sides)
        for unknown in range(size):
            steps[unknown] = sides[unknown, END_SHIFTS]
        invert_within_band(band, size, inverse)
        _measure_roughness(line, stiffness, steps, inverse, solution.roughness[first:after])
        for station in range(count):
            unknown = station * LOCAL + BY_CONTRAST
            off = line[station, LOG_CONTRAST] + steps[unknown] - blood.mean
            solution.contrasts[branch, _MEAN_OFF] += off / count
            solution.contrasts[branch, _MEAN_SQUARE] += off * off / count
            freedom = 1.0 - inverse[unknown, WIDTH] / blood.variance
            solution.contrasts[branch, _CONTRAST_FREEDOM] += freedom / count
            for part in range(LOCAL):
                solution.steps[first + station, part] = steps[station * LOCAL + part]
                for shift in range(END_SHIFTS):
                    response = sides[station * LOCAL + part, shift]
                    solution.end_responses[first + station, shift, part] = response


@inner_kernel
def _add_evidence(
    line: Floats, evidence: Floats, blood: Blood, voxel_mm: float, band: Floats, pull: Floats
) -> None:
    pooling = 1.0 / (blood.variance * len(line))
    for station in range(len(line)):
        base = station * LOCAL
        for a in range(LOCAL):
            pull[base + a] = evidence[station, a, RESIDUAL]
            for b in range(a, LOCAL):
                band[base + a, b - a] = evidence[station, a, b]
        band[base + BY_CONTRAST, DIAGONAL] += pooling
        pull[base + BY_CONTRAST] += pooling * (blood.mean - line[station, LOG_CONTRAST])
        # Where the voxels say nothing, everything stays about as it is.
        scale_mm = max(math.exp(line[station, LOG_RADIUS]), voxel_mm)
        for a in range(LOCAL):
            damping = _DAMPING * line[station, STEP] / scale_mm
            band[base + a, DIAGONAL] += damping / scale_mm**2 if a <= SHIFT_BINORMAL else damping


@inner_kernel
def _difference(line: Floats, station: int, unknown: int, order: int) -> float:
    """Return the difference of an order, from a station on, of the quantity behind an unknown."""
    if unknown > SHIFT_BINORMAL:
        total = 0.0
        for k in range(order + 1):
            total += _DIFFERENCES[order, k] * line[station + k, LOG_RADIUS + unknown - BY_RADIUS]
        return total
    change = (0.0, 0.0, 0.0)
    for k in range(order + 1):
        change = moved(change, row(line, station + k), _DIFFERENCES[order, k])
    # Taken square to the line, a circle has no third difference, so smoothing does not shrink it.
    column = NORMAL if unknown == SHIFT_NORMAL else BINORMAL
    before = dot(change, vector_at(line, station + order // 2, column))
    return 0.5 * (before + dot(change, vector_at(line, station + (order + 1) // 2, column)))


@inner_kernel
def _penalise(
    line: Floats, station: int, unknown: int, order: int, weight: float, band: Floats, pull: Floats
) -> None:
    now = _difference(line, station, unknown, order)
    for k in range(order + 1):
        index, share = (station + k) * LOCAL + unknown, weight * _DIFFERENCES[order, k]
        pull[index] -= share * now
        for m in range(k, order + 1):
            band[index, (m - k) * LOCAL] += share * _DIFFERENCES[order, m]


@inner_kernel
def _add_smoothness(
    line: Floats, evidence: Floats, voxel_mm: float, stiffness: Floats, band: Floats, pull: Floats
) -> None:
    step_mm = line[0, STEP]
    for station in range(len(line) - 1):
        scale_mm = max(math.exp(line[station, LOG_RADIUS]), voxel_mm)
        for unknown in range(LOCAL):
            order = _ORDER[unknown]
            if station + order >= len(line):
                continue
            weight = step_mm ** (1 - 2 * order) / line[station, WANDER + _GROUP[unknown]]
            if unknown <= SHIFT_BINORMAL:
                # A real lumen is not quite round, and its lumps are not bends.
                certainty = 0.5 * (
                    evidence[station + 1, SHIFT_NORMAL, SHIFT_NORMAL]
                    + evidence[station + 1, SHIFT_BINORMAL, SHIFT_BINORMAL]
                )
                lumpy = min(math.sqrt(line[station, MISFIT]) / _LUMPY_MISFIT, 1.0)
                wave_mm = _SHORTEST_WAVE * (0.3 + 0.7 * lumpy) * scale_mm
                weight = max(weight, certainty * (wave_mm / step_mm) ** 6)
            stiffness[station, unknown] = min(weight, _STIFFEST)
            _penalise(line, station, unknown, order, stiffness[station, unknown], band, pull)
        if station + 2 < len(line):  # With no evidence, a line straightens out.
            for unknown in (SHIFT_NORMAL, SHIFT_BINORMAL):
                _penalise(
                    line, station, unknown, 2, _STRAIGHTENING * scale_mm / step_mm**3, band, pull
                )


@inner_kernel
def _measure_roughness(
    line: Floats, stiffness: Floats, steps: Floats, inverse: Floats, roughness: Floats
) -> None:
    for unknown in range(LOCAL):
        order = _ORDER[unknown]
        for station in range(len(line) - order):
            change, variance = _difference(line, station, unknown, order), 0.0
            for k in range(order + 1):
                index = (station + k) * LOCAL + unknown
                change += _DIFFERENCES[order, k] * steps[index]
                for m in range(order + 1):
                    covariance = inverse[index, WIDTH + (m - k) * LOCAL]
                    variance += _DIFFERENCES[order, k] * _DIFFERENCES[order, m] * covariance
            group = _GROUP[unknown]
            roughness[station, group, _ENERGY] += change**2 * line[0, STEP] ** (1 - 2 * order)
            roughness[station, group, _FREEDOM] += max(
                1.0 - stiffness[station, unknown] * variance, 0.0
            )


@kernel
def learn_wander(stations: Stations, roughness: Floats, usual: Floats) -> None:
    """Update the network's `usual` wander, and each station's from the stretch around it."""
    table, bounds = stations
    for group in range(_GROUPS):
        energy = freedom = 1e-9
        for station in range(len(table)):
            # Stretches that are already loosened count for less, or one stenosis would loosen all.
            weight = min(usual[group] / table[station, WANDER + group], 1.0)
            energy += weight * roughness[station, group, _ENERGY]
            freedom += roughness[station, group, _FREEDOM]
        learnt = (energy + _USUAL_PRIOR * usual[group]) / (freedom + _USUAL_PRIOR)
        usual[group] = max(learnt, _LEAST_WANDER[group])
        reach = _COURSE_REACH if group == _COURSE else _LEVEL_REACH
        for branch in range(len(bounds) - 1):
            first, after = bounds[branch], bounds[branch + 1]
            for station in range(first, after):
                energy, freedom = _LOCAL_PRIOR * usual[group], _LOCAL_PRIOR
                for near in range(max(station - reach, first), min(station + reach + 1, after)):
                    energy += roughness[near, group, _ENERGY]
                    freedom += roughness[near, group, _FREEDOM]
                table[station, WANDER + group] = energy / freedom


def learn_blood(blood: Blood, contrasts: Floats) -> Blood:
    """Update what the branches' contrasts have in common."""
    off, squared, freedom = contrasts.sum(axis=0)
    freedom = max(freedom, 0.5)
    shift = float(np.clip(off / freedom, -0.5, 0.5))
    spread = squared - off**2 / len(contrasts)
    return Blood(blood.mean + shift, float(np.clip((spread + 0.002) / freedom, 1e-4, 0.25)))
