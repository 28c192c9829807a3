"""``vesselsuite sinus``."""

from pathlib import Path
from typing import Any

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import (
    PATH,
    CommandWithSettings,
    OptionTable,
    coordinate,
    field_options,
    output_option,
)
from VesselSuiteLib.cli.result_folder import SINUS_EXTRAS, SINUS_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import terminal_progress


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.anatomy.sinus.parameters import SinusParameters

    table: OptionTable = {
        "--phase/--no-phase": (
            bool,
            "ANGIOGRAM is a phase image, and --anatomy its magnitude.  [default: from the images]",
        ),
        "--register/--no-register": (bool, "Move the anatomy if it does not agree."),
        "--max-turn-deg": (float, "How far the head may be turned or rolled."),
        "--slice-count": (int, "Passat's t: slices normal to the midline."),
        "--slice-width-mm": (float, "Passat's n, for an adult."),
        "--slice-height-mm": (float, "Passat's m, for an adult."),
        "--depth-mm": (
            float,
            "Depth of the slices under the skin; Passat's is 10.  [default: follow the sinus]",
        ),
        "--iterations": (int, "Passat's omega: steps from the mean slice to each one."),
    }
    return field_options(table, SinusParameters())


@click.command(cls=CommandWithSettings, settings=_settings)
@click.argument("angiogram", type=PATH)
@click.option(
    "--anatomy", type=PATH, metavar="T1", help="A T1 of the same head, in which to find the wall."
)
@output_option()
@click.option(
    "--midplane",
    type=coordinate,
    nargs=6,
    metavar="R A S R A S",
    help="Correct the plane between the hemispheres: a point, then its normal.  [default: found]",
)
def sinus(
    angiogram: Path,
    anatomy: Path | None,
    output: Path,
    midplane: tuple[float, float, float, float, float, float] | None,
    **settings: Any,
) -> None:
    """Segment the superior sagittal sinus, with no seeds.

    ANGIOGRAM is an MRA or a contrast-enhanced T1 that shows the top of the head: NIfTI, NRRD,
    MetaImage or a DICOM folder. Writes blood.nii.gz, network.json, areas.csv and preview.png. With
    --anatomy it also writes sinus.nii.gz, the blood with its wall.
    """
    from VesselSuiteLib.cli import sinus_results

    plane = VesselSuiteLib.Midplane(midplane[:3], midplane[3:]) if midplane else None
    parameters = VesselSuiteLib.SinusParameters(midplane=plane, **settings)
    if parameters.phase and not anatomy:
        raise click.UsageError("--phase needs the magnitude image. Add --anatomy MAGNITUDE.")
    results = ResultFolder(
        output, SINUS_NAMES, [angiogram, anatomy], extras=SINUS_EXTRAS, with_extras=bool(anatomy)
    )
    with terminal_progress() as progress:
        progress("Reading the images", None)
        volumes = [VesselSuiteLib.read_volume(path) for path in (angiogram, anatomy) if path]
        found = VesselSuiteLib.segment_sinus(
            volumes[0], volumes[1] if anatomy else None, parameters, progress=progress
        )
        progress("Writing the results", None)
        with results.staged() as folder:
            sinus_results.write_results(folder, found)
    results.print_summary(sinus_results.summary_lines(found), found.notes)
