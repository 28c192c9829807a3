"""Run a tracker through the phantom table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import Cancelled
from VesselSuiteLib.phantoms.scoring import score
from VesselSuiteLib.phantoms.table import CASES, Case, Figure, Outcome
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.tracking.parameters import Seed

Tracker = Callable[[Volume, Sequence[Seed]], Network]

HEADINGS = ("Case", "Figure", "Ours", "Target", "Paper", "Result")
FAILED = "FAIL"


@dataclass(frozen=True)
class Row:
    """A case's figures, and what the tracker raised on any of its phantoms."""

    name: str
    figures: tuple[Figure, ...]
    errors: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether the tracker raised nothing and met every target."""
        return not self.errors and all(figure.passed for figure in self.figures)

    @property
    def faults(self) -> list[str]:
        """A line for each error and each missed target."""
        faults = list(self.errors)
        for figure in self.figures:
            if not figure.passed:
                miss = f"{figure.name}: {figure.ours:.4g}, not {figure.relation} {figure.target:g}"
                faults.append(f"{miss} ({'; '.join(figure.at_fault)})" if figure.at_fault else miss)
        return faults

    @property
    def cells(self) -> list[tuple[str, ...]]:
        """A line of text under `HEADINGS` for each figure."""
        return [
            (
                self.name if figure is self.figures[0] else "",
                figure.name,
                f"{figure.ours:.{figure.decimals}f}",
                f"{figure.relation} {figure.target:g}",
                "" if figure.paper is None else f"{figure.paper:g}",
                FAILED if self.errors or not figure.passed else "pass",
            )
            for figure in self.figures
        ]


def verdict(rows: Sequence[Row]) -> str:
    """Say how many rows pass."""
    return f"{sum(row.passed for row in rows)} of {len(rows)} rows pass."


def faults_text(rows: Sequence[Row]) -> str:
    """Give a line for each error and each missed target."""
    return "\n".join(f"{row.name}: {fault}" for row in rows for fault in row.faults)


def run_selftest(
    track: Tracker, *, cases: Sequence[Case] = CASES, progress: Progress = no_progress
) -> list[Row]:
    """Track every phantom of the table, and compare the figures with their targets.

    Parameters
    ----------
    track : callable
        Takes a volume and seeds, and returns a network. If it raises anything but `Cancelled`,
        that row fails and the others still run.
    cases : sequence of Case
    progress : Progress
        Called before each phantom, with the row's name.

    Returns
    -------
    list of Row
        One for each case, in order.
    """
    total, done = sum(len(case.phantoms) for case in cases), 0
    rows = []
    for case in cases:
        outcomes, errors = [], []
        for make_phantom in case.phantoms:
            progress(case.name, done / total)
            phantom = make_phantom()
            try:
                network = track(phantom.volume, phantom.seeds)
            except Cancelled:
                raise
            except Exception as error:
                errors.append(f"{phantom.name}: {type(error).__name__}: {error}")
                network = Network((), ())
            outcomes.append(Outcome(phantom, network, score(network, phantom)))
            done += 1
        figures = tuple(measure(outcomes) for measure in case.measures)
        rows.append(Row(case.name, figures, tuple(errors)))
    return rows
