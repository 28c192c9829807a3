"""From a subject's files to its contribution to an atlas. Runs in a worker."""

import dataclasses
import hashlib
import os
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters, Subject
from VesselSuiteLib.anatomy.atlas.records import Contribution, Reference
from VesselSuiteLib.cohort.subjects import SubjectFiles
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.masks import is_mask
from VesselSuiteLib.io.images.volumes import read_volume
from VesselSuiteLib.io.results.atlas_json import Origin

_UNLABELLED = 2**16 - 1


class Common(NamedTuple):
    """What every subject's job needs. `held` names those in the atlas, with any known origin."""

    reference: Reference
    parameters: AtlasParameters
    held: dict[str, Origin | None]


class Arrival(NamedTuple):
    """What a job sends back. There is no contribution if the subject's name or file is held."""

    origin: Origin
    contribution: Contribution | None
    notes: tuple[str, ...]


def contribute_files(files: SubjectFiles, common: Common) -> Arrival:
    """Read a subject, and bring it into the atlas's space unless the atlas has it."""
    subject = read_subject(files)
    path_digest = hashlib.sha256(os.fsencode(os.path.realpath(files.image))).hexdigest()[:16]
    origin = Origin(content_digest(subject), path_digest)
    if files.name in common.held or origin in common.held.values():
        return Arrival(origin, None, ())
    from VesselSuiteLib.anatomy.atlas.contribution import contribute  # Loads SimpleITK.

    made = contribute(subject, common.reference, common.parameters)
    if files.labels:
        made = dataclasses.replace(made, labels=made.labels * (made.labels != _UNLABELLED))
    return Arrival(origin, made, subject.volume.notes)


def read_subject(files: SubjectFiles) -> Subject:
    """Read a subject's images. Its labels name the voxels of its mask, or else are its mask."""
    volume = read_volume(files.image)
    anatomy, mask, labels = (
        (volume if path == files.image else read_volume(path)) if path else None
        for path in (files.anatomy, files.mask, files.labels)
    )
    for path, image in ((files.mask, mask), (files.labels, labels)):
        if image and image.array.any() and not is_mask(image):
            raise InputError(f"{path} holds grey values. Give a mask or a label image there.")
    if labels:
        vessels = mask or (volume if is_mask(volume) else None)
        mask = _labelled(vessels, labels) if vessels else labels
    return Subject(files.name, volume, anatomy, mask)


def content_digest(subject: Subject) -> str:
    """Digest the voxels and grids, whatever their file's name and format."""
    digest = hashlib.sha256()
    for role, volume in enumerate((subject.volume, subject.anatomy, subject.mask)):
        if volume:
            # Rounded, as formats keep a grid to different precisions.
            grid = (volume.ijk_to_ras.astype(np.float32).astype(float).round(2) + 0.0).tolist()
            digest.update(repr((role, volume.array.shape, grid)).encode())
            for plane in volume.array:
                digest.update(plane.astype("<f4").tobytes())
    return digest.hexdigest()[:32]


def _labelled(mask: Volume, labels: Volume) -> Volume:
    if mask.array.shape != labels.array.shape or not np.allclose(
        mask.ijk_to_ras, labels.ijk_to_ras, atol=0.01
    ):
        raise InputError("The labels are not on the mask's grid. Resample them onto it.")
    numbers = np.where(labels.grey != 0, labels.grey, _UNLABELLED).astype(np.int32)
    return Volume(numbers * (mask.grey != mask.grey.min()), mask.ijk_to_ras)
