"""Progress on standard error, and the summary on standard output."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field

import click

from VesselSuiteLib.cli.interrupts import stop_if_interrupted
from VesselSuiteLib.progress import COMPILING, Progress

Line = tuple[str, object]
"""A label and its value, in a summary."""

SOME_FAILED = 1
"""The exit code when some subjects or rows failed, and the rest are done."""


@dataclass(frozen=True)
class Transcript:
    """Takes the terminal's place while one command runs another."""

    progress: Progress
    lines: list[Line] = field(default_factory=list)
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
        bars.SpinnerColumn("line" if console.options.ascii_only else "dots"),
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
        stop_if_interrupted()
        if stage == COMPILING:
            if not announced:
                say(stage, err=True)
            stage, announced = "Compiling", True
        if shown != (shown := (stage, fraction is None)):
            for task in display.task_ids:
                display.remove_task(task)
            display.add_task(stage, total=None if fraction is None else 1.0)
        display.update(display.task_ids[0], completed=fraction)

    with display if sys.stderr.isatty() else contextlib.nullcontext():
        yield report


def say(text: str, *, err: bool = False) -> None:
    """Print a line. A closed pipe or a full log is no reason to fail or to stop the work."""
    stream = sys.stderr if err else sys.stdout
    try:
        # While there is a bar, standard error is rich's stand-in, which prints above it.
        click.echo(text, file=stream if err else None)
    except OSError as error:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # Or Python would try again when it exits.
        if not err:
            say(f"The work is done, but its summary was not printed: {error.strerror}.", err=True)


def say_failed(subject: str, cause: str) -> None:
    """Name a subject of a cohort as soon as it fails."""
    say(f"Failed: {subject}: {cause}", err=True)


def failed_line(subjects: Sequence[str]) -> Line:
    """Count and name the subjects that failed."""
    return "Failed", f"{len(subjects)} ({', '.join(subjects)})" if subjects else 0


def print_summary(lines: Sequence[Line], notes: Sequence[str], results: str) -> None:
    """Print labelled values, then the notes, then where the results are."""
    lines = [*lines, *(("Note", note) for note in notes)]
    if transcript := _TRANSCRIPT.get():
        transcript.lines.extend(lines)
        return
    lines.append(("Results", results))
    say("\n".join(f"{click.style(f'{label:<15}', bold=True)} {value}" for label, value in lines))
