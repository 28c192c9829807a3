"""The Markdown tables that the benchmarks print and docs/reference/figures.md holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.phantoms.table import Figure


@dataclass(frozen=True)
class Table:
    """Cells to print, and the figures among them that have a target."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    targets: Sequence[Figure] = ()

    def __str__(self):
        head, *body = (
            f"| {' | '.join(map(_cell, row))} |".replace("|  ", "| ")
            for row in (self.headings, *self.rows)
        )
        return "\n".join([head, "|---" * len(self.headings) + "|", *body])


def figure_table(title: str, rows) -> Table:
    """Set figures beside their targets.

    A row is a `Figure`, the same `Figure` from several runs, or a name and a value with no target.
    """
    cells, targets = [], []
    for row in rows:
        same = [row] if isinstance(row, Figure) else row
        if isinstance(first := same[0], Figure):
            target = f"{first.relation} {first.target:g}{', missed' if missed(same) else ''}"
            cells.append((first.name, span(figure.ours for figure in same), target))
            targets += same
        else:
            cells.append((*row, ""))
    return Table((title, "Measured", "Target"), cells, targets)


def missed(figures) -> dict[str, float]:
    """Name the figures that miss their targets."""
    return {figure.name: figure.ours for figure in figures if not figure.passed}


def span(values) -> str:
    """Write the least and the greatest value, or one if they read the same."""
    values = list(values)
    return " to ".join(dict.fromkeys(_cell(pick(values)) for pick in (np.min, np.max)))


def _cell(value):
    if isinstance(value, float | np.floating):
        return np.format_float_positional(float(f"{round(value, 3):.3g}"), trim="-")
    return str(value)
