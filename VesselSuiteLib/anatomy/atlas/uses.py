"""What an atlas is for: comparing a subject with it, and guiding a segmentation."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.anatomy.atlas.comparison import BranchComparison, compare_branches, nearness_at
from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.parameters import Subject
from VesselSuiteLib.anatomy.atlas.records import Quality
from VesselSuiteLib.anatomy.atlas.registration import register, vessels_of
from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.resampling import voxel_centres_mm
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.parameters import MOST_SENSITIVITY, SegmentationParameters
from VesselSuiteLib.segmentation.result import Segmentation
from VesselSuiteLib.segmentation.segmenter import segment

_FEW_SUBJECTS = 10  # With fewer in the atlas, a comparison carries a warning.
# Of the sensitivity: where no subject has a vessel near, and where all have.
_PRIOR_FACTORS = 0.8, 1.4


@dataclass(frozen=True, eq=False)
class Comparison:
    """A subject against an atlas.

    Attributes
    ----------
    network : Network
        The subject's centrelines, in its own space. Branches that got a label are named by it.
    network_in_atlas : Network
        The same in the space of the atlas, with the subject's own radii.
    branches : tuple of BranchComparison
    quality : Quality
        Of the registration.
    notes : tuple of str
    """

    network: Network
    network_in_atlas: Network
    branches: tuple[BranchComparison, ...]
    quality: Quality
    notes: tuple[str, ...]


def compare_with_atlas(
    atlas: Atlas, subject: Subject, *, progress: Progress = no_progress
) -> Comparison:
    """Tell for each branch of a subject how usual its place, direction and diameter are.

    Raises
    ------
    InputError
        The atlas is empty, or the subject shows no vessels or cannot be registered.
    """
    _check_input(atlas, subject)
    network = vessels_of(subject, atlas.parameters, progress).network
    if not network.branches:
        raise InputError("No vessels were found in the subject, so there is nothing to compare.")
    deformation, quality = _registered(atlas, subject, network, progress)
    progress("Comparing", None)
    rows, notes = compare_branches(atlas, network, deformation), network.notes
    if atlas.holds(subject.name):
        notes += ("A subject of this name is in the atlas, which makes it look more usual.",)
    if atlas.subject_count < _FEW_SUBJECTS:
        notes += (f"With only {atlas.subject_count} in the atlas, what is usual is a rough guess.",)
    named = [
        dataclasses.replace(branch, name=f"label {row.label}") if row.label is not None else branch
        for branch, row in zip(network.branches, rows, strict=True)
    ]
    network = dataclasses.replace(network, branches=tuple(named))
    return Comparison(network, _in_reference(network, deformation), tuple(rows), quality, notes)


def segment_with_atlas(
    atlas: Atlas,
    subject: Subject,
    parameters: SegmentationParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Segmentation:
    """Segment an angiogram, asking less evidence where the atlas expects a vessel than elsewhere.

    The prior never makes a vessel of which the image shows no sign.
    """
    _check_input(atlas, subject)
    plain = segment(subject.volume, parameters, progress=progress)
    if not plain.is_adjustable:
        raise InputError("An atlas can guide only the default method. Leave out one of the two.")
    network = vessels_of(
        dataclasses.replace(subject, mask=plain.mask), atlas.parameters, progress
    ).network
    deformation, quality = _registered(atlas, subject, network, progress)
    points_mm = voxel_centres_mm(subject.volume, plain.voxels)
    shares = nearness_at(atlas, deformation.to_reference(points_mm))
    factors = np.where(
        np.isnan(shares), 1.0, np.interp(np.sqrt(shares), [0.0, 1.0], _PRIOR_FACTORS)
    )
    needed = np.minimum(plain.least_sensitivities / factors, MOST_SENSITIVITY).astype(np.float32)
    note = f"Guided by an atlas of {atlas.subject_count}, with quality {quality.score:.2f}."
    return dataclasses.replace(plain, least_sensitivities=needed, notes=(*plain.notes, note))


def _check_input(atlas: Atlas, subject: Subject) -> None:
    check_type("atlas", atlas, Atlas)
    check_type("subject", subject, Subject)
    if not len(atlas.voxels):
        raise InputError("The atlas holds no subject. Add some first.")


def _registered(
    atlas: Atlas, subject: Subject, network: Network, progress: Progress
) -> tuple[Deformation, Quality]:
    deformation, quality = register(subject, network, atlas.reference, atlas.parameters, progress)
    if quality.failure:
        raise InputError(f"The subject cannot be registered to the atlas. {quality.failure}")
    return deformation, quality


def _in_reference(network: Network, deformation: Deformation) -> Network:
    lines = [
        np.array([node.position_mm for node in network.nodes]),
        *(b.points_mm for b in network.branches),
    ]
    nodes_mm, *moved = np.split(
        deformation.to_reference(np.vstack(lines)), np.cumsum(list(map(len, lines)))[:-1]
    )
    nodes = (
        dataclasses.replace(node, position_mm=at_mm)
        for node, at_mm in zip(network.nodes, nodes_mm, strict=True)
    )
    branches = (
        dataclasses.replace(b, points_mm=line)
        for b, line in zip(network.branches, moved, strict=True)
    )
    return Network(tuple(nodes), tuple(branches))
