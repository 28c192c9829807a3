"""``vesselsuite measure``."""

from pathlib import Path
from typing import Any, get_args

import click

import VesselSuiteLib
from VesselSuiteLib.cli.network_options import (
    coordinate_system_option,
    labelled_note,
    swc_unit_option,
)
from VesselSuiteLib.cli.options import (
    PATH,
    CommandWithSettings,
    OptionTable,
    coordinate,
    field_options,
    output_option,
)
from VesselSuiteLib.cli.result_folder import MEASURE_EXTRAS, MEASURE_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import terminal_progress


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.measure.parameters import MeasureParameters, Reference

    references = click.Choice(get_args(Reference), case_sensitive=False)
    table: OptionTable = {
        "--reference": (references, "The normal vessel: distal, proximal or both."),
        "--min-percent": (float, "The least stenosis, by diameter, to list."),
        "--min-widening-percent": (float, "The least widening to list."),
        "--step-mm": (float, "Distance between sections.  [default: a voxel]"),
    }
    return field_options(table, MeasureParameters())


@click.command(cls=CommandWithSettings, settings=_settings)
@click.argument("image", type=PATH)
@click.argument("source", metavar="NETWORK", type=PATH)
@output_option()
@click.option(
    "--inlet",
    "inlets_mm",
    type=coordinate,
    nargs=3,
    metavar="R A S",
    multiple=True,
    help="Where blood enters, which settles what is distal. Repeatable.  [default: a guess]",
)
@click.option(
    "--route",
    "route_mm",
    type=coordinate,
    nargs=6,
    metavar="R A S R A S",
    help="Also write the reformats and a camera path from the first point to the second.",
)
@click.option(
    "--width-mm",
    type=click.FloatRange(1, 200),
    metavar="MM",
    help="Of the route's reformats.  [default: 4 times its widest diameter]",
)
@click.option(
    "--angle-deg",
    type=click.FloatRange(-360, 360),
    metavar="DEGREES",
    help="Turns the route's curved reformat.  [default: 0, which shows the most of its bends]",
)
@coordinate_system_option
@swc_unit_option
def measure(
    image: Path,
    source: Path,
    output: Path,
    route_mm: tuple[float, ...] | None,
    width_mm: float | None,
    angle_deg: float | None,
    coordinate_system: str | None,
    swc_unit_mm: float | None,
    **settings: Any,
) -> None:
    """Measure cross-sections, and find and grade stenoses.

    IMAGE is an angiogram or a mask. NETWORK is network.json, .swc, .mrk.json or .vtp, and must lie
    on its vessels. Writes report.html, sections.csv, stenoses.csv, and tables of the widenings,
    gaps, branches and network. For research use only.
    """
    from VesselSuiteLib.cli import measure_results as steps
    from VesselSuiteLib.measure.parameters import MeasureParameters

    parameters = MeasureParameters(**settings)
    if not route_mm and (width_mm, angle_deg) != (None, None):
        raise click.UsageError("--width-mm and --angle-deg need a --route.")
    results = ResultFolder(
        output, MEASURE_NAMES, [image, source], extras=MEASURE_EXTRAS, with_extras=bool(route_mm)
    )
    with terminal_progress() as progress:
        progress("Reading the image and the network", None)
        network = VesselSuiteLib.read_network(
            source, coordinate_system=coordinate_system, swc_unit_mm=swc_unit_mm
        )
        volume = VesselSuiteLib.read_volume(image)
        measurement = steps.measure_with_hints(volume, network, parameters, progress)
        route = None
        doubts: tuple[str, ...] = ()
        if route_mm:
            route, doubts = steps.measure_route(
                volume, network, route_mm, parameters.step_mm, progress
            )
        with results.staged() as folder:
            if route is not None:
                steps.write_route(folder, volume, route, width_mm, angle_deg or 0.0, progress)
            steps.write_results(folder, volume, measurement, route, (image, source), progress)
    warnings = [line for line in map(labelled_note, network.notes) if line[0] == "Warning"]
    lines = [*steps.summary_lines(measurement, route), *warnings]
    results.print_summary(lines, volume.notes + measurement.notes + doubts)
