"""Start or continue an atlas, and add a cohort's subjects to it in worker processes."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters, Subject
from VesselSuiteLib.anatomy.atlas.records import Contribution, Quality, Reference
from VesselSuiteLib.cohort.atlas_subjects import (
    Common,
    content_digest,
    contribute_files,
    read_subject,
)
from VesselSuiteLib.cohort.runner import run_each
from VesselSuiteLib.cohort.subjects import SubjectFiles
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.results.atlas_folder import holds_atlas, read_atlas_with_origins
from VesselSuiteLib.io.results.atlas_json import Origins
from VesselSuiteLib.progress import Progress, no_progress

_NAME_TAKEN = (
    "The atlas holds a different scan under this name, and keeps it. Give this one another name, "
    "or build a new atlas."
)


@dataclass
class Tally:
    """What became of the subjects of one run, by name."""

    added: list[str] = field(default_factory=list)
    already_held: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def open_atlas(
    folder: Path,
    reference: SubjectFiles | None,
    settings: Mapping[str, Any],
    progress: Progress = no_progress,
) -> tuple[Atlas, Origins]:
    """Read the atlas in a folder, or start an empty one if there is none.

    Parameters
    ----------
    folder : Path
    reference : SubjectFiles, optional
        Needed for a new atlas.
    settings : mapping
        The fields of `AtlasParameters` that the user chose.
    progress : callable, optional

    Raises
    ------
    InputError
        If the folder's atlas is damaged, or has another reference or other settings.
    """
    parameters = AtlasParameters(**settings)
    progress("Reading the reference", None)
    if not holds_atlas(folder):
        if not reference:
            raise InputError(f"{folder} holds no atlas yet, so a new one needs --reference IMAGE.")
        subject = read_subject(reference)
        atlas = Atlas(_prepared(subject, parameters, progress), parameters)
        return atlas, Origins(content_digest(subject))

    atlas, origins = read_atlas_with_origins(folder)
    kept = dataclasses.asdict(atlas.parameters)
    if changed := [
        f"{name.replace('_', '-')} {kept[name]}, not {value}"
        for name, value in settings.items()
        if value != kept[name]
    ]:
        raise InputError(
            f"The atlas in {folder} was built with other settings: {'; '.join(changed)}. "
            "Leave those options out, or choose another folder."
        )
    if reference:
        subject = read_subject(reference)
        if content_digest(subject) != origins.reference and not _is_same(
            _prepared(subject, atlas.parameters, progress), atlas.reference
        ):
            raise InputError(
                f"The atlas in {folder} was built on another reference. Leave out --reference "
                "and --reference-anatomy to add to it, or choose another folder."
            )
    return atlas, origins


def add_subjects(
    atlas: Atlas,
    origins: Origins,
    subjects: Sequence[SubjectFiles],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_failure: Callable[[str, str], object] | None = None,
    progress: Progress = no_progress,
) -> Tally:
    """Add the subjects that the atlas lacks, as they finish. Their order changes nothing.

    `on_failure` is given each failed subject's name and the cause, as soon as that is known.
    """
    held = {q.name: origins.subjects.get(q.name) for q in atlas.subjects if not q.failure}
    common, tally = Common(atlas.reference, atlas.parameters, held), Tally()
    outcomes = run_each(
        contribute_files, subjects, shared=common, jobs=jobs, scheduler=scheduler, progress=progress
    )
    with contextlib.closing(outcomes):
        for outcome in outcomes:
            name, arrival, failure = outcome.item.name, outcome.result, outcome.error or ""
            if not arrival:
                if name not in held:
                    atlas.add(Contribution(Quality(name, failure=failure)))
            elif arrival.contribution:
                atlas.add(arrival.contribution)
                if not (failure := arrival.contribution.quality.failure):
                    origins.subjects[name] = arrival.origin
                    tally.added.append(name)
                    tally.notes += [f"{name}: {note}" for note in arrival.notes]
            elif (
                arrival.origin not in held.values()
                and (earlier := held[name])
                and earlier.content != arrival.origin.content
            ):
                failure = _NAME_TAKEN
            else:
                tally.already_held.append(name)
            if failure:
                tally.failures[name] = failure
                if on_failure:
                    on_failure(name, failure)
    tally.notes = sorted(tally.notes) + _notes_on_copies(origins, set(tally.added))
    return tally


def _notes_on_copies(origins: Origins, added: set[str]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, origin in sorted(origins.subjects.items()):
        names.setdefault(origin.content, []).append(name)
    return [
        f"These are copies of one scan, and each counts: {', '.join(copies)}."
        for copies in names.values()
        if len(copies) > 1 and added.intersection(copies)
    ]


def _prepared(subject: Subject, parameters: AtlasParameters, progress: Progress) -> Reference:
    # Loads numba and SimpleITK.
    from VesselSuiteLib.anatomy.atlas.registration import prepare_reference

    return prepare_reference(subject, parameters, progress=progress)


def _is_same(one: Reference, other: Reference) -> bool:
    """Compare what registration uses. An atlas from Slicer or from Python has no digest."""

    def parts(reference: Reference) -> list[Any]:
        images = (reference.tissue, reference.anatomy)
        return [
            reference.shape,
            reference.ijk_to_ras,
            [node.position_mm for node in reference.network.nodes],
            *(image.array if image else [] for image in images),
        ]

    return all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, atol=0.01)
        for a, b in zip(parts(one), parts(other), strict=True)
    )
