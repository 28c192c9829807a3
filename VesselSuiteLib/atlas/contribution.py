"""The paper's first three steps for one subject: segment, measure each voxel, and register."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from VesselSuiteLib.atlas.deformation import Deformation, is_inside, voxel_centres_mm
from VesselSuiteLib.atlas.fusion import Atlas
from VesselSuiteLib.atlas.parameters import AtlasParameters, Subject
from VesselSuiteLib.atlas.records import (
    FIXED_POINT,
    NEAR_MM,
    TENSOR_COLUMNS,
    TENSOR_ROWS,
    Contribution,
    Quality,
    Reference,
)
from VesselSuiteLib.atlas.registration import STEP_MM, prepare_reference, register, vessels_of
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.extraction.masks import vessel_voxels
from VesselSuiteLib.matching.cloud import Cloud, Floats, Integers, Sampled
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.volume import Volume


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

    cells_mm, shape = voxel_centres_mm(reference.coarse_grid), reference.coarse_grid.array.shape
    away_mm = KDTree(deformation.to_reference(lines.points_mm)).query(
        cells_mm, distance_upper_bound=NEAR_MM
    )[0]
    near = np.isfinite(away_mm)
    covered = near | is_inside(subject.volume, deformation.to_subject(cells_mm))
    fixed_sums = np.rint(sums * FIXED_POINT).astype(np.int64)
    return Contribution(
        quality, voxels, fixed_sums, labels, near.reshape(shape), covered.reshape(shape)
    )


def _pulled_back(
    mask: Volume, ijk: Integers, grid: Volume, deformation: Deformation
) -> tuple[Integers, Floats, Floats, Integers]:
    """Find the atlas's voxels that map into a mask: their indices, both positions, and labels."""
    shape = grid.array.shape
    arrivals = np.rint(grid.to_ijk(deformation.to_reference(mask.to_ras(ijk)))).astype(np.int64)
    reach = np.ceil(0.7 * mask.spacing_mm.max() / grid.spacing_mm).astype(np.int64)
    marked = np.zeros(shape, bool)
    for offset in np.ndindex(*(2 * reach + 1)):
        marked.ravel()[
            np.ravel_multi_index(tuple((arrivals + offset - reach).T[::-1]), shape, mode="clip")
        ] = True
    voxels = np.flatnonzero(marked)
    points_mm = grid.to_ras(np.column_stack(np.unravel_index(voxels, shape)[::-1]))
    there_mm = deformation.to_subject(points_mm)

    values = (
        mask.grey[tuple(ijk.T[::-1])]
        if mask.array.dtype.kind == "f"
        else mask.array[tuple(ijk.T[::-1])]
    )
    numbers: NDArray[np.int32] = np.zeros(mask.array.shape, np.int32)
    has_labels = values.min() != values.max()
    numbers[tuple(ijk.T[::-1])] = values if has_labels else 1
    found = ndimage.map_coordinates(
        numbers, mask.to_ijk(there_mm).T[::-1], order=0, mode="grid-constant"
    )
    inside = found != 0
    return (
        voxels[inside],
        points_mm[inside],
        there_mm[inside],
        found[inside].astype(np.int64) * has_labels,
    )


def _axis_points(lines: Cloud, points_mm: Floats) -> Integers:
    """Find the axis whose lumen holds each point most deeply, so that a twig claims no trunk."""
    away_mm, near = lines.tree.query(points_mm, list(range(1, min(8, len(lines.radii_mm)) + 1)))
    best = (away_mm / (lines.radii_mm[near] + 0.1)).argmin(axis=1)
    return np.asarray(near[np.arange(len(near)), best])
