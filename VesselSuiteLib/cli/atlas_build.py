"""``vesselsuite atlas build``."""

import os
from pathlib import Path
from typing import Any

import click

from VesselSuiteLib.cli.cohort_options import jobs_option, scheduler_option
from VesselSuiteLib.cli.options import (
    PATH,
    CommandWithSettings,
    OptionTable,
    field_options,
    output_option,
)
from VesselSuiteLib.cli.result_folder import REPORT, ResultFolder
from VesselSuiteLib.cli.terminal import SOME_FAILED, failed_line, say_failed, terminal_progress
from VesselSuiteLib.errors import InputError

_TABLE: OptionTable = {
    "--non-rigid/--affine-only": (bool, "Bend each subject after the affine step."),
    "--sensitivity": (float, "Of the segmentation of angiograms, from 0.5 to 2."),
    "--min-quality": (float, "Leave out a subject that registers worse, of 1."),
}


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters

    return field_options(_TABLE, AtlasParameters())


@click.command(cls=CommandWithSettings, settings=_settings)
@click.argument("sources", metavar="SUBJECT...", type=PATH, nargs=-1, required=True)
@click.option(
    "--reference",
    type=PATH,
    metavar="IMAGE",
    help="Gives the grid and the space: an angiogram, a mask or an anatomical image. "
    "A new atlas needs it.",
)
@click.option(
    "--reference-anatomy", type=PATH, metavar="IMAGE", help="The reference's anatomical image."
)
@output_option()
@jobs_option
@scheduler_option
def build(
    sources: tuple[Path, ...],
    reference: Path | None,
    reference_anatomy: Path | None,
    output: Path,
    jobs: int | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Build an atlas of density, diameter and orientation, or add subjects to one.

    SUBJECT is an angiogram, a mask, a folder of those, or a cohort CSV with the columns subject and
    image, and where there are some, anatomy, mask or labels. Writes density.nii.gz, the other
    channels and report.html. A second run into DIR adds only the new subjects, with the atlas's own
    settings. A subject that fails is named and left out, with exit code 1.
    """
    from VesselSuiteLib.cohort.subjects import SubjectFiles, find_subjects
    from VesselSuiteLib.io.results.atlas_folder import (
        CHANNEL_NAMES,
        INDEX_NAME,
        SUMS_NAME,
        write_atlas,
    )

    if reference_anatomy and not reference:
        raise click.UsageError("--reference-anatomy needs --reference.")
    source_of = click.get_current_context().get_parameter_source
    chosen = {
        k: v for k, v in settings.items() if source_of(k) != click.core.ParameterSource.DEFAULT
    }
    subjects = find_subjects(sources, output=output)
    fixed = SubjectFiles("reference", reference, reference_anatomy) if reference else None
    inputs = [path for one in (*subjects, fixed) if one for path in one.files.values()]
    labels = [path.name for path in output.glob("label_[0-9]*.nii.gz")]
    names = (*CHANNEL_NAMES, *labels, INDEX_NAME, SUMS_NAME, REPORT)
    results = ResultFolder(output, names, [*filter(os.path.isfile, sources), *inputs])
    with terminal_progress() as progress:
        from VesselSuiteLib.cohort.atlas_building import add_subjects, open_atlas

        state = _state_of(output)
        atlas, origins = open_atlas(output, fixed, chosen, progress)
        tally = add_subjects(
            atlas,
            origins,
            subjects,
            jobs=jobs,
            scheduler=scheduler,
            on_failure=say_failed,
            progress=progress,
        )
        if not atlas.subject_count:
            raise InputError("Every subject failed, so no atlas was written.")
        from VesselSuiteLib.report.atlas_report import write_atlas_report  # Loads matplotlib.

        with results.staged() as folder:
            write_atlas(atlas, folder, origins, progress=progress)
            write_atlas_report(atlas, folder / REPORT, progress=progress)
            if _state_of(output) != state:
                raise InputError(
                    f"Another run changed the atlas in {output} meanwhile, and is kept. "
                    "Run this again."
                )
    lines = [
        ("In the atlas", atlas.subject_count),
        ("Added now", len(tally.added)),
        ("Already there", len(tally.already_held)),
        failed_line(sorted(tally.failures)),
        ("Labels", ", ".join(map(str, atlas.label_counts)) or "none"),
    ]
    results.print_summary(lines, tally.notes)
    if tally.failures:
        raise click.exceptions.Exit(SOME_FAILED)


def _state_of(folder: Path) -> tuple[int, int] | None:
    from VesselSuiteLib.io.results.atlas_folder import SUMS_NAME

    status = (folder / SUMS_NAME).stat() if (folder / SUMS_NAME).exists() else None
    return (status.st_size, status.st_mtime_ns) if status else None
