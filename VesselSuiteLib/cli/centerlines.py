"""``vesselsuite centerlines``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import PATH, CommandWithSettings, output_option
from VesselSuiteLib.cli.terminal import terminal_progress
from VesselSuiteLib.io.files import refuse_overwriting, staged_folder


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.cli.centerline_options import centerline_options  # Loads numpy.

    return centerline_options()


@click.command(cls=CommandWithSettings, settings=_settings)
@click.argument("image", type=PATH)
@click.option(
    "--mask",
    "mask_path",
    type=PATH,
    metavar="MASK",
    help="A mask of the vessels in a grey IMAGE, on any grid.",
)
@output_option()
def centerlines(image: Path, mask_path: Path | None, output: Path, **settings: Any) -> None:
    """Find every centreline of an image or a mask, with no seeds.

    IMAGE is NIfTI, NRRD, MetaImage or a DICOM folder; a label image or .seg.nrrd counts as a mask.
    Writes network.json, network.vtp, branches.csv, mask.nii.gz and preview.png.
    """
    from VesselSuiteLib.cli.results import RESULT_NAMES, print_summary, write_results
    from VesselSuiteLib.extraction.masks import is_mask

    parameters = VesselSuiteLib.CenterlineParameters(**settings)
    inputs = [image, mask_path] if mask_path else [image]
    refuse_overwriting(inputs, [output / name for name in RESULT_NAMES])
    with staged_folder(output) as folder, terminal_progress() as progress:
        progress("Reading the image", None)
        volume = VesselSuiteLib.read_volume(image)
        mask = VesselSuiteLib.read_volume(mask_path) if mask_path else None
        stated = False if mask else parameters.is_mask
        of_mask = is_mask(volume) if stated is None else stated
        network = VesselSuiteLib.find_centerlines(volume, parameters, mask=mask, progress=progress)
        if mask:
            network = replace(network, notes=(*(f"Mask: {n}" for n in mask.notes), *network.notes))
        write_results(folder, volume, network, (), progress, of_mask=of_mask)
    read_as = "a mask" if of_mask else "a grey image with a mask" if mask else "a grey image"
    print_summary(volume, network, output, [("Method", f"{parameters.method}, from {read_as}")])
