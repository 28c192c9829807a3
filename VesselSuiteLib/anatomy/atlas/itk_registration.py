"""Affine and demons registration of two coarse images, by SimpleITK.

Everything here runs on one thread. Sums then fall in one order, so any machine gets one result,
and a cohort keeps the cores busy with its subjects.

The sinus finder's Gauss-Newton registration, made affine, does not serve here: for two of four IXI
masks the vessels' final overlap falls from 0.66 and 0.59 to 0.44 and 0.41.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import SimpleITK as sitk

from VesselSuiteLib.core.geometry import Floats, affine_matrix
from VesselSuiteLib.core.volume import Volume

_SAMPLES = 20_000  # Of the fixed image, for the metric at each blur.


def to_itk(volume: Volume) -> Any:
    """Make a float image in RAS. ITK does not mind what its axes are called."""
    image = sitk.GetImageFromArray(np.asarray(volume.array, np.float32))
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetDirection((volume.ijk_to_ras[:3, :3] / volume.spacing_mm).ravel().tolist())
    image.SetOrigin(volume.ijk_to_ras[:3, 3].tolist())
    return image


def register_affine(
    fixed: Volume,
    moving: Volume,
    start: Floats,
    blurs_mm: Sequence[float],
    *,
    is_one_modality: bool,
) -> Floats:
    """Improve a 4 x 4 map from fixed to moving at each blur: as a similarity, then affinely."""
    images = to_itk(fixed), to_itk(moving)
    centre_mm = fixed.to_ras((np.array(fixed.array.shape[::-1]) - 1) / 2)
    first = sitk.AffineTransform(start[:3, :3].ravel().tolist(), start[:3, 3].tolist())
    matrix = start
    for level, blur_mm in enumerate(blurs_mm):
        change = sitk.AffineTransform(3) if level else sitk.Similarity3DTransform()
        change.SetCenter(centre_mm.tolist())
        method = sitk.ImageRegistrationMethod()
        method.SetNumberOfThreads(1)
        method.SetNumberOfWorkUnits(1)
        if is_one_modality:
            method.SetMetricAsCorrelation()
        else:
            method.SetMetricAsMattesMutualInformation(32)
        shrink = max(int(blur_mm / fixed.voxel_mm), 1)
        method.SetShrinkFactorsPerLevel([shrink])
        method.SetSmoothingSigmasPerLevel([blur_mm])
        method.SetMetricSamplingStrategy(method.RANDOM)
        method.SetMetricSamplingPercentage(min(_SAMPLES * shrink**3 / fixed.array.size, 1.0), 1)
        # The images are smooth already, and only the samples need gradients.
        method.MetricUseFixedImageGradientFilterOff()
        method.MetricUseMovingImageGradientFilterOff()
        method.SetInterpolator(sitk.sitkLinear)
        method.SetOptimizerAsRegularStepGradientDescent(blur_mm, 0.04 * blur_mm, 50, 0.6, 1e-12)
        method.SetOptimizerScalesFromPhysicalShift()
        first.SetMatrix(matrix[:3, :3].ravel().tolist())
        first.SetTranslation(matrix[:3, 3].tolist())
        method.SetMovingInitialTransform(first)
        method.SetInitialTransform(change, inPlace=True)
        method.Execute(*images)
        linear = np.reshape(change.GetMatrix(), (3, 3))
        matrix = matrix @ affine_matrix(linear, change.TransformPoint((0.0, 0.0, 0.0)))
    return matrix


def register_demons(
    fixed: Volume, moving: Volume, levels: Sequence[tuple[int, int]], stiffness_voxels: float
) -> tuple[Volume, ...]:
    """Find the R, A and S shifts between two images on one grid, for each (shrink, iterations)."""
    images, field = (to_itk(fixed), to_itk(moving)), None
    for shrink, iterations in levels:
        factors = [max(min(shrink, size // 8), 1) for size in images[0].GetSize()]
        pair = [sitk.BinShrink(image, factors) for image in images]
        demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
        demons.SetNumberOfThreads(1)
        demons.SetNumberOfWorkUnits(1)
        demons.SetNumberOfIterations(iterations)
        demons.SetMaximumRMSError(0.0)
        demons.SetMaximumUpdateStepLength(1.0)
        demons.SetStandardDeviations(stiffness_voxels)
        if field is not None:
            pair.append(sitk.Resample(field, pair[0], useNearestNeighborExtrapolator=True))
        field = demons.Execute(*pair)
    shifts_mm = sitk.GetArrayFromImage(
        sitk.Resample(field, images[0], useNearestNeighborExtrapolator=True)
    )
    return tuple(
        Volume(shifts_mm[..., axis].astype(np.float32), fixed.ijk_to_ras) for axis in range(3)
    )
