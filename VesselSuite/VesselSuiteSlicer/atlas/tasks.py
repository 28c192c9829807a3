"""What the worker does for VesselAtlas. Importing this needs no numba; calling a task does."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters, Subject
from VesselSuiteLib.io.files import staged_folder
from VesselSuiteLib.io.results.atlas_folder import read_atlas_with_origins, write_atlas
from VesselSuiteLib.io.results.atlas_json import Origin, Origins
from VesselSuiteLib.io.results.atlas_table import write_comparison_table
from VesselSuiteLib.progress import COMPILING, Progress
from VesselSuiteSlicer.atlas import records

if TYPE_CHECKING:
    from VesselSuiteLib.anatomy.atlas.uses import Comparison
    from VesselSuiteLib.cohort.atlas_building import Tally

BUILD_TASK = f"{__name__}:build"
ADD_TASK = f"{__name__}:add"
SAMPLE_TASK = f"{__name__}:make_sample"
OPEN_TASK = f"{__name__}:open_folder"
SAVE_TASK = f"{__name__}:save_folder"
COMPARE_TASK = f"{__name__}:compare"
REPORT_TASK = f"{__name__}:write_report"
TABLE_TASK = f"{__name__}:write_table"

_SAMPLE_SUBJECTS, _SAMPLE_TIPS = 4, 8
_MOST_LINES = 5


class Built(NamedTuple):
    """A packed atlas, or "" if it did not change, and what to tell the user."""

    text: str
    message: str = ""


def build(
    sources: Sequence[Any],
    reference: str | Subject | None,
    parameters: AtlasParameters,
    *,
    progress: Progress,
) -> Built:
    """Build an atlas of paths or of `Subject`s. Without a reference, the first file is that."""
    from VesselSuiteLib.anatomy.atlas.registration import prepare_reference
    from VesselSuiteLib.cohort.atlas_subjects import content_digest, read_subject
    from VesselSuiteLib.cohort.subjects import SubjectFiles

    subjects = _found(sources)
    progress("Preparing the reference", None)
    if not isinstance(reference, Subject):
        files = SubjectFiles("reference", Path(reference)) if reference else subjects[0]
        reference = read_subject(files)
    prepared = prepare_reference(reference, parameters, progress=_within("Reference", 0, progress))
    atlas, origins = Atlas(prepared, parameters), Origins(content_digest(reference))
    tally = _add(atlas, origins, subjects, progress)
    if not atlas.subject_count:
        raise InputError(_first_lines("Every subject failed.", _failures(tally)))
    return Built(records.pack_atlas(atlas, origins), _message(atlas, tally))


def add(text: str, sources: Sequence[Any], *, progress: Progress) -> Built:
    """Add paths or `Subject`s to a packed atlas."""
    subjects, (atlas, origins) = _found(sources), records.unpack_atlas(text)
    before = atlas.subjects
    tally = _add(atlas, origins, subjects, progress)
    packed = "" if atlas.subjects is before else records.pack_atlas(atlas, origins)
    return Built(packed, _message(atlas, tally))


def make_sample(parameters: AtlasParameters, *, progress: Progress) -> tuple[Built, Volume]:
    """Build an atlas of turned and bent copies of a tree. Give one more, with a widened branch."""
    from VesselSuiteLib.phantoms.follow_up import cohort_mask, space_filling_tree

    progress("Making the sample subjects", None)
    tree = space_filling_tree(_SAMPLE_TIPS)
    subjects = [Subject(f"Sample {n + 1}", cohort_mask(tree, n)) for n in range(_SAMPLE_SUBJECTS)]
    longest = max(tree.branches, key=lambda branch: branch.length_mm)
    wide = dataclasses.replace(longest, radii_mm=longest.radii_mm + 0.6)
    branches = tuple(wide if branch is longest else branch for branch in tree.branches)
    other = cohort_mask(dataclasses.replace(tree, branches=branches), _SAMPLE_SUBJECTS)
    return build(subjects, subjects[0], parameters, progress=progress), other


def open_folder(folder: str, *, progress: Progress) -> Built:
    """Read an atlas's folder."""
    progress("Reading the atlas", None)
    atlas, origins = read_atlas_with_origins(folder)
    if not len(atlas.voxels):
        raise InputError(f"The atlas in {folder} holds no subject. Build it again.")
    return Built(records.pack_atlas(atlas, origins))


def save_folder(text: str, folder: str, *, progress: Progress) -> None:
    """Write an atlas's folder and its report: both or neither."""
    from VesselSuiteLib.report.atlas_report import write_atlas_report

    atlas, origins = records.unpack_atlas(text)
    with staged_folder(folder) as scratch:
        write_atlas_report(atlas, scratch / "report.html", progress=progress)
        write_atlas(atlas, folder, origins, progress=progress)


def compare(text: str, subject: Subject, *, progress: Progress) -> str:
    """Give the packed comparison of a subject with a packed atlas."""
    from VesselSuiteLib.anatomy.atlas.uses import compare_with_atlas

    atlas = records.unpack_atlas(text)[0]
    return records.pack_comparison(compare_with_atlas(atlas, subject, progress=progress))


def write_report(comparison: str, path: str, atlas: str, *, progress: Progress) -> None:
    """Write the report of a packed comparison."""
    from VesselSuiteLib.report.atlas_report import write_comparison_report

    unpacked = records.unpack_atlas(atlas)[0], _comparison(comparison)
    write_comparison_report(*unpacked, path, progress=progress)


def write_table(comparison: str, path: str, *, progress: Progress) -> None:
    """Write the table of a packed comparison."""
    write_comparison_table(_comparison(comparison), path)


def _comparison(text: str) -> "Comparison":
    from VesselSuiteLib.anatomy.atlas.comparison import BranchComparison
    from VesselSuiteLib.anatomy.atlas.uses import Comparison

    own, in_atlas, rows, quality, notes = records.unpack_comparison(text)
    names = [field.name for field in dataclasses.fields(BranchComparison)]
    branches = tuple(BranchComparison(*(row[name] for name in names)) for row in rows)
    return Comparison(own, in_atlas, branches, quality, notes)


def _found(sources: Sequence[Any]) -> Sequence[Any]:
    from VesselSuiteLib.cohort.subjects import find_subjects

    return sources if isinstance(sources[0], Subject) else find_subjects(sources)


def _add(atlas: Atlas, origins: Origins, subjects: Sequence[Any], progress: Progress) -> "Tally":
    """Give files to a process on each core. Volumes are in this one already."""
    from VesselSuiteLib.anatomy.atlas.contribution import contribute
    from VesselSuiteLib.cohort.atlas_building import Tally, add_subjects
    from VesselSuiteLib.cohort.atlas_subjects import content_digest

    if not isinstance(subjects[0], Subject):
        return add_subjects(atlas, origins, subjects, progress=progress)
    tally = Tally()
    for done, subject in enumerate(subjects):
        name, origin = subject.name, Origin(content_digest(subject), f"volume {subject.name}")
        if not atlas.holds(name):
            title = f"{name} ({done + 1} of {len(subjects)})"
            report = _within(title, done / len(subjects), progress)
            made = contribute(subject, atlas.reference, atlas.parameters, progress=report)
            atlas.add(made)
            if made.quality.failure:
                tally.failures[name] = made.quality.failure
            else:
                origins.subjects[name] = origin
                tally.added.append(name)
        elif origins.subjects.get(name, origin).content in (
            origin.content,
            content_digest(_reversed(subject)),
        ):
            tally.already_held.append(name)
        else:
            tally.failures[name] = "The atlas holds another scan of this name. Rename the volume."
    return tally


def _reversed(subject: Subject) -> Subject:
    """Reverse the slices, as Slicer does when it reads a left-handed grid."""

    def reverse(volume: Volume) -> Volume:
        matrix = volume.ijk_to_ras.copy()
        matrix[:, 3] += matrix[:, 2] * (len(volume.array) - 1)
        matrix[:, 2] *= -1
        return Volume(volume.array[::-1], matrix)

    anatomy = reverse(subject.anatomy) if subject.anatomy else None
    return Subject(subject.name, reverse(subject.volume), anatomy)


def _within(title: str, done: float, progress: Progress) -> Progress:
    """Say whose each stage is, and let the bar count subjects."""

    def report(stage: str, _fraction: float | None) -> None:
        progress(*((stage, None) if stage == COMPILING else (f"{title}: {stage}", done)))

    return report


def _failures(tally: "Tally") -> list[str]:
    return [f"{name}: {cause}" for name, cause in sorted(tally.failures.items())]


def _message(atlas: Atlas, tally: "Tally") -> str:
    counts = f"Added: {len(tally.added)}."
    if tally.already_held:
        counts += f" Already in the atlas: {len(tally.already_held)}."
    if tally.failures:
        counts += f" Failed: {len(tally.failures)}."
    # The panel names those that the atlas lists as left out.
    unlisted = [f"{name}: {cause}" for name, cause in tally.failures.items() if atlas.holds(name)]
    return _first_lines(counts, unlisted + tally.notes)


def _first_lines(head: str, lines: list[str]) -> str:
    rest = [f"And {len(lines) - _MOST_LINES} more."] if len(lines) > _MOST_LINES else []
    return "\n".join((head, *lines[:_MOST_LINES], *rest))
