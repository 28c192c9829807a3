"""Read the lumen at each ridge point, with the sections and the tube CNR of the tracker."""

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel, run_in_shares
from VesselSuiteLib._numba.sampling import Grid, depth_in_image_mm
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    Vector,
    distance,
    moved,
    normal_axes,
    row,
    set_row,
)
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.lumen.contrast import is_tube, tube_cnr
from VesselSuiteLib.lumen.field import Field, surroundings
from VesselSuiteLib.lumen.section import find_section
from VesselSuiteLib.segmentation.ridges import AXIS, SIGMA

# Columns of a table of lumens. The first six are the position and the axis, as for ridges.
RADIUS, PEAK, BACKGROUND, TISSUE, TUBE_CNR = range(6, 11)
DOUBTFUL = 11  # 1 where the outline is ragged or cut by the image, and may be part of a sheet.
COLUMNS = 12

RADIUS_A_SIGMA = 1.25
"""The radius of the lumen that a ridge of a given scale is expected to lie in."""

# Half of what a line needs at a sensitivity of 1. Fainter lumens are dropped.
_LEAST_TUBE_CNR = 2.5
_RAGGED = 0.25  # A section with a greater `roughness` is doubtful.


def read_lumens(field: Field, ridges: Floats, tissue: Tissue) -> Floats:
    """Keep the ridge points that lie in a closed lumen of about their own scale."""
    return lumens_and_rows(field, ridges, tissue)[0]


def lumens_and_rows(field: Field, ridges: Floats, tissue: Tissue) -> tuple[Floats, Integers]:
    """Do as `read_lumens` does, and tell from which row of `ridges` each lumen came."""
    lumens = np.zeros((len(ridges), COLUMNS))
    run_in_shares(_read, np.arange(len(ridges) + 1), field, ridges, tissue, lumens)
    rows = np.flatnonzero(lumens[:, TUBE_CNR] > _LEAST_TUBE_CNR)
    return lumens[rows], rows


@kernel
def _read(
    shared: Field, ridges: Floats, whole: Tissue, lumens: Floats, first: int, after: int
) -> None:
    grey, grid, owner, tracked, values, labels = shared
    field = Field(grey, grid, owner, tracked, np.empty_like(values), labels)  # Room of its own.
    for index in range(first, after):
        point_mm, axis = row(ridges, index), row(ridges[:, AXIS:], index)
        guess_mm = RADIUS_A_SIGMA * ridges[index, SIGMA]
        section = find_section(field, point_mm, axis, guess_mm)
        if not is_tube(section) or distance(section.centre_mm, point_mm) > guess_mm:
            continue
        if (
            not 0.52 * guess_mm < section.radius_mm < 1.65 * guess_mm
            and guess_mm > 1.1 * grid.voxel_mm
        ):
            continue  # Another level fits it better.
        tissue, noise = surroundings(field, section.centre_mm, section.radius_mm)
        set_row(lumens, index, section.centre_mm)
        set_row(lumens[:, AXIS:], index, axis)
        lumens[index, RADIUS], lumens[index, PEAK] = section.radius_mm, section.peak
        lumens[index, BACKGROUND], lumens[index, TISSUE] = section.background, tissue
        lumens[index, TUBE_CNR] = tube_cnr(
            section, max(tissue, whole.level), max(noise, whole.noise)
        )
        lumens[index, DOUBTFUL] = section.roughness > _RAGGED or _is_cut(
            grid, section.centre_mm, axis, section.radius_mm
        )


@inner_kernel
def _is_cut(grid: Grid, centre_mm: Vector, axis: Vector, radius_mm: float) -> bool:
    for across in normal_axes(axis):
        for side_mm in (-1.3 * radius_mm, 1.3 * radius_mm):
            if depth_in_image_mm(grid, moved(centre_mm, across, side_mm)) < 0.0:
                return True
    return False
