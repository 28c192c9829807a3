"""`vesselsuite selftest`: our figures on the phantoms, beside the paper's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from VesselSuiteLib.cli.terminal import terminal_progress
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
    context.exit(0 if all(row.passed for row in rows) else 1)


def _print_rows(rows: Sequence["Row"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    console = Console(markup=False, highlight=False)

    def text(words: str, style: str = "") -> Text:
        return Text(words.translate(_IN_ASCII) if console.options.ascii_only else words, style)

    numbers = (Column(name, justify="right", no_wrap=True) for name in ("Ours", "Target", "Paper"))
    table = Table("Case", "Figure", *numbers, "Result", box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        for index, figure in enumerate(row.figures):
            passed = figure.passed and not row.errors
            table.add_row(
                text("" if index else row.name, "bold"),
                text(figure.name),
                f"{figure.ours:.{figure.decimals}f}",
                text(f"{figure.relation} {figure.target:g}"),
                "" if figure.paper is None else f"{figure.paper:g}",
                text("pass", "green") if passed else text("FAIL", "bold red"),
            )
    console.print(table, "", text(_LEGEND, "dim"), "", sep="\n")
    for row in rows:
        for fault in row.faults:
            console.print(text(f"{row.name}: {fault}", "red"))
    console.print(f"{sum(row.passed for row in rows)} of {len(rows)} rows pass.")
