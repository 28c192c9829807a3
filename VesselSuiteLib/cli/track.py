"""``vesselsuite track``."""

from pathlib import Path
from typing import Any

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import PATH, CommandWithSettings, output_option, tracking_options
from VesselSuiteLib.cli.terminal import terminal_progress
from VesselSuiteLib.io.files import refuse_overwriting, staged_folder
from VesselSuiteLib.tracking.parameters import Seed, TrackingParameters

_Triple = tuple[float, float, float]
_RAS: dict[str, Any] = {"type": float, "nargs": 3, "metavar": "R A S"}


@click.command(cls=CommandWithSettings, settings=tracking_options)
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
    from VesselSuiteLib.cli.results import RESULT_NAMES, print_summary, write_results

    parameters = TrackingParameters(**settings)
    seeds = _gather_seeds(positions, directions, seed_files)
    if target and len(seeds) != 1:
        raise click.UsageError(f"--to needs exactly one seed to start from; got {len(seeds)}.")
    if parameters.one_way and not any(seed.direction for seed in seeds):
        raise click.UsageError("--one-way needs a direction. Add --direction R A S.")
    if target:
        seeds.append(Seed(target))
    refuse_overwriting([image, *seed_files], [output / name for name in RESULT_NAMES])
    with staged_folder(output) as folder, terminal_progress() as progress:
        progress("Reading the image", None)
        volume = VesselSuiteLib.read_volume(image)
        if target:
            start, end = seeds
            network = VesselSuiteLib.track_route(volume, start, end, parameters, progress=progress)
        else:
            network = VesselSuiteLib.track(volume, seeds, parameters, progress=progress)
        write_results(folder, volume, network, seeds, progress)
    print_summary(volume, network, output)


def _gather_seeds(
    positions: tuple[_Triple, ...], directions: tuple[_Triple, ...], files: tuple[Path, ...]
) -> list[Seed]:
    if not positions and not files:
        raise click.UsageError("Give a point in a vessel: --seed R A S, or --seeds FILE.")
    if directions and len(directions) != len(positions):
        raise click.UsageError(
            "Give no --direction, or one for each --seed; "
            f"got {len(directions)} for {len(positions)}."
        )
    typed = map(Seed, positions, directions) if directions else map(Seed, positions)
    return [*typed, *(seed for file in files for seed in VesselSuiteLib.read_seeds(file))]
