"""``vesselsuite atlas compare``."""

import dataclasses
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import PATH, output_option
from VesselSuiteLib.cli.result_folder import COMPARISON_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import Line, terminal_progress
from VesselSuiteLib.errors import InputError

if TYPE_CHECKING:
    from VesselSuiteLib.anatomy.atlas.uses import Comparison


def _label_names(ctx: click.Context, _: click.Parameter, texts: tuple[str, ...]) -> dict[int, str]:
    names: dict[int, str] = {}
    for text in texts:
        number, _sign, name = (part.strip() for part in text.partition("="))
        if not (number.isdecimal() and name):
            raise click.BadParameter(f"Write a number and a name, as 2=basilar; got {text!r}.")
        if names.setdefault(int(number), name) != name:
            raise click.BadParameter(f"Label {number} has two names.")
    return names


@click.command()
@click.argument("atlas_folder", metavar="ATLAS", type=PATH)
@click.argument("source", metavar="SUBJECT", type=PATH)
@output_option()
@click.option("--anatomy", type=PATH, metavar="IMAGE", help="The subject's anatomical image.")
@click.option("--mask", type=PATH, metavar="IMAGE", help="Its vessels, in place of segmenting it.")
@click.option(
    "--label-name",
    "label_names",
    multiple=True,
    metavar="NUMBER=NAME",
    callback=_label_names,
    help="A name for one of the atlas's labels, as 2=basilar. Repeatable.",
)
def compare(
    atlas_folder: Path,
    source: Path,
    output: Path,
    anatomy: Path | None,
    mask: Path | None,
    label_names: dict[int, str],
) -> None:
    """Tell how usual each branch's place, direction and diameter are, and name it.

    ATLAS is a folder from `atlas build`. SUBJECT is an angiogram or a mask. Writes report.html,
    comparison.csv, and the named branches as network.json and network.vtp. For research use only.
    """
    from VesselSuiteLib.anatomy.atlas.verdicts import with_label_names
    from VesselSuiteLib.cohort.subjects import find_subjects
    from VesselSuiteLib.io.results.atlas_folder import holds_atlas, read_atlas
    from VesselSuiteLib.io.results.atlas_table import write_comparison_table

    if holds_atlas(output):
        raise InputError(
            f"This would overwrite the report of the atlas in {output}. Choose another folder."
        )
    atlas = read_atlas(atlas_folder)
    if unknown := sorted(set(label_names) - set(atlas.label_counts)):
        known = ", ".join(map(str, atlas.label_counts)) or "none"
        raise InputError(f"The atlas has no label {unknown[0]}. Its labels are: {known}.")
    files, *others = find_subjects([source])
    if others:
        raise InputError(f"{source} holds {len(others) + 1} subjects. Name one of them.")
    files = dataclasses.replace(files, anatomy=anatomy or files.anatomy, mask=mask or files.mask)
    results = ResultFolder(output, COMPARISON_NAMES, [source, *files.files.values()])
    with terminal_progress() as progress:
        progress("Reading the subject", None)
        from VesselSuiteLib.cohort.atlas_subjects import read_subject

        subject = read_subject(files)
        comparison = VesselSuiteLib.compare_with_atlas(atlas, subject, progress=progress)
        notes = tuple(dict.fromkeys(subject.volume.notes + comparison.notes))
        comparison = with_label_names(dataclasses.replace(comparison, notes=notes), label_names)
        from VesselSuiteLib.io.networks.polydata import write_vtp  # These load VTK and matplotlib.
        from VesselSuiteLib.report.atlas_report import write_comparison_report

        with results.staged() as folder:
            table_path, json_path, vtp_path, report_path = (
                folder / name for name in COMPARISON_NAMES
            )
            write_comparison_table(comparison, table_path)
            VesselSuiteLib.write_network(comparison.network, json_path)
            write_vtp(comparison.network, vtp_path)
            write_comparison_report(
                atlas,
                comparison,
                report_path,
                atlas_name=atlas_folder.resolve().name,
                progress=progress,
            )
    results.print_summary(_summary_lines(comparison), comparison.notes)


def _summary_lines(comparison: "Comparison") -> list[Line]:
    from VesselSuiteLib.anatomy.atlas.verdicts import unusual_in

    rows, quality = comparison.branches, comparison.quality
    counts = Counter(aspect for row in rows for aspect in unusual_in(row))
    return [
        ("Registration", f"{quality.score:.2f} (on {quality.registered_on})"),
        ("Branches", len(rows)),
        ("Named", sum(row.label is not None for row in rows)),
        ("Unusual", ", ".join(f"{counts[a]} in {a}" for a in ("place", "direction", "diameter"))),
    ]
