"""Search beside a trace for the thin vessels that its boxes missed, and make traces of them."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import (
    depth_in_image_mm,
    grey_at,
    voxel_centre_mm,
    voxels_around,
)
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    moved,
    normal_axes,
    row,
    set_row,
    times,
    unit,
)
from VesselSuiteLib.image.derivatives import derivatives_at, tube_frame
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.lumen.contrast import is_tube, tube_cnr
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CLEARANCE,
    MERGED,
    NOISE,
    RADIUS,
    TISSUE,
    TUBE_CNR,
    Field,
    nearest_tracked,
    surroundings,
)
from VesselSuiteLib.lumen.section import Section
from VesselSuiteLib.lumen.start_point import find_start_point
from VesselSuiteLib.tracking.follow import FADED, IMAGE_EDGE, JOINED_TRACKED
from VesselSuiteLib.tracking.ridges import (
    CNR,
    CURVATURE,
    HEIGHT,
    RIM_VOXELS,
    STEP_VOXELS,
    RidgeRules,
    crest_near,
    read_crest,
    tissue_around,
    walk,
    write_crest,
)
from VesselSuiteLib.tracking.rows import chord_to, record
from VesselSuiteLib.tracking.rules import Rules, floored_noise
from VesselSuiteLib.tracking.trace import Outcome, StartPoint, reverse_rows

# Columns of a table of spots: places on a ridge to walk from. The first three are the position.
SPOT_CNR = 3
_TISSUE, _NOISE = 4, 5
_AXIS = 6  # Three columns.
SPOT_COLUMNS = 9

_BALL_SPACING = 0.6  # Between the balls that are searched, in their radii.
_MOST_SPOTS_A_ROW = 8  # Bounds the table, and the time spent in a sponge.
_SPOT_SHARE = 0.7  # Of the least CNR. The whole ridge is judged, so one point must not rule it out.
_BLOB_VOXELS = 2.0  # This far from its top, a blob of blurred noise has lost most of its height.
_SAME_RIDGE_VOXELS = 1.5  # A spot this near to a walk would give the same walk again.

# Fat and marrow have streaks as bright as a thin vessel, but short ones. So a ridge at twice the
# least CNR must be 12 voxels long, and none is shorter than 6.
_LEAST_EVIDENCE_VOXELS, _MOST_SURPLUS = 12.0, 2.0
_TOUCH_VOXELS = 0.5  # Between two walls.
_AIM_CONE = 0.5  # The tangent of the widest angle at which an end faces a vessel.
_HEADING_ROWS = 4  # A ridge has even steps, so a count does for `rows.row_behind`, at both ends.
_EDGE_VOXELS = 1.5  # A tip this near to a face of the image ended because of it.
_BOX_MARGIN = 1.5  # With this many times the CNR that it needs, the box is sure of a vessel.

_HALF_WIDTH_SIGMAS, _SOFTNESS_SIGMAS = 1.18, 0.49  # Where a bell falls to a half; on to a quarter.
_THINNEST_VOXELS, _WIDEST_VOXELS = 0.7, 1.7  # The bell's sigma.
_POOLED_ROWS = 3  # To either side, for the width.
_ROWS_A_SURVEY = 8  # The tissue changes slowly, and reading it costs more than a step.


@kernel
def find_spots(field: Field, blurred: Grey, rules: RidgeRules, first: int, after: int) -> Floats:
    """List the ridges near rows `first` to `after` of the tracked points."""
    tracked, grid = field.tracked, field.grid
    spots = np.empty(((after - first + 8) * _MOST_SPOTS_A_ROW, SPOT_COLUMNS))
    count, before_mm, before_reach_mm = 0, row(tracked, first), 0.0
    for tracked_row in range(first, after):
        centre_mm, radius_mm = row(tracked, tracked_row), tracked[tracked_row, RADIUS]
        reach_mm = radius_mm + RIM_VOXELS * grid.voxel_mm
        if tracked_row in (first, after - 1):
            reach_mm += RIM_VOXELS * grid.voxel_mm  # The vessel may go on past a faint spot.
        elif distance(centre_mm, before_mm) < _BALL_SPACING * reach_mm:
            continue
        tissue, noise = tissue_around(field, blurred, rules, centre_mm, radius_mm)
        rise = _SPOT_SHARE * rules.least_cnr * noise
        i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, reach_mm)
        for k in range(max(k0, 1), min(k1, grid.size[2] - 1)):
            for j in range(max(j0, 1), min(j1, grid.size[1] - 1)):
                for i in range(max(i0, 1), min(i1, grid.size[0] - 1)):
                    if blurred[k, j, i] < tissue + rise or not _is_crest_voxel(blurred, i, j, k):
                        continue
                    at_mm = voxel_centre_mm(grid, i, j, k)
                    is_new = distance(at_mm, before_mm) > before_reach_mm
                    if is_new and distance(at_mm, centre_mm) <= reach_mm and count < len(spots):
                        count += _write_spot(
                            field, blurred, rules, at_mm, tissue, noise, spots, count
                        )
        before_mm, before_reach_mm = centre_mm, reach_mm
    return spots[:count]


@inner_kernel
def _is_crest_voxel(blurred: Grey, i: int, j: int, k: int) -> bool:
    """Tell whether a voxel is brighter than both its neighbours along two of the grid's axes."""
    grey = blurred[k, j, i]
    along_i = grey >= max(blurred[k, j, i - 1], blurred[k, j, i + 1])
    along_j = grey >= max(blurred[k, j - 1, i], blurred[k, j + 1, i])
    along_k = grey >= max(blurred[k - 1, j, i], blurred[k + 1, j, i])
    return int(along_i) + int(along_j) + int(along_k) >= 2


@inner_kernel
def _write_spot(
    field: Field,
    blurred: Grey,
    rules: RidgeRules,
    at_mm: Vector,
    tissue: float,
    noise: float,
    spots: Floats,
    index: int,
) -> bool:
    if not _is_free(field, at_mm):
        return False
    axis = tube_frame(derivatives_at(blurred, field.grid, at_mm)[1])[1][2]
    crest = crest_near(field, blurred, at_mm, axis)
    along_mm = times(crest.axis, _BLOB_VOXELS * field.grid.voxel_mm)
    onward = max(
        grey_at(blurred, field.grid, moved(crest.point_mm, along_mm, 1.0)),
        grey_at(blurred, field.grid, moved(crest.point_mm, along_mm, -1.0)),
    )
    if onward < tissue + _SPOT_SHARE * rules.least_cnr * noise:
        return False  # Most spots are blobs of noise, and not worth a walk.
    set_row(spots, index, crest.point_mm)
    set_row(spots[:, _AXIS:], index, crest.axis)
    spots[index, _TISSUE], spots[index, _NOISE] = tissue, noise
    spots[index, SPOT_CNR] = read_crest(field, blurred, crest, tissue, noise)[1]
    return bool(spots[index, SPOT_CNR] > _SPOT_SHARE * rules.least_cnr)


@inner_kernel
def _is_free(field: Field, point_mm: Vector) -> bool:
    return nearest_tracked(field, point_mm)[1] > 0.5 * field.grid.voxel_mm


@kernel
def first_twig(
    field: Field,
    blurred: Grey,
    rules: Rules,
    ridge_rules: RidgeRules,
    spots: Floats,
    is_retry: bool,
    ridge: Floats,
    points: Floats,
) -> tuple[int, Outcome]:
    """Walk from each spot in turn, until one is on a vessel that meets a tracked one.

    Returns that spot's row, and the trace that was written to `points`; or else the number of
    spots, and a trace of no rows. Spots on a ridge that was turned down lose their CNR.

    With `is_retry`, the first spot has given a vessel already, and the box has taken its clear
    part. What is left of it may be short, but it is the way there.
    """
    for index in range(len(spots)):
        if spots[index, SPOT_CNR] == 0.0 or not _is_free(field, row(spots, index)):
            continue
        spot = spots[index]
        at_mm, axis = row(spots, index), row(spots[:, _AXIS:], index)
        rows, entered = _walk_both_ways(field, blurred, ridge_rules, at_mm, axis, spot, ridge)
        is_rest = is_retry and index == 0 and max(entered) > 0 and rows > _HEADING_ROWS
        if is_rest or _evidence_voxels(ridge_rules, ridge, rows) > _LEAST_EVIDENCE_VOXELS:
            if not is_rest:
                rows, entered = _walk_from_clearest(
                    field, blurred, ridge_rules, spot, ridge, rows, entered
                )
            _record_ridge(field, blurred, rules, ridge_rules, ridge, rows, points)
            if max(entered) or _meets_tracked(field, rules, points, rows):
                return index, _with_ends(field, points, rows, entered)
        for other in range(index + 1, len(spots)):
            for step in range(rows):
                apart_mm = distance(row(spots, other), row(ridge, step))
                if apart_mm < _SAME_RIDGE_VOXELS * field.grid.voxel_mm:
                    spots[other, SPOT_CNR] = 0.0
    return len(spots), Outcome(0, (FADED, FADED), (0, 0))


@kernel
def clear_start_point(field: Field, rules: Rules, points: Floats) -> StartPoint | None:
    """Find a start for the box on a twig, if a stretch of it is clear in the unblurred image.

    The box measures a wide lumen better than the ridge does, and parts vessels that touch.
    """
    best, best_cnr = _clearest_row(points, TUBE_CNR)
    if best_cnr < _BOX_MARGIN * rules.least_mean_cnr:
        return None
    tissue, noise = points[best, TISSUE], points[best, NOISE]
    floor = max(tissue, points[best, BACKGROUND])
    section, direction = find_start_point(field, row(points, best), floor, rules.max_radius_mm)
    if (
        is_tube(section)
        and tube_cnr(section, tissue, noise) > rules.least_mean_cnr
        and section.radius_mm <= rules.max_radius_mm
        and _is_free(field, section.centre_mm)
    ):
        return StartPoint(section, direction, tissue, noise)
    return None


@inner_kernel
def _clearest_row(table: Floats, column: int) -> tuple[int, float]:
    """Find the middle of the stretch whose least CNR is highest, or 0, and that CNR."""
    best, best_cnr = 0, 0.0
    for index in range(_POOLED_ROWS, len(table) - _POOLED_ROWS):
        cnr = math.inf
        for near in range(index - _POOLED_ROWS, index + _POOLED_ROWS + 1):
            cnr = min(cnr, table[near, column])
        if cnr > best_cnr:
            best, best_cnr = index, cnr
    return best, best_cnr


@inner_kernel
def _walk_both_ways(
    field: Field,
    blurred: Grey,
    rules: RidgeRules,
    point_mm: Vector,
    axis: Vector,
    spot: Floats,
    ridge: Floats,
) -> tuple[int, tuple[int, int]]:
    """Return the number of rows, and for each end the tracked point that it ran into, or 0."""
    tissue, noise = tissue_around(field, blurred, rules, point_mm, field.grid.voxel_mm)
    tissue, noise = 0.5 * (tissue + spot[_TISSUE]), 0.5 * (noise + spot[_NOISE])
    crest = crest_near(field, blurred, point_mm, axis)
    height, cnr = read_crest(field, blurred, crest, tissue, noise)
    write_crest(ridge, 0, crest, height, cnr)
    room = ridge[: len(ridge) // 2]
    last, one = walk(field, blurred, rules, room, 0, crest.axis, tissue, noise)
    reverse_rows(ridge, last + 1)
    last, other = walk(field, blurred, rules, ridge, last, times(crest.axis, -1.0), tissue, noise)
    return last + 1, (one, other)


@inner_kernel
def _walk_from_clearest(
    field: Field,
    blurred: Grey,
    rules: RidgeRules,
    spot: Floats,
    ridge: Floats,
    rows: int,
    entered: tuple[int, int],
) -> tuple[int, tuple[int, int]]:
    """Walk a ridge again from its clearest stretch, and take that way if it enters a vessel.

    A faint streak can lead into a twig whose own way to its mother is bright.
    """
    best, _ = _clearest_row(ridge[:rows], CNR)
    if best == 0 or 2 * rows > len(ridge):
        return rows, entered
    axis, spare = unit(chord_to(ridge, best + 1, best - 1)), ridge[rows:]
    count, ends = _walk_both_ways(field, blurred, rules, row(ridge, best), axis, spot, spare)
    if not max(ends):
        return rows, entered
    for index in range(count):
        for column in range(ridge.shape[1]):
            ridge[index, column] = spare[index, column]
    return count, ends


@inner_kernel
def _evidence_voxels(rules: RidgeRules, ridge: Floats, rows: int) -> float:
    """Sum how far the best stretch of a ridge is beyond doubt, over its length."""
    best = running = 0.0
    for index in range(rows):
        surplus = min(ridge[index, CNR] / rules.least_cnr - 1.0, _MOST_SURPLUS)
        running = max(running + STEP_VOXELS * surplus, 0.0)
        best = max(best, running)
    return best


@inner_kernel
def _record_ridge(
    field: Field,
    blurred: Grey,
    rules: Rules,
    ridge_rules: RidgeRules,
    ridge: Floats,
    rows: int,
    points: Floats,
) -> None:
    """Write a ridge as a trace, taking the vessel's profile for a bell and undoing the blur."""
    voxel_mm, blur_mm2 = field.grid.voxel_mm, ridge_rules.sigma_mm**2
    tissue = noise = 0.0
    for index in range(rows):
        height = curvature = 1e-30
        for near in range(max(index - _POOLED_ROWS, 0), min(index + _POOLED_ROWS + 1, rows)):
            height += max(ridge[near, HEIGHT], 0.0)
            curvature += max(ridge[near, CURVATURE], 0.0)
        # Second differences, interpolated, blur about as much again as half a voxel does.
        sigma_mm = math.sqrt(max(height / curvature - blur_mm2 - 0.5 * voxel_mm**2, 0.0))
        sigma_mm = min(max(sigma_mm, _THINNEST_VOXELS * voxel_mm), _WIDEST_VOXELS * voxel_mm)
        centre_mm = row(ridge, index)
        axis = unit(chord_to(ridge, min(index + 1, rows - 1), max(index - 1, 0)))
        if index % _ROWS_A_SURVEY == 0:
            tissue, noise = surroundings(field, centre_mm, sigma_mm)
        background = grey_at(blurred, field.grid, centre_mm) - ridge[index, HEIGHT]
        peak = background + max(ridge[index, HEIGHT], ridge_rules.least_noise) * (
            1.0 + blur_mm2 / sigma_mm**2
        )
        radius_mm, softness_mm = _HALF_WIDTH_SIGMAS * sigma_mm, _SOFTNESS_SIGMAS * sigma_mm
        across = normal_axes(axis)[0]
        section = Section(
            centre_mm, radius_mm, softness_mm, peak, background, background, across, 0.0, 0.0
        )
        record(field, points, index, section, axis, tissue, floored_noise(rules, noise))


@inner_kernel
def _meets_tracked(field: Field, rules: Rules, points: Floats, rows: int) -> bool:
    """Tell whether a trace touches a tracked vessel, or one of its ends faces one across a gap."""
    voxel_mm = field.grid.voxel_mm
    for index in range(rows):
        apart_mm = points[index, CLEARANCE] - points[index, RADIUS]
        if points[index, MERGED] or apart_mm < _TOUCH_VOXELS * voxel_mm:
            return True
    for end in range(2):
        tip, back = end * (rows - 1), min(_HEADING_ROWS, rows - 1)
        tip_mm, heading = row(points, tip), unit(chord_to(points, tip, abs(tip - back)))
        for step in range(1, int(rules.max_gap_mm / voxel_mm) + 1):
            ahead_mm = step * voxel_mm
            if nearest_tracked(field, moved(tip_mm, heading, ahead_mm))[1] < _AIM_CONE * ahead_mm:
                return True
    return False


@inner_kernel
def _with_ends(field: Field, points: Floats, rows: int, entered: tuple[int, int]) -> Outcome:
    reasons = _reason(field, points, 0, entered[0]), _reason(field, points, rows - 1, entered[1])
    return Outcome(rows, reasons, entered)


@inner_kernel
def _reason(field: Field, points: Floats, tip: int, entered: int) -> int:
    if entered:
        return JOINED_TRACKED
    at_edge = depth_in_image_mm(field.grid, row(points, tip)) < _EDGE_VOXELS * field.grid.voxel_mm
    return IMAGE_EDGE if at_edge else FADED
