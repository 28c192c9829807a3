"""How far each station's evidence can be trusted."""

import math

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats, Integers, distance, row
from VesselSuiteLib.refinement.evidence import BY_BACKGROUND, BY_CONTRAST, RESIDUAL, SHIFT_BINORMAL
from VesselSuiteLib.refinement.neighbours import MOST_NEIGHBOURS, NEAREST
from VesselSuiteLib.refinement.stations import BRIDGED, LOG_RADIUS, MISFIT, STEP, Stations

_LEAST_MISFIT = 0.01**2  # Even without noise, the model is no better than this.
_MISFIT_STATIONS = 4  # To either side. One station of a twig has too few voxels for a variance.
_OVERLAP_RADII = 0.9  # Of the sum of two radii. Axes that are nearer are in one junction,
_JUNCTION_TRUST = 0.002  # where just enough evidence is kept to hold a branch that is all junction.


@kernel
def weigh_evidence(
    stations: Stations,
    neighbours: Integers,
    blind_mm: Floats,
    outside_junctions_only: bool,
    evidence: Floats,
    first_branch: int,
    after_branch: int,
) -> None:
    """Divide the evidence by the local misfit, and drop what gaps and tips would falsify.

    `blind_mm` is (branches, 2): how far from each end the voxels show a tip, not a tube. A rough
    line is at its worst inside a junction, so the first rounds leave junctions out as well.
    """
    table, bounds = stations
    for branch in range(first_branch, after_branch):
        first, after = bounds[branch], bounds[branch + 1]
        blind_start_mm, blind_end_mm = blind_mm[branch]
        for station in range(first, after):
            squares = weight = 1e-9
            for near in range(
                max(station - _MISFIT_STATIONS, first), min(station + _MISFIT_STATIONS + 1, after)
            ):
                squares += evidence[near, RESIDUAL, RESIDUAL]
                weight += evidence[near, BY_BACKGROUND, BY_BACKGROUND]
            table[station, MISFIT] = max(squares / weight, _LEAST_MISFIT)
        for station in range(first, after):
            trust = 1.0 - min(2.0 * table[station, BRIDGED], 1.0)
            step_mm = table[station, STEP]
            from_start_mm, from_end_mm = (
                (station - first) * step_mm,
                (after - 1 - station) * step_mm,
            )
            at_tip = from_start_mm < blind_start_mm or from_end_mm < blind_end_mm
            if outside_junctions_only and _overlaps_neighbour(table, neighbours, station):
                trust *= _JUNCTION_TRUST
            for a in range(RESIDUAL + 1):
                for b in range(RESIDUAL + 1):
                    # A tip is centred on the axis, but looks thinner and dimmer than its vessel.
                    hidden = at_tip and min(a, b) > SHIFT_BINORMAL
                    hidden |= at_tip and SHIFT_BINORMAL < max(a, b) < RESIDUAL
                    evidence[station, a, b] *= 0.0 if hidden else trust / table[station, MISFIT]


def hold_levels(evidence: Floats) -> None:
    """Change weighed evidence so that contrast and background stay as they are."""
    for level in (BY_CONTRAST, BY_BACKGROUND):
        evidence[:, level, :] = evidence[:, :, level] = 0.0
        evidence[:, level, level] = 1e6


@inner_kernel
def _overlaps_neighbour(table: Floats, neighbours: Integers, station: int) -> bool:
    for slot in range(MOST_NEIGHBOURS):
        near = neighbours[station, slot, NEAREST]
        if near >= 0:
            radii_mm = math.exp(table[station, LOG_RADIUS]) + math.exp(table[near, LOG_RADIUS])
            if distance(row(table, station), row(table, near)) < _OVERLAP_RADII * radii_mm:
                return True
    return False
