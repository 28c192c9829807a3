"""``vesselsuite segment``."""

from pathlib import Path
from typing import Any, get_args

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import (
    PATH,
    CommandWithSettings,
    OptionTable,
    field_options,
    output_option,
)
from VesselSuiteLib.cli.result_folder import SEGMENT_EXTRAS, SEGMENT_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import terminal_progress


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.segmentation.parameters import Method, SegmentationParameters

    table: OptionTable = {
        "--sensitivity": (float, "From 0.5 to 2. Above 1 keeps fainter vessels."),
        "--method": (
            click.Choice(get_args(Method)),
            "'tubes' goes by shape; 'flasque' by brightness alone, as the paper does.",
        ),
        "--correct-slabs/--no-correct-slabs": (bool, "Even out steps between slabs."),
        "--diffuse/--no-diffuse": (bool, "Smooth the tissue.  [default: for 'flasque']"),
        "--grow-regions/--no-grow-regions": (bool, "For 'flasque': off gives its plain threshold."),
        "--low-percentile": (float, "Slabs: x1, the darker level that is matched."),
        "--high-percentile": (float, "Slabs: x2, the brighter one."),
        "--edge-sigmas": (float, "Diffusion: the step that halves it, in noise sigmas."),
        "--stop-share": (float, "Diffusion: stop at this share of the first change."),
        "--max-iterations": (int, "Diffusion: stop here at the latest."),
        "--seed-sigmas": (float, "Growing: I3, in widths of the tissue peak above it."),
        "--border-sigmas": (float, "Growing: I4, in the same unit."),
        "--border-neighbours": (
            int,
            "Growing: a voxel above I4 needs more neighbours than this in a region.",
        ),
        "--min-region-voxels": (int, "Growing: smaller regions are dropped."),
    }
    return field_options(table, SegmentationParameters())


@click.command(cls=CommandWithSettings, settings=_settings)
@click.argument("image", type=PATH)
@output_option()
@click.option(
    "--write-corrected",
    is_flag=True,
    help="Also write corrected.nii.gz: the image after slab correction and any diffusion.",
)
@click.option(
    "--atlas",
    "atlas_folder",
    type=PATH,
    metavar="DIR",
    help="An atlas as a prior: fainter vessels pass where it expects one, and fewer elsewhere.",
)
@click.option(
    "--anatomy", type=PATH, metavar="IMAGE", help="An anatomical image, to register the atlas on."
)
def segment(
    image: Path,
    output: Path,
    write_corrected: bool,
    atlas_folder: Path | None,
    anatomy: Path | None,
    **settings: Any,
) -> None:
    """Find all the vessels of an angiogram, with no seeds.

    IMAGE is NIfTI, NRRD, MetaImage or a DICOM folder. Writes mask.nii.gz and preview.png.
    """
    from VesselSuiteLib.cli.segment_results import write_results

    if anatomy and not atlas_folder:
        raise click.UsageError("--anatomy serves only to register an atlas. Add --atlas DIR.")
    parameters = VesselSuiteLib.SegmentationParameters(**settings)
    if atlas_folder and parameters.method != "tubes":
        raise click.UsageError("An atlas can guide only --method tubes. Leave out one of the two.")
    results = ResultFolder(
        output,
        SEGMENT_NAMES,
        [image, anatomy, atlas_folder],
        extras=SEGMENT_EXTRAS,
        with_extras=write_corrected,
    )
    # Before any progress, so that a batch refuses a bad atlas once, and not for every subject.
    atlas = VesselSuiteLib.read_atlas(atlas_folder) if atlas_folder else None
    with terminal_progress() as progress:
        progress("Reading the image", None)
        volume = VesselSuiteLib.read_volume(image)
        if atlas:
            tissue = VesselSuiteLib.read_volume(anatomy) if anatomy else None
            subject = VesselSuiteLib.Subject(image.name, volume, tissue)
            segmentation = VesselSuiteLib.segment_with_atlas(
                atlas, subject, parameters, progress=progress
            )
        else:
            segmentation = VesselSuiteLib.segment(volume, parameters, progress=progress)
        progress("Writing the results", None)
        with results.staged() as folder:
            summary = write_results(folder, segmentation, write_corrected)
    notes = list(segmentation.notes)
    if atlas and anatomy and not (atlas.reference.anatomy or atlas.reference.tissue):
        notes.append("The atlas's reference shows only vessels, so --anatomy was not used.")
    results.print_summary(summary, notes)
