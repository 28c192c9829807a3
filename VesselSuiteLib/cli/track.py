"""``vesselsuite track``."""

from pathlib import Path
from typing import Any, get_args

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import (
    PATH,
    CommandWithSettings,
    OptionTable,
    connection_options,
    coordinate,
    field_options,
    output_option,
)
from VesselSuiteLib.cli.result_folder import NETWORK_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import terminal_progress

_Triple = tuple[float, float, float]
_RAS: dict[str, Any] = {"type": coordinate, "nargs": 3, "metavar": "R A S"}


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.tracking.parameters import Method, TrackingParameters, Weighting

    table: OptionTable = {
        "--sensitivity": (float, "Above 1 follows fainter vessels, and more noise."),
        "--max-gap-mm": (float, "Longest gap to bridge; 0 bridges none."),
        "--max-radius-mm": (float, "Anything wider is not a vessel."),
        "--max-length-mm": (float, "Stop when the network is this long."),
        **connection_options(),
        "--one-way": (bool, "Leave a seed only in its direction."),
        "--method": (click.Choice(get_args(Method)), "'flasque' leaves out the refinement."),
        "--weighting": (click.Choice(get_args(Weighting)), "Of the box's centre of mass."),
        "--kp position_inertia": (float, "Flasque's kp: the higher, the shorter each step."),
        "--kd direction_gain": (float, "Flasque's kd: the higher, the faster the box turns."),
        "--kh horizon_radii": (float, "Flasque's kh: the box's length, in radii."),
    }
    return field_options(table, TrackingParameters())


@click.command(cls=CommandWithSettings, settings=_settings)
@click.argument("image", type=PATH)
@click.option("--seed", "positions", **_RAS, multiple=True, help="A point in a vessel. Repeatable.")
@click.option(
    "--direction",
    "directions",
    **_RAS,
    multiple=True,
    help="A rough direction along the vessel: none, or one for each --seed, in order.",
)
@click.option(
    "--seeds",
    "seed_files",
    type=PATH,
    metavar="FILE",
    multiple=True,
    help="Seeds from .mrk.json, .fcsv, CSV or text. Repeatable.",
)
@click.option("--to", "target", **_RAS, help="Give only the route from the one seed to this point.")
@output_option()
def track(
    image: Path,
    positions: tuple[_Triple, ...],
    directions: tuple[_Triple, ...],
    seed_files: tuple[Path, ...],
    target: _Triple | None,
    output: Path,
    **settings: Any,
) -> None:
    """Follow the vessels from a seed to a measured network.

    IMAGE is NIfTI, NRRD, MetaImage or a DICOM folder. Positions are RAS millimetres, as Slicer
    shows them. Writes network.json, network.vtp, branches.csv, mask.nii.gz and preview.png.
    """
    from VesselSuiteLib.cli.network_results import notes_of, summary_lines, write_results

    parameters = VesselSuiteLib.TrackingParameters(**settings)
    seeds = _gather_seeds(positions, directions, seed_files)
    if target and len(seeds) != 1:
        raise click.UsageError(f"--to needs exactly one seed to start from; got {len(seeds)}.")
    if parameters.one_way and not any(seed.direction for seed in seeds):
        raise click.UsageError("--one-way needs a direction. Add --direction R A S.")
    if target:
        seeds.append(VesselSuiteLib.Seed(target))
    results = ResultFolder(output, NETWORK_NAMES, [image, *seed_files])
    with terminal_progress() as progress:
        progress("Reading the image", None)
        volume = VesselSuiteLib.read_volume(image)
        if target:
            start, end = seeds
            network = VesselSuiteLib.track_route(volume, start, end, parameters, progress=progress)
        else:
            network = VesselSuiteLib.track(volume, seeds, parameters, progress=progress)
        with results.staged() as folder:
            write_results(folder, volume, network, seeds, progress)
    results.print_summary(summary_lines(network), notes_of(volume, network))


def _gather_seeds(
    positions: tuple[_Triple, ...], directions: tuple[_Triple, ...], files: tuple[Path, ...]
) -> list["VesselSuiteLib.Seed"]:
    if not positions and not files:
        raise click.UsageError("Give a point in a vessel: --seed R A S, or --seeds FILE.")
    if directions and len(directions) != len(positions):
        raise click.UsageError(
            "Give no --direction, or one for each --seed; "
            f"got {len(directions)} for {len(positions)}."
        )
    typed = map(VesselSuiteLib.Seed, positions, directions or [None] * len(positions))
    return [*typed, *(seed for file in files for seed in VesselSuiteLib.read_seeds(file))]
