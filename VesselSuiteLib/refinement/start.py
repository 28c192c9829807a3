"""The refinement's first guess: stations on the rough lines, with levels read from the image."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import Grid, grey_at, grid_of, quantile
from VesselSuiteLib._numba.vectors import Floats, moved, row
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import Network, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.refinement.evidence import Scan
from VesselSuiteLib.refinement.stations import (
    ANCHOR,
    ANCHOR_LOG_RADIUS,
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

_AROUND = 12  # Samples on the ring that gives the background,
_RING_RADII, _RING_VOXELS = 1.8, 2.0  # which clears the blurred wall of a radius that is too small.
_RING_QUANTILE = 0.4  # Below the median, as other vessels only brighten the ring.
_USUAL_QUANTILE = 0.85  # Of the contrasts: the wide vessels show the blood's own.
_FIRST_MISFIT = 0.1**2  # Until it is measured: noise of a tenth of the contrast.
_LEAST_CONTRAST = 0.1  # Of the usual one, so that a station in a gap has a logarithm.


def first_stations(volume: Volume, network: Network, is_binary: bool) -> tuple[Scan, Stations]:
    """Lay stations along a network, and scale the image so that its usual contrast is one."""
    voxel_mm, grid = volume.voxel_mm, grid_of(volume)
    bounds = np.cumsum([0, *(len(branch.points_mm) for branch in network.branches)], dtype=np.int64)
    table = np.zeros((bounds[-1], COLUMNS))
    for branch, first, after in zip(network.branches, bounds, bounds[1:], strict=False):
        table[first:after, POSITION] = branch.points_mm
        table[first, POSITION] = network.node(branch.start).position_mm
        table[after - 1, POSITION] = network.node(branch.end).position_mm
        table[first:after, LOG_RADIUS] = np.log(np.maximum(branch.radii_mm, 0.5 * voxel_mm))
        table[first:after, BRIDGED] = branch.flags & PointFlag.BRIDGED.value
    table[:, ANCHOR:ANCHOR_LOG_RADIUS] = table[:, POSITION]
    table[:, ANCHOR_LOG_RADIUS] = table[:, LOG_RADIUS]
    stations = resample(Stations(table, bounds), voxel_mm, 0)

    table = stations.table
    table[:, MISFIT] = _FIRST_MISFIT
    if is_binary:
        return Scan(volume.grey, grid, 0.0, 1.0), stations
    peaks, backgrounds = _levels(volume.grey, grid, table)
    zero, usual = (
        float(np.median(backgrounds)),
        float(np.quantile(peaks - backgrounds, _USUAL_QUANTILE)),
    )
    if not usual > 0:
        raise InputError("The network lies on no bright vessels. Is it from this image?")
    table[:, BACKGROUND] = (backgrounds - zero) / usual
    # Blur takes this much from the middle of a thin tube.
    kept = 1 - np.exp(-1.2 * np.exp(2 * table[:, LOG_RADIUS]) / voxel_mm**2)
    table[:, LOG_CONTRAST] = np.log(
        np.maximum((peaks - backgrounds) / (usual * kept), _LEAST_CONTRAST)
    )
    return Scan(volume.grey, grid, zero, 1 / usual), stations


@kernel
def _levels(grey: NDArray[np.float32], grid: Grid, table: Floats) -> tuple[Floats, Floats]:
    """Read the grey value at each station, and the median on a ring well outside its wall."""
    peaks, backgrounds, ring = np.empty(len(table)), np.empty(len(table)), np.empty(_AROUND)
    for station in range(len(table)):
        centre_mm = row(table, station)
        reach_mm = _RING_RADII * math.exp(table[station, LOG_RADIUS]) + _RING_VOXELS * grid.voxel_mm
        for index in range(_AROUND):
            angle = 2.0 * math.pi * index / _AROUND
            at_mm = moved(centre_mm, vector_at(table, station, NORMAL), reach_mm * math.cos(angle))
            at_mm = moved(at_mm, vector_at(table, station, BINORMAL), reach_mm * math.sin(angle))
            ring[index] = grey_at(grey, grid, at_mm)
        peaks[station] = grey_at(grey, grid, centre_mm)
        backgrounds[station] = quantile(ring, _AROUND, _RING_QUANTILE)
    return peaks, backgrounds
