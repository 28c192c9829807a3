"""Snap a user's point to the axis of the vessel that it is in, or just beside."""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import even_directions, grey_at
from VesselSuiteLib._numba.vectors import Floats, Vector, as_vector, distance, moved, row
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.resampling import depths_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scan_levels import NOISE_FLOOR
from VesselSuiteLib.lumen.contrast import is_tube, tube_cnr
from VesselSuiteLib.lumen.field import RADIUS, Field, surroundings
from VesselSuiteLib.lumen.rays import is_bright_between
from VesselSuiteLib.lumen.start_point import find_start_point
from VesselSuiteLib.tracking.parameters import Seed
from VesselSuiteLib.tracking.rules import Rules
from VesselSuiteLib.tracking.trace import StartPoint

SNAP_MM = 3.0
"""A seed may lie this far outside the wall; twice the radius for a wide vessel, up to 5 mm."""

_SHELL = even_directions(120)
# Closer than a twig is wide at first, and out to the axis of a wide vessel.
_SHELL_RADII_MM = np.array([0.0, 0.7, 1.4, 2.1, 2.8, 3.6, 4.5, 5.5, 7.0, 9.0, 12.0])
_TRIES_A_SHELL = 4  # A vessel pierces a shell twice, and a second vessel may be near.
_AORTA_MM = 8.0  # The radius around which the tissue is read while the vessel is unknown.
_BALL = even_directions(32)
_INNER_RADII, _OUTER_RADII = 0.7, 2.0  # Of two shells: in the lumen, and clear of its blurred wall.
_CUBE = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_WIDE_ROWS = 21  # More than a fork widens. A share would depend on how far the trace has run.
_BEST_ROWS = 12  # Of a trace: the voxels around these are compared.


class Snap(NamedTuple):
    """A vessel that a seed may mean."""

    merit: float  # Bright and near is best.
    outside_mm: float  # From the seed to its wall.
    start_point: StartPoint


def snaps_for(field: Field, rules: Rules, seed: Seed) -> list[Snap]:
    """List the vessels at a seed, the likeliest first, each pointing the way that the seed does."""
    snaps = _innermost_snaps(field, rules, as_vector(seed.position_mm))
    if seed.direction is not None:
        wanted = np.divide(seed.direction, np.linalg.norm(seed.direction))
        for index, snap in enumerate(snaps):
            start_point = snap.start_point
            agreement = float(wanted @ start_point.direction)
            direction = as_vector(np.copysign(1.0, agreement) * np.array(start_point.direction))
            turned = start_point._replace(direction=direction)
            snaps[index] = snap._replace(
                merit=snap.merit * (1.0 + abs(agreement)), start_point=turned
            )
    return sorted(snaps, key=lambda snap: -snap.merit)


def start_point_in_voxel(
    volume: Volume, field: Field, rules: Rules, point_mm: Floats, radius_mm: float
) -> StartPoint | None:
    """Start from the centre of a point's voxel, if that lies in a vessel of about this radius."""
    centre_mm = as_vector(volume.to_ras(np.rint(volume.to_ijk(point_mm))))
    scale_mm = _scale_mm(radius_mm, volume.voxel_mm)
    snaps = _snaps_near(field, rules, centre_mm, scale_mm, _SHELL_RADII_MM[:1])
    return snaps[0].start_point if snaps and not snaps[0].outside_mm else None


def clearest_start_point(
    volume: Volume, field: Field, rules: Rules, points: Floats
) -> StartPoint | None:
    """Start from the voxel at which the wide part of a trace has most contrast.

    Where lumens meet, a trace turns on where it began. The image alone picks this voxel, so
    clicks anywhere in one vessel give the same traces.
    """
    radius_mm = float(np.median(np.sort(points[:, RADIUS])[-_WIDE_ROWS:]))
    scale_mm = _scale_mm(radius_mm, volume.voxel_mm)

    def contrasts_at(centres_mm: Floats) -> Floats:
        is_clear = depths_mm(volume, centres_mm) > _OUTER_RADII * scale_mm
        contrasts = _shell_contrasts(field, np.ascontiguousarray(centres_mm), scale_mm)
        return np.where(is_clear, contrasts, -np.inf)

    on_axis_mm = points[points[:, RADIUS] > 0.7 * radius_mm, POSITION]
    best_mm = on_axis_mm[np.argsort(-contrasts_at(on_axis_mm))[:_BEST_ROWS]]
    ijk = np.unique((np.rint(volume.to_ijk(best_mm))[:, None] + _CUBE).reshape(-1, 3), axis=0)
    centres_mm = volume.to_ras(ijk)
    merits = contrasts_at(centres_mm)
    if not merits.max() > 0.0:
        return None
    return start_point_in_voxel(volume, field, rules, centres_mm[merits.argmax()], radius_mm)


@kernel
def _shell_contrasts(field: Field, centres_mm: Floats, radius_mm: float) -> Floats:
    """Return the mean grey value on the inner shell around each point, less that on the outer."""
    contrasts = np.zeros(len(centres_mm))
    for index in range(len(centres_mm)):
        for ray in range(len(_BALL)):
            centre_mm, outward = row(centres_mm, index), row(_BALL, ray)
            inner_mm = moved(centre_mm, outward, _INNER_RADII * radius_mm)
            outer_mm = moved(centre_mm, outward, _OUTER_RADII * radius_mm)
            contrasts[index] += grey_at(field.grey, field.grid, inner_mm) / len(_BALL)
            contrasts[index] -= grey_at(field.grey, field.grid, outer_mm) / len(_BALL)
    return contrasts


def _scale_mm(radius_mm: float, voxel_mm: float) -> float:
    """Round a radius to half an octave, so that two measures of it mostly agree exactly."""
    return float(voxel_mm * 2.0 ** (round(2.0 * math.log2(max(radius_mm / voxel_mm, 1.0))) / 2))


def _innermost_snaps(field: Field, rules: Rules, seed_mm: Vector) -> list[Snap]:
    """Prefer a vessel that holds the seed to the limb around it, which is a tube in air."""
    voxel_mm = field.grid.voxel_mm
    snaps = _snaps_near(field, rules, seed_mm, _AORTA_MM, _SHELL_RADII_MM)
    sections = [snap.start_point.section for snap in snaps]
    widest_mm = min((section.radius_mm for section in sections), default=math.inf) / 3.0
    if widest_mm < voxel_mm:
        return snaps
    inner = [
        snap
        for snap in _snaps_near(field, rules, seed_mm, voxel_mm, _SHELL_RADII_MM)
        if snap.outside_mm == 0.0 and snap.start_point.section.radius_mm < widest_mm
    ]
    return inner or snaps


@kernel
def _snaps_near(
    field: Field, rules: Rules, seed_mm: Vector, radius_mm: float, shells_mm: Floats
) -> list[Snap]:
    voxel_mm = field.grid.voxel_mm
    greys = np.empty(len(_SHELL))
    # The vessel may be as wide as `radius_mm`, so the tissue is the darker of two scales.
    floor = min(
        surroundings(field, seed_mm, voxel_mm)[0], surroundings(field, seed_mm, radius_mm)[0]
    )
    found = []
    for shell_mm in shells_mm:
        for index in range(len(_SHELL)):
            at_mm = moved(seed_mm, row(_SHELL, index), shell_mm)
            greys[index] = grey_at(field.grey, field.grid, at_mm)
        for _ in range(_TRIES_A_SHELL):
            top = int(np.argmax(greys))
            if not greys[top] > floor:
                break
            at_mm = moved(seed_mm, row(_SHELL, top), shell_mm)
            for index in range(len(_SHELL)):
                if shell_mm == 0.0 or distance(row(_SHELL, index), row(_SHELL, top)) < 0.7:
                    greys[index] = -math.inf
            section, direction = find_start_point(field, at_mm, floor, rules.max_radius_mm)
            if not is_tube(section) or section.radius_mm > rules.max_radius_mm:
                continue
            contrast = section.peak - section.background
            tissue, noise = surroundings(field, section.centre_mm, section.radius_mm)
            noise = max(noise, NOISE_FLOOR * contrast)
            level = section.background + 0.5 * contrast
            outside_mm = max(distance(seed_mm, section.centre_mm) - section.radius_mm, 0.0)
            away_mm = outside_mm
            if grey_at(field.grey, field.grid, seed_mm) > level and is_bright_between(
                field, seed_mm, section.centre_mm, level
            ):
                # The seed is on a fork or in a bulge of this very lumen.
                outside_mm, away_mm = 0.0, 0.3 * outside_mm
            # Near any point in tissue there is some faint streak, so snapping takes more.
            needed = rules.least_mean_cnr * (1.0 if outside_mm < voxel_mm else 1.5)
            if (
                outside_mm < min(max(SNAP_MM, 2.0 * section.radius_mm), 5.0)
                and tube_cnr(section, tissue, noise) > needed
            ):
                height = section.peak - max(section.rim, tissue)
                merit = height * (1.0 - section.ovality) / (1.0 + (away_mm / voxel_mm) ** 2)
                merit /= 1.0 + 0.1 * distance(seed_mm, section.centre_mm) / section.radius_mm
                found.append(Snap(merit, outside_mm, StartPoint(section, direction, tissue, noise)))
    return found
