"""``vesselsuite match``."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import VesselSuiteLib
from VesselSuiteLib.cli.network_options import (
    coordinate_system_option,
    labelled_note,
    swc_unit_option,
)
from VesselSuiteLib.cli.options import PATH, CommandWithSettings, output_option
from VesselSuiteLib.cli.result_folder import MATCH_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import Line, terminal_progress
from VesselSuiteLib.errors import InputError

if TYPE_CHECKING:
    from VesselSuiteLib.core.network import Network
    from VesselSuiteLib.matching.result import Match


def _settings() -> list[click.Parameter]:
    from VesselSuiteLib.cli.match_options import match_options, reading_options

    return match_options() + reading_options()


@click.command(cls=CommandWithSettings, settings=_settings)
@click.argument("network_a", type=PATH)
@click.argument("network_b", type=PATH)
@output_option()
@coordinate_system_option
@swc_unit_option
def match(
    network_a: Path,
    network_b: Path,
    output: Path,
    coordinate_system: str | None,
    swc_unit_mm: float | None,
    **settings: Any,
) -> None:
    """Match the branches of two scans, and show what changed.

    NETWORK_A is the earlier and NETWORK_B the later, each as network.json, .swc, .mrk.json or .vtp.
    They need not be aligned. Writes report.html, changes.csv and match.json. For research use only.
    """
    from VesselSuiteLib.io.results.change_table import write_change_table
    from VesselSuiteLib.io.results.match_json import write_match
    from VesselSuiteLib.matching.changes import change_rows

    systems = [settings.pop(f"coordinate_system_{side}") or coordinate_system for side in "ab"]
    units_mm = [settings.pop(f"swc_unit_mm_{side}") for side in "ab"]
    parameters = VesselSuiteLib.MatchParameters(**settings)
    results = ResultFolder(output, MATCH_NAMES, [network_a, network_b])
    with terminal_progress() as progress:
        progress("Reading the networks", None)
        a, b = (
            _read(path, system, swc_unit_mm if unit_mm is None else unit_mm)
            for path, system, unit_mm in zip((network_a, network_b), systems, units_mm, strict=True)
        )
        result = VesselSuiteLib.match(a, b, parameters, progress=progress)
        from VesselSuiteLib.report.match_report import write_match_report  # Loads Jinja.

        with results.staged() as folder:
            json_path, table_path, report_path = (folder / name for name in MATCH_NAMES)
            write_match(result, json_path)
            write_change_table(change_rows(a, b, result), result.growth, table_path)
            name_a, name_b = _names(network_a, network_b)
            write_match_report(
                a, b, result, report_path, name_a=name_a, name_b=name_b, progress=progress
            )
    results.print_summary(_summary_lines(a, b, result))


def _read(path: Path, system: str | None, unit_mm: float | None) -> "Network":
    network = VesselSuiteLib.read_network(path, coordinate_system=system, swc_unit_mm=unit_mm)
    if not network.branches:
        raise InputError(f"{path} is empty: it has no branch to match.")
    return network


def _names(a: Path, b: Path) -> list[str]:
    """Add the folders if the files have one name, as two network.json do."""
    parts = 2 if a.name == b.name else 1
    return [Path(*path.absolute().parts[-parts:]).as_posix() for path in (a, b)]


def _summary_lines(a: "Network", b: "Network", result: "Match") -> list[Line]:
    merged = sum(len(pair.a) + len(pair.b) > 2 for pair in result.pairs)
    lines: list[Line] = [
        ("Confidence", f"{result.confidence:.2f}"),
        ("Global growth", f"{result.growth - 1:+z.1%}"),
        ("Pairs", f"{len(result.pairs)} ({merged} merged)"),
    ]
    warnings = []
    for side, network, unmatched in (("a", a, result.unmatched_a), ("b", b, result.unmatched_b)):
        counts = Counter({"matched": len(network.branches) - len(unmatched)})
        counts.update(unmatched.values())
        text = ", ".join(f"{count} {status}" for status, count in counts.items())
        lines.append((f"Branches of {side.upper()}", text))
        for label, note in (labelled_note(note, f"-{side}") for note in network.notes):
            if label == "Warning":
                warnings.append((label, f"{side.upper()}: {note}"))
    for note in result.notes:
        text = note.removeprefix("Warning: ")
        warnings.append(("Note" if text == note else "Warning", text[:1].upper() + text[1:]))
    return [*lines, *warnings]
