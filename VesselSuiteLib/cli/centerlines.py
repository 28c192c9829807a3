"""``vesselsuite centerlines``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import (
    PATH,
    CommandWithSettings,
    OptionTable,
    connection_options,
    field_options,
    output_option,
)
from VesselSuiteLib.cli.result_folder import NETWORK_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import terminal_progress


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.centerlines.parameters import METHODS, CenterlineParameters

    table: OptionTable = {
        "--method": (click.Choice(METHODS), "'auto' combines the strengths of the others."),
        "--sensitivity": (float, "From 0.5 to 2. Above 1 finds fainter vessels in a grey image."),
        "--is-mask/--is-grey": (
            bool,
            "What IMAGE is, or MASK if there is one.  [default: told from its values]",
        ),
        "--label labels": (
            int,
            "A label that is vessel. Repeatable.  [default: all but the background]",
        ),
        **connection_options(),
        "--prune-below-mm": (
            float,
            "Drop side branches that end within this length.  [default: by the parent's radius]",
        ),
        "--max-gap-mm": (
            float,
            "Link two ends only if they are this near; 0 links none.  [default: from the image]",
        ),
        "--max-gap-angle-deg": (float, "And only if each points at the other within this angle."),
        "--scale-mm scales_mm": (
            float,
            "A scale of the derivatives. Repeatable.  [default: from the image]",
        ),
        "--offset-ratio": (float, "For 'multiscale': the circle's radius, in scales."),
        "--circle-points": (int, "For 'multiscale': the points on that circle."),
        "--max-roughness": (
            float,
            "For 'traversal': seed where the depth buffer is smoother than this.",
        ),
        "--ridge-tolerance": (
            float,
            "For 'traversal': a point whose ridgeness is below this is on the ridge.",
        ),
    }
    return field_options(table, CenterlineParameters())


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
    from VesselSuiteLib.cli.network_results import notes_of, summary_lines, write_results
    from VesselSuiteLib.image.masks import is_mask

    parameters = VesselSuiteLib.CenterlineParameters(**settings)
    results = ResultFolder(output, NETWORK_NAMES, [image, mask_path])
    with terminal_progress() as progress:
        progress("Reading the image", None)
        volume = VesselSuiteLib.read_volume(image)
        mask = VesselSuiteLib.read_volume(mask_path) if mask_path else None
        stated = False if mask else parameters.is_mask
        of_mask = is_mask(volume) if stated is None else stated
        network = VesselSuiteLib.find_centerlines(volume, parameters, mask=mask, progress=progress)
        if mask:
            network = replace(network, notes=(*(f"Mask: {n}" for n in mask.notes), *network.notes))
        with results.staged() as folder:
            write_results(folder, volume, network, (), progress, of_mask=of_mask)
    read_as = "a mask" if of_mask else "a grey image with a mask" if mask else "a grey image"
    lines = [*summary_lines(network), ("Method", f"{parameters.method}, from {read_as}")]
    results.print_summary(lines, notes_of(volume, network))
