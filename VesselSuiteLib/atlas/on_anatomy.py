"""Register a subject to the reference by the tissue that both show."""

import numpy as np
from scipy import ndimage

from VesselSuiteLib.atlas.deformation import Deformation, is_inside, values_at, voxel_centres_mm
from VesselSuiteLib.atlas.itk_registration import register_affine, register_demons
from VesselSuiteLib.atlas.records import coarsened
from VesselSuiteLib.filters.scale_space import blurred
from VesselSuiteLib.matching.cloud import Floats, applied
from VesselSuiteLib.volume import Volume

_MOST_VOXELS = 600_000
_BINS = 48


def tissue_image(volume: Volume) -> Volume | None:
    """Make a coarse copy from 0 to 1, with vessels toned down. None if it shows nothing else."""
    step_mm = volume.voxel_mm * max(volume.array.size / _MOST_VOXELS, 1.0) ** (1 / 3)
    grid = coarsened(volume, step_mm)
    low, high = np.quantile(volume.grey[::2, ::2, ::2], [0.02, 0.97])
    if not high > low or min(grid.array.shape) < 8:
        return None
    even = np.clip((volume.grey - low) / (high - low), 0, 1, dtype=np.float32)
    smooth = Volume(blurred(even, 0.4 * grid.spacing_mm / volume.spacing_mm), volume.ijk_to_ras)
    coarse = values_at(smooth, voxel_centres_mm(grid)).reshape(grid.array.shape)
    # Noise and thin vessels leave nothing that is several voxels thick.
    bulk = ndimage.minimum_filter(ndimage.uniform_filter(coarse, 3), 3)
    if np.ptp(np.quantile(bulk, [0.05, 0.9])) < 0.2:
        return None
    return Volume(coarse.astype(np.float32), grid.ijk_to_ras)


def affine_on_anatomy(fixed: Volume, moving: Volume) -> tuple[Floats, float]:
    """Return the affine map from fixed to moving, and the share of variance that it explains."""
    points_mm = voxel_centres_mm(fixed)[::23]
    wanted = fixed.array.ravel()[::23]
    shift = np.eye(4)
    shift[:3, 3] = _centre_mm(moving) - _centre_mm(fixed)
    # A scan that covers less of the head has its centre higher or lower.
    starts = [
        np.eye(4),
        *(shift + np.outer([0, 0, up, 0], [0, 0, 0, 1]) for up in range(-40, 41, 10)),
    ]
    start = max(starts, key=lambda matrix: _explained(wanted, moving, applied(matrix, points_mm)))
    blurs_mm = np.array([3.0, 2.0, 0.8]) * fixed.voxel_mm
    affine = register_affine(fixed, moving, start, blurs_mm.tolist(), is_one_modality=False)
    return affine, _explained(wanted, moving, applied(affine, points_mm))


def bend_on_anatomy(fixed: Volume, moving: Volume, affine: Floats) -> Deformation:
    """Follow the affine step with demons, once the moving image has the fixed one's contrast."""
    points_mm, wanted = applied(affine, voxel_centres_mm(fixed)), fixed.array.ravel()
    inside, values = is_inside(moving, points_mm), values_at(moving, points_mm)
    if np.corrcoef(values[inside], wanted[inside])[0, 1] > 0.7:
        shares = np.linspace(0, 1, _BINS)
        alike = np.interp(
            values, np.quantile(values[inside], shares), np.quantile(wanted[inside], shares)
        )
    else:
        alike = np.interp(
            values, np.linspace(0, 1, _BINS), _means_by_grey(values[inside], wanted[inside])
        )
    # Where the subject was not scanned, the two agree and nothing pulls.
    resampled = Volume(np.where(inside, alike, wanted).reshape(fixed.array.shape), fixed.ijk_to_ras)
    return Deformation(affine, register_demons(fixed, resampled, [(4, 30), (2, 30), (1, 12)], 1.5))


def _centre_mm(volume: Volume) -> Floats:
    return volume.to_ras(ndimage.center_of_mass(volume.array)[::-1])


def _means_by_grey(values: Floats, wanted: Floats) -> Floats:
    bins = np.rint(values * (_BINS - 1)).astype(int)
    return np.asarray(
        np.bincount(bins, wanted, _BINS) / np.maximum(np.bincount(bins, None, _BINS), 1)
    )


def _explained(wanted: Floats, moving: Volume, points_mm: Floats) -> float:
    """Measure the correlation ratio, which suits any modalities. A small overlap counts less."""
    inside = is_inside(moving, points_mm)
    if inside.mean() < 0.05:
        return 0.0
    values, wanted = values_at(moving, points_mm[inside]), wanted[inside]
    left = wanted - _means_by_grey(values, wanted)[np.rint(values * (_BINS - 1)).astype(int)]
    return float((1.0 - left.var() / (wanted.var() + 1e-9)) * min(inside.mean() / 0.3, 1.0))
