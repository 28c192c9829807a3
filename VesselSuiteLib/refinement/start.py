"""The refinement's first guess: stations on the rough lines, with levels read from the image."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import Grid, grey_at, grid_of, quantile
from VesselSuiteLib._numba.vectors import Floats, moved, row
from VesselSuiteLib.core.network import Network, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.refinement.evidence import Scan
from VesselSuiteLib.refinement.stations import (
    ANCHOR,
    BACKGROUND,
    BINORMAL,
    BRIDGED,
    COLUMNS,
    LOG_CONTRAST,
    LOG_RADIUS,
    MISFIT,
    NORMAL,
    Stations,
    resample,
    vector_at,
)

_AROUND = 12


def first_stations(volume: Volume, network: Network, is_binary: bool) -> tuple[Scan, Stations]:
    """Lay stations along a network, and scale the image so that its usual contrast is one."""
    voxel_mm, grid = volume.voxel_mm, grid_of(volume)
    bounds = np.cumsum([0, *(len(branch.points_mm) for branch in network.branches)], dtype=np.int64)
    table = np.zeros((bounds[-1], COLUMNS))
    for branch, first, after in zip(network.branches, bounds, bounds[1:], strict=False):
        table[first:after, :3] = branch.points_mm
        table[first, :3] = network.node(branch.start).position_mm
        table[after - 1, :3] = network.node(branch.end).position_mm
        table[first:after, LOG_RADIUS] = np.log(np.maximum(branch.radii_mm, 0.5 * voxel_mm))
        table[first:after, BRIDGED] = branch.flags & PointFlag.BRIDGED.value
    table[:, ANCHOR : ANCHOR + 4] = table[:, :4]
    stations = resample(Stations(table, bounds), voxel_mm, 0)

    table = stations.table
    table[:, MISFIT] = 0.1**2
    if is_binary:
        return Scan(volume.grey, grid, 0.0, 1.0), stations
    peaks, backgrounds = _levels(volume.grey, grid, table).T
    zero, usual = float(np.median(backgrounds)), float(np.quantile(peaks - backgrounds, 0.85))
    if not usual > 0:
        raise InputError("The network lies on no bright vessels. Is it from this image?")
    table[:, BACKGROUND] = (backgrounds - zero) / usual
    # Blur takes this much from the middle of a thin tube.
    kept = 1 - np.exp(-1.2 * np.exp(2 * table[:, LOG_RADIUS]) / voxel_mm**2)
    table[:, LOG_CONTRAST] = np.log(np.maximum((peaks - backgrounds) / (usual * kept), 0.1))
    return Scan(volume.grey, grid, zero, 1 / usual), stations


@kernel
def _levels(grey: NDArray[np.float32], grid: Grid, table: Floats) -> Floats:
    """Read the grey value at each station, and the median on a ring well outside its wall."""
    levels, ring = np.empty((len(table), 2)), np.empty(_AROUND)
    for station in range(len(table)):
        centre_mm = row(table, station)
        reach_mm = 1.8 * math.exp(table[station, LOG_RADIUS]) + 2.0 * grid.voxel_mm
        for index in range(_AROUND):
            angle = 2.0 * math.pi * index / _AROUND
            at_mm = moved(centre_mm, vector_at(table, station, NORMAL), reach_mm * math.cos(angle))
            at_mm = moved(at_mm, vector_at(table, station, BINORMAL), reach_mm * math.sin(angle))
            ring[index] = grey_at(grey, grid, at_mm)
        levels[station, 0] = grey_at(grey, grid, centre_mm)
        levels[station, 1] = quantile(ring, _AROUND, 0.4)
    return levels
