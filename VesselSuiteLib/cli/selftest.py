"""`vesselsuite selftest`: our figures on the phantoms, beside the paper's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from VesselSuiteLib.cli.terminal import SOME_FAILED, say, terminal_progress
from VesselSuiteLib.progress import COMPILING

if TYPE_CHECKING:
    from VesselSuiteLib.phantoms.selftest import Row

_LEGEND = (
    "ΔP, ΔΘ, ΔR: mean error of position, tangent and radius. Paper: Flasque 2001.\n"
    "Complete: found ≥ 0.99, stray ≤ 0.01, one piece, the true junctions and loops."
)
_IN_ASCII = str.maketrans({"Δ": "d", "Θ": "T", "≤": "<=", "≥": ">=", "°": " deg"})


@click.command()
@click.pass_context
def selftest(context: click.Context) -> None:
    """Track phantoms with known truth, and print the figures.

    Each figure stands beside its target and the published one. Exits with 1 if a row fails.
    """
    from VesselSuiteLib.phantoms.selftest import run_selftest
    from VesselSuiteLib.tracking.tracker import track

    with terminal_progress() as progress:

        def only_compiling(stage: str, fraction: float | None) -> None:
            if stage == COMPILING:
                progress(stage, fraction)

        rows = run_selftest(
            lambda volume, seeds: track(volume, seeds, progress=only_compiling), progress=progress
        )
    _print_rows(rows)
    context.exit(0 if all(row.passed for row in rows) else SOME_FAILED)


def _print_rows(rows: Sequence["Row"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from VesselSuiteLib.phantoms.selftest import FAILED, HEADINGS, faults_text, verdict

    console = Console(markup=False, highlight=False)

    def text(words: str, style: str = "") -> Text:
        return Text(words.translate(_IN_ASCII) if console.options.ascii_only else words, style)

    numbers = (Column(name, justify="right", no_wrap=True) for name in HEADINGS[2:-1])
    table = Table(*HEADINGS[:2], *numbers, HEADINGS[-1], box=box.SIMPLE_HEAD, show_edge=False)
    for name, *cells, result in (line for row in rows for line in row.cells):
        style = "bold red" if result == FAILED else "green"
        table.add_row(text(name, "bold"), *map(text, cells), text(result, style))
    with console.capture() as printed:
        console.print(table, "", text(_LEGEND, "dim"), "", sep="\n")
        if faults := faults_text(rows):
            console.print(text(faults, "red"))
        console.print(verdict(rows))
    say(printed.get().rstrip())
