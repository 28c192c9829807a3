"""The paper's first three steps for one subject: segment, measure each voxel, and register."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.nearby import voxels_around, voxels_within
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters, Subject
from VesselSuiteLib.anatomy.atlas.records import (
    FIXED_POINT,
    NEAR_MM,
    TENSOR_COLUMNS,
    TENSOR_ROWS,
    Contribution,
    Quality,
    Reference,
)
from VesselSuiteLib.anatomy.atlas.registration import (
    STEP_MM,
    prepare_reference,
    register,
    vessels_of,
)
from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.core.resampling import finite_voxels, is_inside, voxel_centres_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.masks import vessel_voxels
from VesselSuiteLib.matching.cloud import Cloud, Sampled
from VesselSuiteLib.progress import Progress, no_progress


def build_atlas(
    subjects: Iterable[Subject],
    reference: Subject,
    parameters: AtlasParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Atlas:
    """Build an atlas in this process, one subject at a time.

    Parameters
    ----------
    subjects : iterable of Subject
        A generator keeps only one in memory.
    reference : Subject
        It gives the grid and the space. It is in the atlas only if it is among the subjects too.
    parameters : AtlasParameters, optional
    progress : Progress, optional

    Returns
    -------
    Atlas
        Its `subjects` say who was left out, and why.
    """
    if isinstance(subjects, str) or not isinstance(subjects, Iterable):
        raise InputError(f"subjects must be a list of Subject; got {type(subjects).__name__}.")
    atlas = Atlas(prepare_reference(reference, parameters, progress=progress), parameters)
    for subject in subjects:
        atlas.add(contribute(subject, atlas.reference, atlas.parameters, progress=progress))
    return atlas


def contribute(
    subject: Subject,
    reference: Reference,
    parameters: AtlasParameters,
    *,
    progress: Progress = no_progress,
) -> Contribution:
    """Bring one subject into the space of an atlas. If that fails, its `quality` says why."""
    check_type("Each subject", subject, Subject)
    try:
        mask, network = vessels_of(subject, parameters, progress)
        if not network.branches:
            return Contribution(Quality(subject.name, failure="No vessels were found in it."))
        deformation, quality = register(subject, network, reference, parameters, progress)
    except InputError as error:
        return Contribution(Quality(subject.name, failure=str(error)))
    if quality.failure:
        return Contribution(quality)

    progress("Fusing", None)
    lines, ijk = Sampled(network, STEP_MM).cloud, vessel_voxels(mask)
    voxels, points_mm, there_mm, labels = _pulled_back(mask, ijk, reference.grid, deformation)
    feet = _axis_points(lines, there_mm)
    diameters_mm = 2.0 * lines.radii_mm[feet]
    directions = deformation.directions_in_reference(points_mm, lines.tangents[feet])
    tensors = directions[:, TENSOR_ROWS] * directions[:, TENSOR_COLUMNS]
    sums = np.column_stack([np.ones(len(voxels)), diameters_mm, diameters_mm**2, tensors])

    fixed_sums = np.rint(sums * FIXED_POINT).astype(np.int64)
    cells = reference.coarse_grid
    near = np.zeros(cells.array.shape, bool)
    near.ravel()[voxels_within(cells, deformation.to_reference(lines.points_mm), NEAR_MM)[0]] = True
    covered = near | _covered(cells, subject.volume, deformation.affine)
    return Contribution(quality, voxels, fixed_sums, labels, near, covered)


def _covered(cells: Volume, scan: Volume, affine: Floats) -> NDArray[np.bool_]:
    """Mark the cells that a scan covers. The bend is left out: at the faces nothing settles it."""
    k, j, i = np.ix_(*(np.arange(size, dtype=np.float32) for size in cells.array.shape))
    to_scan = (scan.ras_to_ijk @ affine @ cells.ijk_to_ras).astype(np.float32)
    covered = np.ones(cells.array.shape, bool)
    for (a, b, c, d), size in zip(to_scan[:3], scan.array.shape[::-1], strict=True):
        covered &= np.abs(a * i + (b * j + (c * k + d - (size - 1) / 2))) <= size / 2
    return covered


def _pulled_back(
    mask: Volume, ijk: Integers, grid: Volume, deformation: Deformation
) -> tuple[Integers, Floats, Floats, Integers]:
    """Find the atlas's voxels that map into a mask: their indices, both positions, and labels."""
    arrivals_mm = deformation.to_reference(mask.to_ras(ijk))
    voxels = voxels_around(grid, arrivals_mm, 0.7 * mask.spacing_mm.max() + grid.spacing_mm)
    points_mm = voxel_centres_mm(grid, voxels)
    there_mm = deformation.to_subject(points_mm)

    shape = mask.array.shape
    vessels = np.ravel_multi_index(tuple(ijk.T[::-1]), shape)
    nearest_kji = np.floor(mask.to_ijk(there_mm) + 0.5).astype(np.int64).T[::-1]
    nearest = np.ravel_multi_index(tuple(nearest_kji), shape, mode="clip")
    rows = np.searchsorted(vessels, nearest).clip(max=len(vessels) - 1)
    inside = (vessels[rows] == nearest) & is_inside(mask, there_mm)
    labels = finite_voxels(mask)[tuple(ijk.T[::-1])].astype(np.int64)
    labels *= labels.min() != labels.max()
    return voxels[inside], points_mm[inside], there_mm[inside], labels[rows[inside]]


def _axis_points(lines: Cloud, points_mm: Floats) -> Integers:
    """Give each point its nearest row of `lines` in radii, so a twig takes no trunk's voxels."""
    away_mm, near = lines.tree.query(points_mm, list(range(1, min(8, len(lines.radii_mm)) + 1)))
    best = (away_mm / (lines.radii_mm[near] + 0.1)).argmin(axis=1)
    return np.asarray(near[np.arange(len(near)), best])
