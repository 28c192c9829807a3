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
def segment(image: Path, output: Path, write_corrected: bool, **settings: Any) -> None:
    """Find all the vessels of an angiogram, with no seeds.

    IMAGE is NIfTI, NRRD, MetaImage or a DICOM folder. Writes mask.nii.gz and preview.png.
    """
    from VesselSuiteLib.cli import mask_results

    parameters = VesselSuiteLib.SegmentationParameters(**settings)
    names = mask_results.result_names(write_corrected)
    refuse_overwriting([image], [output / name for name in names])
    with staged_folder(output) as folder, terminal_progress() as progress:
        progress("Reading the image", None)
        volume = VesselSuiteLib.read_volume(image)
        segmentation = VesselSuiteLib.segment(volume, parameters, progress=progress)
        progress("Writing the results", None)
        summary = mask_results.write_results(folder, segmentation, write_corrected)
    print_summary_lines(summary, segmentation.notes, output)
