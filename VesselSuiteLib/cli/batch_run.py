"""One run of ``vesselsuite batch``: find what is missing or changed, do it, and report."""

import contextlib
import functools
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from VesselSuiteLib.cli import batch_jobs
from VesselSuiteLib.cli.batch_summary import SUMMARY_NAME, write_summary
from VesselSuiteLib.cli.terminal import print_summary_lines, terminal_progress
from VesselSuiteLib.cohort.batch_folder import BatchFolder
from VesselSuiteLib.cohort.fingerprints import digest_of_input
from VesselSuiteLib.cohort.runner import run_each
from VesselSuiteLib.cohort.subjects import find_subjects
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import refuse_overwriting
from VesselSuiteLib.io.tables import Cell


def run_batch(
    job: str,
    sources: Sequence[Path],
    output: Path,
    *,
    jobs: int | None,
    scheduler: str | None,
    options: Mapping[str, Any],
) -> bool:
    """Run the job with its command's options. Return whether every subject is done."""
    subjects = find_subjects(sources, output=output)
    plans = {subject.name: batch_jobs.plan(job, options, subject) for subject in subjects}
    batch_jobs.check_options(list(plans.values()))
    refuse_overwriting(sources, [output / SUMMARY_NAME])
    folder = BatchFolder(output, job)
    fingerprints: dict[str, str] = {}
    figures: dict[str, dict[str, Cell]] = {}
    errors: dict[str, str] = {}
    with _ending_like_ctrl_c(), terminal_progress() as progress:
        digest_of = functools.cache(digest_of_input)
        for count, (name, steps) in enumerate(plans.items()):
            progress("Checking what has changed", count / len(plans))
            fingerprints[name] = batch_jobs.fingerprint(steps, digest_of)
            if (current := folder.current_figures(name, fingerprints[name])) is not None:
                figures[name] = current
        due = [name for name in plans if name not in figures]
        outcomes = run_each(
            batch_jobs.run_steps,
            [plans[name] for name in due],
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        has_begun = not due
        try:
            for outcome in outcomes:
                has_begun, name, error = True, due[outcome.index], outcome.error
                if outcome.result:
                    inputs = batch_jobs.inputs_of(outcome.item)
                    try:
                        folder.store(name, fingerprints[name], outcome.result, inputs)
                        figures[name] = outcome.result.figures
                    except InputError as refusal:
                        error = str(refusal)
                if error is not None:
                    kept = " Its folder still holds an earlier run's results."
                    errors[name] = error + (kept if folder.has_results(name) else "")
                    click.echo(f"Failed: {name}: {errors[name]}", err=True)
        finally:
            outcomes.close()
            if has_begun:
                write_summary(subjects, figures, errors, output)
    failed = ", ".join(name for name in plans if name in errors)
    lines = [
        ("Subjects", len(subjects)),
        ("Done now", len(due) - len(errors)),
        ("Up to date", len(subjects) - len(due)),
        ("Failed", f"{len(errors)} ({failed})" if errors else 0),
    ]
    print_summary_lines(lines, (), output, SUMMARY_NAME)
    return not errors


@contextlib.contextmanager
def _ending_like_ctrl_c() -> Iterator[None]:
    """Tidy up also after `kill`, which is how a job queue ends a run that is out of time."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
