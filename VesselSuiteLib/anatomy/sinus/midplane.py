"""The mid-sagittal plane, and the curve in which it meets the skin."""

from itertools import product

import numpy as np
from scipy import ndimage, optimize

from VesselSuiteLib._numba.vectors import as_vector
from VesselSuiteLib.anatomy.sinus.head import STEP_MM, Head
from VesselSuiteLib.anatomy.sinus.parameters import Midplane
from VesselSuiteLib.core.geometry import SUPERIOR, Floats
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError

_ANGLE_STEP_DEG = 2.0  # Between the turns, and the rolls, that are tried.
_MOST_POINTS = 6000  # The samples on which a plane is rated.
_ARC_DEG = np.arange(-125.0, 146.0)  # From the vertex, backward. Wide, as heads nod.


def brightest_plane(head: Head, angiogram: Volume, max_turn_deg: float) -> Midplane:
    """Find the plane with most vessel signal under the vault, over turns and rolls.

    `angiogram` is on the head's grid. A plane counts by what it has over its neighbours, or the
    fat of the scalp would win.
    """
    grey, mask = angiogram.grey, head.mask.array
    shell = ndimage.binary_erosion(mask, iterations=max(round(3 * head.scale), 1))
    ridges = grey - ndimage.grey_opening(grey, (1, 1, 9))
    ridges = np.minimum(ridges, grey - np.median(grey[mask]))
    kji = np.argwhere(shell & (ridges > 0))
    points_mm = angiogram.to_ras(kji[:, ::-1]) - head.centre_mm
    weights = ridges[tuple(kji.T)] * (points_mm[:, SUPERIOR] > 0)
    weights *= np.linalg.norm(points_mm, axis=1) > 40 * head.scale
    chosen = np.argsort(weights)[-_MOST_POINTS:]
    points_mm, weights = points_mm[chosen], weights[chosen]
    reach = round(40 * head.scale)
    angles = np.arange(-(max_turn_deg // _ANGLE_STEP_DEG), max_turn_deg // _ANGLE_STEP_DEG + 1)
    poses = np.array(list(product(angles * _ANGLE_STEP_DEG, repeat=2)))
    sums = np.zeros((len(poses), 2 * reach + 1))
    for row, pose in zip(sums, poses, strict=True):
        bins = np.clip(np.rint(points_mm @ _normal(*pose)) + reach + 1, 0, 2 * reach + 2)
        row[:] = np.bincount(bins.astype(int), weights, 2 * reach + 3)[1:-1]
    peaks = ndimage.gaussian_filter1d(sums, 2.0) - ndimage.gaussian_filter1d(sums, 8.0)
    # A plane between the hemispheres passes near the centre, which roll shifts a little.
    heights_mm = np.arange(-reach, reach + 1)
    leeway_mm = head.scale * (8 + 0.6 * np.abs(poses[:, 1:]))
    peaks[np.abs(heights_mm) > leeway_mm] = -np.inf
    best, offset = np.unravel_index(peaks.argmax(), peaks.shape)
    return _plane(head, np.array([*poses[best], offset - reach]))


def mirror_plane(head: Head, start: Midplane, max_turn_deg: float) -> Midplane:
    """Find the plane about which the vault is most symmetric, near `start` or near upright."""
    kji = np.argwhere(ndimage.binary_dilation(head.mask.array, iterations=2))
    points_mm = head.image.to_ras(kji[:, ::-1])
    points_mm = points_mm[points_mm[:, SUPERIOR] > head.centre_mm[SUPERIOR]]
    # Points on the grid would favour the planes that take voxels onto voxels.
    random = np.random.default_rng(0)
    points_mm = random.choice(points_mm, _MOST_POINTS) + random.uniform(-1, 1, (_MOST_POINTS, 3))
    own = values_at(head.image, points_mm)
    in_view = Volume(np.isfinite(head.image.array), head.image.ijk_to_ras)
    is_seen = values_at(in_view, points_mm) > 0.99

    def asymmetry(pose: Floats) -> float:
        normal = _normal(pose[0], pose[1])
        heights_mm = (points_mm - head.centre_mm) @ normal - pose[2]
        mirrored_mm = points_mm - 2 * heights_mm[:, None] * normal
        both = is_seen & (values_at(in_view, mirrored_mm) > 0.99)
        if both.sum() < 0.3 * is_seen.sum():
            return float(np.ptp(own))
        return float(np.abs(own - values_at(head.image, mirrored_mm))[both].mean())

    x, y, z = start.normal
    offset_mm = (start.point_mm - head.centre_mm) @ np.array(start.normal)
    starts = [np.array([*np.degrees([np.arctan2(y, x), np.arcsin(z)]), offset_mm]), np.zeros(3)]
    limit_deg = max_turn_deg + 1e-6
    fits = [
        optimize.minimize(
            asymmetry,
            pose,
            method="Nelder-Mead",
            bounds=[(-limit_deg, limit_deg)] * 2 + [(None, None)],
            options={"initial_simplex": pose + 3 * np.eye(4, 3), "xatol": 0.1, "fatol": np.inf},
        )
        for pose in starts
    ]
    return _plane(head, min(fits, key=lambda fit: fit.fun).x)


def midline_mm(head: Head, plane: Midplane) -> Floats:
    """Trace the skin in the midplane from the brow to the nape, as a smooth (N, 3) curve."""
    normal = np.array(plane.normal)
    centre_mm = head.centre_mm - normal * ((head.centre_mm - plane.point_mm) @ normal)
    up = np.array([0.0, 0.0, 1.0]) - normal[2] * normal
    up /= np.linalg.norm(up)
    angles = np.radians(_ARC_DEG)
    rays = np.outer(np.cos(angles), up) + np.outer(np.sin(angles), np.cross(normal, up))
    steps_mm = np.arange(0, 150 * head.scale, 0.5)
    is_inside = values_at(head.mask, centre_mm + rays[:, None] * steps_mm[:, None]) > 0.5
    radii_mm = (is_inside * steps_mm).max(axis=1)
    beyond_mm = centre_mm + rays * (radii_mm[:, None] + STEP_MM)
    in_view = Volume(np.isfinite(head.image.array), head.image.ijk_to_ras)
    is_skin = (radii_mm > 30 * head.scale) & (values_at(in_view, beyond_mm) > 0.5)
    on_vault = is_skin & (np.abs(_ARC_DEG) < 90)
    if on_vault.sum() < 40:
        raise InputError(
            "The midplane does not cross the top of the head. Correct it, or give a scan that "
            "covers the vault."
        )
    # An oval stands in where the view cuts the skin, and keeps the curve off the nose and nape.
    terms = np.column_stack([angles**0, np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)])
    ridge = np.diag([0.0, 0.3, 0.3, 0.3])
    known = terms[on_vault]
    oval_mm = terms @ np.linalg.solve(known.T @ known + ridge, known.T @ radii_mm[on_vault])
    is_skin &= np.abs(radii_mm - oval_mm) < 15 * head.scale
    excess_mm = np.interp(angles, angles[is_skin], (radii_mm - oval_mm)[is_skin])
    radii_mm = oval_mm + ndimage.gaussian_filter1d(excess_mm, 5.0, mode="nearest")
    return np.asarray(centre_mm + rays * radii_mm[:, None])


def _normal(turn_deg: float, roll_deg: float) -> Floats:
    turn, roll = np.radians([turn_deg, roll_deg])
    return np.array([np.cos(turn) * np.cos(roll), np.sin(turn) * np.cos(roll), np.sin(roll)])


def _plane(head: Head, pose: Floats) -> Midplane:
    """Make the plane of a turn and a roll in degrees, and an offset from the centre in mm."""
    normal = _normal(pose[0], pose[1])
    return Midplane(as_vector(head.centre_mm + pose[2] * normal), as_vector(normal))
