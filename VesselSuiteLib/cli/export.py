"""``vesselsuite export``."""

import re
from pathlib import Path

import click

from VesselSuiteLib.cli.network_options import (
    coordinate_system_option,
    labelled_note,
    swc_unit_option,
)
from VesselSuiteLib.cli.options import PATH, output_option
from VesselSuiteLib.cli.result_folder import ResultFolder
from VesselSuiteLib.cli.terminal import terminal_progress

_EXPORTS = (".mrk.json", ".swc", ".vtp", ".stl")
_SPELLINGS = {
    **{suffix.replace(".", ""): (suffix,) for suffix in _EXPORTS},
    **dict.fromkeys(("mrk", "markup", "markups"), (".mrk.json",)),
    **dict.fromkeys(("json", "network", "networkjson"), (".json",)),
    "all": _EXPORTS,
}


def _suffixes(_: click.Context, __: click.Parameter, typed: tuple[str, ...]) -> list[str]:
    suffixes: list[str] = []
    for word in " ".join(typed).replace(",", " ").split() or [""]:
        if (key := re.sub(r"[.*_-]", "", word.lower())) not in _SPELLINGS:
            raise click.BadParameter(f"{word!r} is not mrk.json, swc, vtp, stl, json or all.")
        suffixes += _SPELLINGS[key]
    return list(dict.fromkeys(suffixes))


@click.command()
@click.argument("source", metavar="NETWORK", type=PATH)
@click.option(
    "-f",
    "--format",
    "suffixes",
    metavar="FORMAT",
    multiple=True,
    default=("all",),
    callback=_suffixes,
    help="mrk.json, swc, vtp, stl, or json for network.json. Repeatable, or with commas.  "
    "[default: all, the first four]",
)
@output_option()
@coordinate_system_option
@swc_unit_option
@click.option(
    "--output-system",
    type=click.Choice(["RAS", "LPS"], case_sensitive=False),
    metavar="RAS|LPS",
    help="Of the results, which state it.  [default: LPS for mrk.json and stl, else RAS]",
)
@click.option(
    "--surface-step-mm",
    type=float,
    metavar="MM",
    help="About the side of a triangle in stl.  [default: from the thin vessels]",
)
def export(
    source: Path,
    suffixes: list[str],
    output: Path,
    coordinate_system: str | None,
    swc_unit_mm: float | None,
    output_system: str | None,
    surface_step_mm: float | None,
) -> None:
    """Write a network as curves, SWC, lines or a surface.

    NETWORK is network.json, .swc, .mrk.json or .vtp, also from VMTK. The results take its name.
    SWC holds only trees, so the summary says where each loop was cut. STL is watertight.
    """
    from VesselSuiteLib.cli.network_results import size_lines
    from VesselSuiteLib.io.networks.export import export_network, format_suffix
    from VesselSuiteLib.io.networks.reading import read_network

    stem = source.name[: -len(format_suffix(source) or source.suffix) or None] or "network"
    names = [stem + suffix for suffix in suffixes]
    results = ResultFolder(output, names, [source])
    with terminal_progress() as progress:
        progress("Reading the network", None)
        network = read_network(source, coordinate_system=coordinate_system, swc_unit_mm=swc_unit_mm)
        notes = list(network.notes)
        with results.staged() as folder:
            for name in names:
                notes += export_network(
                    network,
                    folder / name,
                    coordinate_system=output_system,
                    surface_step_mm=surface_step_mm,
                    progress=progress,
                )
    results.print_summary([*size_lines(network), *map(labelled_note, notes)])
