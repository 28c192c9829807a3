"""Register a subject to the reference by the tissue that both show."""

import numpy as np
from scipy import ndimage

from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.itk_registration import register_affine, register_demons
from VesselSuiteLib.core.geometry import Floats, affine_matrix, applied
from VesselSuiteLib.core.resampling import is_inside, values_at, voxel_centres_mm
from VesselSuiteLib.core.units import check_millimetres
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.image.tissue_image import tissue_image

_MOST_VOXELS = 600_000  # Of the coarse copy. It bounds the time of a registration.
_BINS = 48  # Of grey, in the map from one image's contrast to the other's.
_SAME_MODALITY_CORRELATION = 0.7  # Above it that map matches histograms; below, conditional means.


def coarse_tissue(volume: Volume) -> Volume | None:
    """Make the copy of a scan that is registered. None if it shows no tissue."""
    check_millimetres(volume)
    return tissue_image(
        volume, volume.voxel_mm * max(volume.array.size / _MOST_VOXELS, 1) ** (1 / 3)
    )


def affine_on_anatomy(fixed: Volume, moving: Volume) -> tuple[Floats, float]:
    """Return the affine map from fixed to moving, and the share of variance that it explains."""
    points_mm = voxel_centres_mm(fixed)[::23]
    wanted = fixed.array.ravel()[::23]
    shift_mm = _centre_mm(moving) - _centre_mm(fixed)
    # A scan that covers less of the head has its centre higher or lower.
    shifts_mm = [np.zeros(3), *(np.add(shift_mm, (0, 0, up_mm)) for up_mm in range(-40, 41, 10))]
    starts = [affine_matrix(np.eye(3), each_mm) for each_mm in shifts_mm]
    start = max(starts, key=lambda matrix: _explained(wanted, moving, applied(matrix, points_mm)))
    blurs_mm = np.array([3.0, 2.0, 0.8]) * fixed.voxel_mm
    affine = register_affine(fixed, moving, start, blurs_mm.tolist(), is_one_modality=False)
    return affine, _explained(wanted, moving, applied(affine, points_mm))


def bend_on_anatomy(fixed: Volume, moving: Volume, affine: Floats) -> Deformation:
    """Follow the affine step with demons, once the moving image has the fixed one's contrast."""
    points_mm, wanted = applied(affine, voxel_centres_mm(fixed)), fixed.array.ravel()
    inside, values = is_inside(moving, points_mm), values_at(moving, points_mm)
    shares = np.linspace(0, 1, _BINS)
    if np.corrcoef(values[inside], wanted[inside])[0, 1] > _SAME_MODALITY_CORRELATION:
        greys, targets = (np.quantile(each[inside], shares) for each in (values, wanted))
    else:
        greys, targets = shares, _means_by_grey(values[inside], wanted[inside])
    alike = np.interp(values, greys, targets)
    # Where the subject was not scanned, the two agree and nothing pulls.
    resampled = Volume(np.where(inside, alike, wanted).reshape(fixed.array.shape), fixed.ijk_to_ras)
    return Deformation(affine, register_demons(fixed, resampled, [(4, 30), (2, 30), (1, 6)], 1.5))


def _centre_mm(volume: Volume) -> Floats:
    return volume.to_ras(ndimage.center_of_mass(volume.array)[::-1])


def _means_by_grey(values: Grey, wanted: Grey) -> Floats:
    bins = np.rint(values * (_BINS - 1)).astype(int)
    return np.asarray(
        np.bincount(bins, wanted, _BINS) / np.maximum(np.bincount(bins, None, _BINS), 1)
    )


def _explained(wanted: Grey, moving: Volume, points_mm: Floats) -> float:
    """Measure the correlation ratio, which suits any modalities. A small overlap counts less."""
    inside = is_inside(moving, points_mm)
    if inside.mean() < 0.05:
        return 0.0
    values, wanted = values_at(moving, points_mm[inside]), wanted[inside]
    left = wanted - _means_by_grey(values, wanted)[np.rint(values * (_BINS - 1)).astype(int)]
    return float((1.0 - left.var() / (wanted.var() + 1e-9)) * min(inside.mean() / 0.3, 1.0))
