"""``vesselsuite segment``."""

from pathlib import Path
from typing import Any

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import PATH, CommandWithSettings, output_option
from VesselSuiteLib.cli.terminal import print_summary_lines, terminal_progress
from VesselSuiteLib.io.files import refuse_overwriting, staged_folder


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.cli.segment_options import segmentation_options  # Loads numpy.

    return segmentation_options()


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
    from VesselSuiteLib.cli import mask_results

    if anatomy and not atlas_folder:
        raise click.UsageError("--anatomy serves only to register an atlas. Add --atlas DIR.")
    parameters = VesselSuiteLib.SegmentationParameters(**settings)
    names = mask_results.result_names(write_corrected)
    refuse_overwriting(filter(None, [image, anatomy]), [output / name for name in names])
    with staged_folder(output) as folder, terminal_progress() as progress:
        progress("Reading the image", None)
        volume = VesselSuiteLib.read_volume(image)
        if atlas_folder:
            from VesselSuiteLib.io.atlas_folder import read_atlas

            atlas = read_atlas(atlas_folder)
            tissue = VesselSuiteLib.read_volume(anatomy) if anatomy else None
            subject = VesselSuiteLib.Subject(image.name, volume, tissue)
            segmentation = VesselSuiteLib.segment_with_atlas(
                atlas, subject, parameters, progress=progress
            )
        else:
            segmentation = VesselSuiteLib.segment(volume, parameters, progress=progress)
        progress("Writing the results", None)
        summary = mask_results.write_results(folder, segmentation, write_corrected)
    print_summary_lines(summary, segmentation.notes, output)
