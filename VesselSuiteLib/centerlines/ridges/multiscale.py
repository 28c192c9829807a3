"""Krissian's algorithm 3: maxima of the offset medialness, in the section and over scales.

The medialness at scale sigma is the mean inward gradient on a circle of radius theta * sigma in the
section, times sigma. The scale at which it peaks gives the radius.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from VesselSuiteLib._numba.kernels import (
    announcing_compilation,
    inner_kernel,
    kernel,
    run_in_shares,
)
from VesselSuiteLib._numba.sampling import (
    Grid,
    grid_of,
    transformed,
    trilinear,
    turned,
    voxel_centre_mm,
)
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    Vector,
    distance,
    moved,
    normal_axes,
    set_row,
    times,
)
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.ridges.candidates import bulging_voxels, is_tubular, tissue_of
from VesselSuiteLib.centerlines.ridges.chains import slots_in_line, thread
from VesselSuiteLib.centerlines.ridges.lines import lumen_radii_mm, proposed_lines
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.derivatives import (
    in_ras,
    tube_frame,
    voxel_hessian,
    voxels_per_mm,
)
from VesselSuiteLib.image.scale_space import Grey, Level, levels
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.lumens import RADIUS_A_SIGMA
from VesselSuiteLib.segmentation.ridges import AXIS, COLUMNS, EVIDENCE, SIGMA
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.proposal import Proposal

_STAGE = "Measuring medialness"
_FINEST_VOXELS, _RATIO, _WIDEST_RADIUS_MM = 0.6, 1.5, 20.0
_BLUR_VOXELS = 0.7
_LEAST_MEDIALNESS = 0.4  # In units of the noise.


class _Circle(NamedTuple):
    """A level, and the circle on which it is read."""

    grey: Grey
    grid: Grid
    sigma_mm: float
    radius_mm: float
    directions: Floats  # Cosine and sine of each point.


def medial_graph(
    volume: Volume, parameters: CenterlineParameters, *, progress: Progress = no_progress
) -> Proposal:
    """Find the points that lie equally far from a tube's walls, and take radii from their scales.

    Parameters
    ----------
    volume : Volume
        A grey image, or a mask of 0 and 1.
    parameters : CenterlineParameters
    progress : callable, optional

    Returns
    -------
    Proposal
        Rough: it is yet to be cleaned up and refined.
    """
    tissue = tissue_of(volume)
    if tissue is None:
        return Proposal(Graph(), Evidence(volume))
    with announcing_compilation(progress):
        points = medial_points(volume, tissue, parameters, progress=progress)
        progress("Linking the maxima", None)
        radii_mm = points[:, SIGMA] * radius_a_scale(parameters.offset_ratio)
        # The voxels' own blur makes a thin tube respond at a wider scale.
        blur_mm = _BLUR_VOXELS * volume.voxel_mm
        radii_mm = np.sqrt(np.maximum(radii_mm**2 - blur_mm**2, blur_mm**2))
        points[:, SIGMA] = radii_mm / RADIUS_A_SIGMA  # Where the lumen is then looked for.
        steps_mm = np.maximum(volume.voxel_mm, 0.5 * radii_mm)
        rows = _strongest(points, 0.7 * steps_mm, radii_mm)
        rows = rows[
            np.isfinite(lumen_radii_mm(volume, points[rows], tissue, parameters.sensitivity))
        ]
        chains = thread(len(rows), slots_in_line(points[rows], 3.2 * steps_mm[rows]))
        return proposed_lines(volume, points[rows], radii_mm[rows], chains, parameters)


def radius_a_scale(offset_ratio: float) -> float:
    """Return the radius of a solid cylinder, in units of the scale at which it responds most."""
    radii = np.linspace(0.5, 6.0, 1101)
    responses = (
        radii * np.exp(-0.5 * (radii - offset_ratio) ** 2) * special.i1e(radii * offset_ratio)
    )
    return float(radii[responses.argmax()])


def medial_points(
    volume: Volume,
    tissue: Tissue,
    parameters: CenterlineParameters,
    *,
    progress: Progress = no_progress,
) -> Floats:
    """List the maxima as a table of ridge points, with their interpolated scale and medialness."""
    sigmas_mm = parameters.scales_mm
    if not sigmas_mm:
        ladder_mm = _FINEST_VOXELS * volume.voxel_mm * _RATIO ** np.arange(12)
        widest_mm = max(_WIDEST_RADIUS_MM / radius_a_scale(parameters.offset_ratio), ladder_mm[3])
        sigmas_mm = tuple(ladder_mm[ladder_mm <= widest_mm].tolist())
    progress(_STAGE, 0.0)
    tables, rising = [], levels(volume, sigmas_mm)
    finer = level = next(rising)
    for done in range(1, len(sigmas_mm) + 1):
        coarser = next(rising, level)
        voxels = bulging_voxels(level, tissue)
        found = np.zeros((len(voxels), COLUMNS))
        circles = (_circle(each, parameters) for each in (finer, level, coarser))
        run_in_shares(_find_maxima, np.arange(len(voxels) + 1), *circles, tissue, voxels, found)
        tables.append(found[found[:, SIGMA] > 0])
        finer, level = level, coarser
        progress(_STAGE, done / len(sigmas_mm))
    return np.vstack(tables)


def _circle(level: Level, parameters: CenterlineParameters) -> _Circle:
    angles = np.linspace(0.0, 2.0 * np.pi, parameters.circle_points, endpoint=False)
    return _Circle(
        level.volume.grey,
        grid_of(level.volume),
        float(level.sigma_mm),
        float(parameters.offset_ratio * level.sigma_mm),
        np.column_stack([np.cos(angles), np.sin(angles)]),
    )


def _strongest(points: Floats, apart_mm: Floats, radii_mm: Floats) -> Integers:
    """Drop the maxima that were found twice, and the weak ones in the corners of a lumen."""
    tree, responses = KDTree(points[:, POSITION]), points[:, EVIDENCE]
    same, inside = (tree.query_ball_point(points[:, POSITION], mm) for mm in (apart_mm, radii_mm))
    free, kept = np.ones(len(points), bool), []
    for index in np.argsort(-responses, kind="stable"):
        if free[index]:
            free[same[index]] = False
            if len(inside[index]) > len(same[index]):
                free[inside[index]] &= responses[inside[index]] > 0.65 * responses[index]
            kept.append(index)
    return np.array(kept, np.int64)


@kernel
def _find_maxima(
    finer: _Circle,
    circle: _Circle,
    coarser: _Circle,
    tissue: Tissue,
    voxels: Integers,
    points: Floats,
    first: int,
    after: int,
) -> None:
    grid, sigma_mm = circle.grid, circle.sigma_mm
    per_mm = voxels_per_mm(grid)
    for index in range(first, after):
        i, j, k = voxels[index, 0], voxels[index, 1], voxels[index, 2]
        values, frame = tube_frame(voxel_hessian(circle.grey, i, j, k, per_mm))
        if not is_tubular(values, sigma_mm, tissue):
            continue
        start_mm, axis = voxel_centre_mm(grid, i, j, k), in_ras(grid, frame[2], per_mm)
        here = _medialness(circle, start_mm, axis)
        if here < _LEAST_MEDIALNESS * tissue.noise:
            continue
        section = in_ras(grid, frame[0], per_mm), in_ras(grid, frame[1], per_mm)
        centre_mm, here = _climb(circle, start_mm, here, section, axis)
        if here == 0.0:
            continue
        below, above = _medialness(finer, centre_mm, axis), _medialness(coarser, centre_mm, axis)
        if max(below, above) > 1.02 * here:  # A near tie must not fall between two scales.
            continue
        down, up = math.log(finer.sigma_mm / sigma_mm), math.log(coarser.sigma_mm / sigma_mm)
        growth = _vertex(down, below - here, up, above - here) if down < 0.0 < up else 0.0
        set_row(points, index, centre_mm)
        set_row(points[:, AXIS:], index, axis)
        points[index, SIGMA] = sigma_mm * math.exp(growth if down < growth < up else 0.0)
        points[index, EVIDENCE] = here


@inner_kernel
def _climb(
    circle: _Circle, start_mm: Vector, here: float, section: tuple[Vector, Vector], axis: Vector
) -> tuple[Vector, float]:
    """Find the section's maximum and its medialness, which is 0 if another voxel is nearer."""
    step_mm, centre_mm = 0.6 * circle.sigma_mm, start_mm
    reach_mm = circle.grid.voxel_mm + 0.3 * circle.grid.elongation_mm
    for _ in range(3):
        is_peak = True
        for across in section:
            before = _medialness(circle, moved(centre_mm, across, -step_mm), axis)
            beyond = _medialness(circle, moved(centre_mm, across, step_mm), axis)
            shift_mm = _vertex(-step_mm, before - here, step_mm, beyond - here)
            if not abs(shift_mm) < step_mm:
                shift_mm, is_peak = math.copysign(step_mm, beyond - before), False
            centre_mm = moved(centre_mm, across, shift_mm)
            if distance(centre_mm, start_mm) > reach_mm:
                return centre_mm, 0.0
            here = _medialness(circle, centre_mm, axis)
        if is_peak:
            return centre_mm, here
    return centre_mm, 0.0


@inner_kernel
def _vertex(left: float, left_rise: float, right: float, right_rise: float) -> float:
    """Find the top of the parabola through the origin and two points; infinity if it has none."""
    bend = (right_rise / right - left_rise / left) / (right - left)
    return 0.5 * (right - right_rise / right / bend) if bend < 0.0 else math.inf


@inner_kernel
def _medialness(circle: _Circle, centre_mm: Vector, axis: Vector) -> float:
    grid, (u, v) = circle.grid, normal_axes(axis)
    centre, u, v = (
        transformed(grid.to_ijk, centre_mm),
        turned(grid.to_ijk, u),
        turned(grid.to_ijk, v),
    )
    # Only the gradient's radial part is wanted, and one difference gives it.
    half_mm, fall = min(0.5 * grid.voxel_mm, circle.radius_mm), 0.0
    for point in range(len(circle.directions)):
        out = moved(times(u, circle.directions[point, 0]), v, circle.directions[point, 1])
        fall += trilinear(circle.grey, moved(centre, out, circle.radius_mm - half_mm))
        fall -= trilinear(circle.grey, moved(centre, out, circle.radius_mm + half_mm))
    return circle.sigma_mm * fall / (2.0 * half_mm * len(circle.directions))
