"""Bring the anatomical image onto the angiogram, rigidly, if the two do not already agree.

The atlas's registration, SimpleITK's gradient descent on mutual information, does not serve here.
It leaves the sinus of two moved phantoms 5 and 9 mm off, or 1 mm with eight times our run time.
The Gauss-Newton steps below leave it under 0.1 mm off.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation

from VesselSuiteLib.core.geometry import SUPERIOR, Floats, applied, similarity, turn_rad
from VesselSuiteLib.core.resampling import coarsened, values_at
from VesselSuiteLib.core.upright import upright
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.scale_space import blurred
from VesselSuiteLib.image.scan_levels import split_levels
from VesselSuiteLib.image.tissue_image import averaged_on, tissue_image
from VesselSuiteLib.progress import Progress, no_progress

AGREEMENT_MM = 0.5
"""Images agree if a registration would move the head by less, as a root mean square."""

_STAGE = "Registering the anatomy"
_FINE_MM, _COARSE_MM = 2.0, 4.0  # Voxels for the registration, and for finding its starts.
_COARSE_BLURS_MM, _FINE_BLUR_MM = (5.0, 2.5), 1.2  # Sigmas: for each start, and for the best.
_CAP_MM = 45.0  # The top of the head, which both scans must cover.
_HEAD_RADIUS_MM = 80.0  # Converts a turn to millimetres, so that it compares with a shift.
_TISSUE_SHARE = 1 / 3  # From air to tissue: what is brighter is sampled.
_SAMPLES_AT_1_MM = 20_000  # Divided by the blur.
_MOST_STEPS, _SETTLED_BLURS = 25, 0.015  # A step shorter than this share of the blur is the last.
_LEAST_OVERLAP = 0.15  # Of the samples: those that fall inside the moving image.
_BINS = 24  # A side of the joint histogram.
_LEAST_INFORMATION, _GOOD_INFORMATION = 0.1, 0.3  # Nats. Below them: an error, and a warning.
_ROWS_AT_ONCE = 500
_START_TURNS_DEG = ((0, 0, 0), (18, 0, 0), (-18, 0, 0), (0, 18, 0), (0, -18, 0))


def aligned_anatomy(
    angiogram: Volume, anatomy: Volume, *, progress: Progress = no_progress
) -> Volume:
    """Correct the anatomy's matrix by the tissue that both images show.

    Parameters
    ----------
    angiogram, anatomy : Volume
        Of one head, on any grids.
    progress : Progress

    Returns
    -------
    Volume
        `anatomy` itself if they agree. Otherwise its voxels with a new matrix, and a note of the
        move. If the angiogram shows only vessels, the matrix is kept and a note says so.

    Raises
    ------
    InputError
        If the anatomy shows no tissue, or matches the angiogram in no position.
    """
    progress(_STAGE, 0.0)
    fixed, moving = (tissue_image(upright(one), _FINE_MM) for one in (angiogram, anatomy))
    if moving is None:
        raise InputError(
            "The anatomical image shows no head. Give a T1 of the same person, or leave it out."
        )
    if fixed is None:
        note = (
            "The angiogram shows no tissue to register on, so the anatomical image is taken "
            "to lie on it already."
        )
        return Volume(anatomy.array, anatomy.ijk_to_ras, (*anatomy.notes, note))
    pair = _Pair(fixed, moving, _FINE_BLUR_MM)
    found = [pair.improved(np.eye(4))]
    if pair.travel_mm(found[0]) < AGREEMENT_MM and pair.information(found[0]) > _GOOD_INFORMATION:
        return anatomy
    levels = [_Pair(fixed, moving, blur_mm) for blur_mm in _COARSE_BLURS_MM]
    starts = [np.eye(4), *_starts(_shrunk(fixed, _COARSE_MM), _shrunk(moving, _COARSE_MM))]
    for count, matrix in enumerate(starts, start=1):
        progress(_STAGE, count / (len(starts) + 2))
        found.append(functools.reduce(lambda last, level: level.improved(last), levels, matrix))
    matrix = pair.improved(max(found, key=pair.information))
    if pair.information(matrix) < _LEAST_INFORMATION:
        raise InputError(
            "The anatomical image does not match the angiogram in any position. Check that both "
            "show the top of the same head, or leave the anatomical image out."
        )
    if pair.travel_mm(matrix) < AGREEMENT_MM:
        return anatomy
    angle_deg = math.degrees(turn_rad(matrix))
    note = (
        "The anatomical image did not lie on the angiogram. It was registered rigidly, "
        f"which moved it by {pair.travel_mm(matrix):.1f} mm and turned it by {angle_deg:.1f}°."
    )
    if pair.information(matrix) < _GOOD_INFORMATION:
        note += " They still match poorly: check that both show the same person."
    corrected = np.asarray(np.linalg.solve(matrix, anatomy.ijk_to_ras), np.float64)
    return Volume(anatomy.array, corrected, (*anatomy.notes, note))


def shows_only_vessels(volume: Volume) -> bool:
    """Tell a scan such as a speed image: a few bright voxels, and no tissue to find a head by."""
    low, middle, high, top = np.percentile(volume.grey[::2, ::2, ::2], [2, 50, 90, 99.9])
    is_wide = (volume.spacing_mm[::-1] * volume.array.shape).min() > _CAP_MM
    return bool(
        is_wide and top - middle > 3 * (high - low) and tissue_image(volume, _FINE_MM) is None
    )


class _Pair:
    """Two images of tissue at one blur. Each matrix takes a place in the fixed one to the other."""

    def __init__(self, fixed: Volume, moving: Volume, blur_mm: float) -> None:
        fixed, self.moving = (_blurred(image, blur_mm) for image in (fixed, moving))
        self.blur_mm = blur_mm
        self.slopes = [
            Volume(slope, self.moving.ijk_to_ras) for slope in np.gradient(self.moving.array)[::-1]
        ]
        # Without most of the air, which would match between any two heads.
        head = np.argwhere(ndimage.binary_dilation(_is_tissue(fixed)))[:, ::-1]
        rng, count = np.random.default_rng(0), round(_SAMPLES_AT_1_MM / blur_mm)
        # Off the grid, or whole-voxel shifts would differ from others in their noise.
        points_mm = fixed.to_ras(rng.choice(head, count) + rng.uniform(-0.5, 0.5, (count, 3)))
        self.points_mm, self.greys = points_mm, values_at(fixed, points_mm).astype(np.float64)

    def improved(self, matrix: Floats) -> Floats:
        """Refine a rigid 4 x 4 matrix by Gauss-Newton steps on the difference in grey."""
        for _ in range(_MOST_STEPS):
            points_mm = applied(matrix, self.points_mm)
            greys = self._moving_greys(points_mm)
            inside = greys >= 0
            if inside.mean() < _LEAST_OVERLAP:
                break
            centre_mm = points_mm[inside].mean(axis=0)
            slopes = np.column_stack([values_at(slope, points_mm[inside]) for slope in self.slopes])
            step = _step(
                self.greys[inside],
                greys[inside],
                slopes @ self.moving.ras_to_ijk[:3, :3],
                (points_mm[inside] - centre_mm) / _HEAD_RADIUS_MM,
            )
            step /= max(np.linalg.norm(step) / (2 * self.blur_mm), 1)
            turn = Rotation.from_rotvec(step[:3] / _HEAD_RADIUS_MM).as_matrix()
            matrix = similarity(turn, 1.0, centre_mm, centre_mm + step[3:]) @ matrix
            if np.linalg.norm(step) < _SETTLED_BLURS * self.blur_mm:
                break
        return matrix

    def travel_mm(self, matrix: Floats) -> float:
        """Return the root mean square of how far `matrix` moves the head's samples."""
        steps_mm = applied(matrix, self.points_mm) - self.points_mm
        return float(np.sqrt((steps_mm**2).sum(axis=1).mean()))

    def information(self, matrix: Floats) -> float:
        """Measure the mutual information within the head, in nats. 0 if they hardly overlap."""
        greys = self._moving_greys(applied(matrix, self.points_mm))
        inside = greys >= 0
        if inside.mean() < _LEAST_OVERLAP:
            return 0.0
        joint = np.histogram2d(self.greys[inside], greys[inside], _BINS)[0] / inside.sum()
        apart = np.outer(joint.sum(axis=1), joint.sum(axis=0))
        return float(joint[joint > 0] @ np.log(joint[joint > 0] / apart[joint > 0]))

    def _moving_greys(self, points_mm: Floats) -> Floats:
        return values_at(self.moving, points_mm, outside=np.nan).astype(np.float64)


def _step(wanted: Floats, greys: Floats, slopes: Floats, arms: Floats) -> Floats:
    """Solve for a turn and a shift, in millimetres at the head's surface.

    The fixed image is taken as a cubic of the moving one's grey, times a smooth shading.
    """
    powers = np.asarray(np.polynomial.polynomial.polyvander(greys, 3), np.float64)
    curve = _least_squares(powers, wanted, np.ones(len(wanted)))
    expected = powers @ curve
    slopes = slopes * (powers[:, :3] @ (curve[1:] * [1, 2, 3]))[:, None]
    shading = np.hstack([arms, arms**2, arms * np.roll(arms, 1, axis=1)]) * expected[:, None]
    design = np.hstack([np.cross(arms, slopes), slopes, powers, shading])
    misfit = wanted - expected
    # Vessels, and fat that only one image suppresses, fit no curve and must not pull.
    weights = 1 / (1 + (misfit / (3 * np.median(np.abs(misfit)) + 1e-9)) ** 2)
    return _least_squares(design, misfit, weights)[:6]


def _least_squares(design: Floats, wanted: Floats, weights: Floats) -> Floats:
    rows = np.column_stack([design, wanted]) * np.sqrt(weights)[:, None]
    # BLAS spreads a larger product over threads, which take 50 times as long on busy cores.
    parts = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
    sums = np.sum([part[:, :-1].T @ part for part in parts], axis=0)
    return np.asarray(np.linalg.lstsq(sums[:, :-1], sums[:, -1])[0], np.float64)


def _blurred(volume: Volume, blur_mm: float) -> Volume:
    volume = _shrunk(volume, blur_mm)
    return Volume(blurred(volume.grey, blur_mm / volume.spacing_mm), volume.ijk_to_ras)


def _shrunk(volume: Volume, voxel_mm: float) -> Volume:
    """Coarsen an image to about this voxel size, if that is worth it."""
    is_fine = voxel_mm > 1.5 * volume.spacing_mm.min()
    return averaged_on(volume, coarsened(volume, voxel_mm)) if is_fine else volume


def _is_tissue(volume: Volume) -> NDArray[np.bool_]:
    return np.asarray(volume.array > split_levels(volume.array).level_at(_TISSUE_SHARE))


def _starts(fixed: Volume, moving: Volume) -> list[Floats]:
    """Return starting matrices that lay the tops of the heads together, at several turns.

    Their centres would not do, as the scans may reach down unequally far.
    """
    centres_mm = []
    for volume in (fixed, moving):
        tissue = _is_tissue(volume)
        solid = ndimage.binary_opening(tissue)
        points_mm = volume.to_ras(np.argwhere(solid if solid.any() else volume.array)[:, ::-1])
        top_mm = np.quantile(points_mm[:, SUPERIOR], 0.999)
        cap_mm = points_mm[points_mm[:, SUPERIOR] > top_mm - _CAP_MM]
        centres_mm.append([*cap_mm[:, :SUPERIOR].mean(axis=0), top_mm - 2 * _CAP_MM])
    turns = Rotation.from_rotvec(_START_TURNS_DEG, degrees=True).as_matrix()
    return [similarity(turn, 1.0, *np.array(centres_mm)) for turn in turns]
