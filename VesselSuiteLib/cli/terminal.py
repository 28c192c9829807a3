"""Progress on standard error, and the summary on standard output."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import click

from VesselSuiteLib.progress import COMPILING, Progress


@dataclass(frozen=True)
class Transcript:
    """Takes the terminal's place while one command runs another."""

    progress: Progress
    lines: list[tuple[str, object]] = field(default_factory=list)
    """The summary's labelled values and notes."""


_TRANSCRIPT: ContextVar[Transcript | None] = ContextVar("transcript", default=None)


@contextlib.contextmanager
def redirected(transcript: Transcript) -> Iterator[None]:
    """Send this thread's progress and summaries to the transcript."""
    token = _TRANSCRIPT.set(transcript)
    try:
        yield
    finally:
        _TRANSCRIPT.reset(token)


@contextlib.contextmanager
def terminal_progress() -> Iterator[Progress]:
    """Give a callback that draws a bar on a terminal, and clears it afterwards.

    In a log there is no bar. The line about compiling appears there too, as it explains a wait.
    """
    if transcript := _TRANSCRIPT.get():
        yield transcript.progress
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    shown: tuple[str, bool] | None = None
    announced = False

    def report(stage: str, fraction: float | None) -> None:
        nonlocal shown, announced
        if stage == COMPILING:
            if not announced:
                console.print(stage, markup=False, highlight=False, soft_wrap=True)
            stage, announced = "Compiling", True
        if shown != (shown := (stage, fraction is None)):
            for task in display.task_ids:
                display.remove_task(task)
            display.add_task(stage, total=None if fraction is None else 1.0)
        display.update(display.task_ids[0], completed=fraction)

    with display if sys.stderr.isatty() else contextlib.nullcontext():
        yield report


def print_summary_lines(
    lines: Sequence[tuple[str, object]],
    notes: Sequence[str],
    folder: Path,
    picture: str = "preview.png",
) -> None:
    """Print labelled values, then the notes, then where the files are."""
    lines = [*lines, *(("Note", note) for note in notes)]
    if transcript := _TRANSCRIPT.get():
        transcript.lines.extend(lines)
        return
    for label, value in (*lines, ("Results", f"{folder} (look at {picture} first)")):
        click.echo(f"{click.style(f'{label:<15}', bold=True)} {value}")
