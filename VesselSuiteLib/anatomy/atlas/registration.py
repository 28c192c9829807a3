"""A subject's vessels, its registration to the reference, and how good that is."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import polar

from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.on_anatomy import (
    affine_on_anatomy,
    bend_on_anatomy,
    coarse_tissue,
)
from VesselSuiteLib.anatomy.atlas.on_vessels import (
    affine_on_vessels,
    bend_on_vessels,
    overlap,
    overlap_beyond_chance,
)
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters, Subject
from VesselSuiteLib.anatomy.atlas.records import Quality, Reference
from VesselSuiteLib.centerlines.finder import find_centerlines
from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.geometry import Floats, turn_rad
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.masks import is_mask
from VesselSuiteLib.matching.cloud import Sampled
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.segmenter import segment

STEP_MM = 0.5
"""Between the points of a sampled network."""

_MOST_REFERENCE_VOXELS, _MOST_REFERENCE_LITRES = 300_000_000, 100
_SPONGE_LOOPS, _SPONGE_SHARE = 8, 0.2  # A sponge's least loops, and least share of its box.
_USUAL_TURN_DEG = 25.0  # A subject that must be turned further needs a higher quality.
_SCALES, _MOST_STRETCH = (0.5, 2.0), 1.6  # Mean scale, and the greatest over the least.


class Vessels(NamedTuple):
    """A subject's mask, which may hold labels, and its centrelines."""

    mask: Volume
    network: Network


def vessels_of(subject: Subject, parameters: AtlasParameters, progress: Progress) -> Vessels:
    """Segment a subject unless it has a mask, and find its centrelines."""
    volume, mask = subject.volume, subject.mask
    if is_mask(volume):
        mask = mask or volume
        network = find_centerlines(mask, progress=progress)
    else:
        settings = SegmentationParameters(sensitivity=parameters.sensitivity)
        mask = mask or segment(volume, settings, progress=progress).mask
        network = find_centerlines(volume, mask=mask, progress=progress)
    if _is_sponge(network):
        raise InputError("The image holds a sponge, not vessels. Check it, or its threshold.")
    return Vessels(mask, network)


def _is_sponge(network: Network) -> bool:
    """Tell a mesh that fills so much of its box that it would overlap with anything."""
    if network.loop_count < _SPONGE_LOOPS:
        return False
    lumen_mm3 = sum(np.pi * np.mean(b.radii_mm**2) * b.length_mm for b in network.branches)
    box_mm = np.ptp(np.vstack([branch.points_mm for branch in network.branches]), axis=0)
    widest_mm = 2.0 * max(branch.radii_mm.max() for branch in network.branches)
    return bool(lumen_mm3 > _SPONGE_SHARE * np.maximum(box_mm, 2.0 * widest_mm).prod())


def prepare_reference(
    subject: Subject, parameters: AtlasParameters | None = None, *, progress: Progress = no_progress
) -> Reference:
    """Make the reference of an atlas from an angiogram, a mask or an anatomical image."""
    check_type("reference", subject, Subject)
    check_type("parameters", parameters, AtlasParameters, optional=True)
    _check_reference_size(subject.volume)
    network = vessels_of(subject, parameters or AtlasParameters(), progress).network
    tissue, anatomy = _tissue_images(subject)
    if not (network.branches or tissue or anatomy):
        raise InputError("The reference shows neither vessels nor anatomy. Choose another image.")
    return Reference(
        subject.volume.array.shape, subject.volume.ijk_to_ras, network, tissue, anatomy
    )


def _check_reference_size(grid: Volume) -> None:
    if grid.array.size > _MOST_REFERENCE_VOXELS:
        raise InputError(
            f"The reference has {grid.array.size / 1e6:,.0f} million voxels, and an atlas holds "
            f"at most {_MOST_REFERENCE_VOXELS / 1e6:,.0f} million. Crop or resample it."
        )
    if (litres := grid.array.size * grid.voxel_mm**3 / 1e6) > _MOST_REFERENCE_LITRES:
        raise InputError(
            f"The reference covers {litres:,.0f} litres, and an atlas at most "
            f"{_MOST_REFERENCE_LITRES}. Check that its spacing is in millimetres, or crop it."
        )


def register(
    subject: Subject,
    network: Network,
    reference: Reference,
    parameters: AtlasParameters,
    progress: Progress,
) -> tuple[Deformation, Quality]:
    """Map the reference onto a subject: on anatomy if both show some, and else on the vessels."""
    progress("Registering: affine", None)
    tissue, anatomy = _tissue_images(subject)
    alike = reference.anatomy if anatomy else reference.tissue
    fixed = alike or reference.tissue or reference.anatomy
    moving = anatomy or tissue
    has_vessels = bool(reference.network.branches and network.branches)
    lines = [Sampled(each, STEP_MM) for each in (reference.network, network) if has_vessels]
    if not (lines or (fixed and moving)):
        raise InputError(
            "The subject and the reference have nothing in common to register on. Give both an "
            "anatomical image, or choose a reference that shows vessels."
        )

    def overlap_of(deformation: Deformation) -> float:
        return overlap(lines[0].cloud, lines[1].cloud, deformation) if lines else math.nan

    try:
        if fixed and moving:
            on, (affine, score) = "anatomy", affine_on_anatomy(fixed, moving)
        else:
            on, affine = "vessels", affine_on_vessels(*lines)
            score = overlap_beyond_chance(lines[0].cloud, lines[1].cloud, affine)
    except RuntimeError:  # How SimpleITK says that the two have slid apart.
        failure = "It does not overlap the reference. Is it the same part of the body?"
        return Deformation(np.eye(4)), Quality(subject.name, failure=failure)
    deformation = Deformation(affine)
    first = overlap_of(deformation)
    quality = _judged(Quality(subject.name, on, score, first, first), affine, parameters)
    if parameters.non_rigid and not quality.failure:
        progress("Registering: non-rigid", None)
        if fixed and moving:
            deformation = bend_on_anatomy(fixed, moving, affine)
        else:
            deformation = bend_on_vessels(lines[0].cloud, lines[1].cloud, affine)
        quality = dataclasses.replace(quality, overlap=overlap_of(deformation))
    return deformation, quality


def _tissue_images(subject: Subject) -> tuple[Volume | None, Volume | None]:
    tissue = None if is_mask(subject.volume) else coarse_tissue(subject.volume)
    return tissue, coarse_tissue(subject.anatomy) if subject.anatomy else None


def _judged(quality: Quality, affine: Floats, parameters: AtlasParameters) -> Quality:
    rotation, stretch = polar(affine[:3, :3])
    scales, failure = np.linalg.eigvalsh(stretch), ""
    scale = float(np.cbrt(np.linalg.det(affine[:3, :3])))
    turn_deg = math.degrees(turn_rad(rotation))
    # With enough turning, any two trees find something in common.
    needed = parameters.min_quality * (1.0 if turn_deg < _USUAL_TURN_DEG else 2.5)
    if not _SCALES[0] < scale < _SCALES[1] or scales[2] > _MOST_STRETCH * scales[0]:
        failure = (
            f"The registration distorts it, by factors from {scales[0]:.2f} to {scales[2]:.2f}."
        )
    elif not quality.score >= min(needed, 1.0):
        failure = (
            f"Its {quality.registered_on} and the reference's agree too little: "
            f"{quality.score:.2f}, where {needed:.2f} is needed."
        )
    return dataclasses.replace(quality, scale=scale, turn_deg=turn_deg, failure=failure)
