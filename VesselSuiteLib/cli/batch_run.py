"""One run of ``vesselsuite batch``: find what is missing or changed, do it, and report."""

import contextlib
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from VesselSuiteLib.cli import batch_jobs
from VesselSuiteLib.cli.batch_summary import SUMMARY_NAME, write_summary
from VesselSuiteLib.cli.terminal import failed_line, print_summary, say_failed, terminal_progress
from VesselSuiteLib.cohort.batch_folder import BatchFolder
from VesselSuiteLib.cohort.input_files import ProtectedInputs, digest_of_input
from VesselSuiteLib.cohort.runner import run_each
from VesselSuiteLib.cohort.subjects import SubjectFiles, find_subjects
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import check_writable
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
    given = [path for subject in subjects for path in subject.files.values()]
    given += [path for steps in plans.values() for path in batch_jobs.inputs_of(steps)]
    inputs = ProtectedInputs([*filter(os.path.isfile, sources), *given])
    check_writable(output, [SUMMARY_NAME])
    inputs.refuse_overwriting([output / SUMMARY_NAME])
    folder = BatchFolder(output, job, inputs)
    batch_jobs.check_options(list(plans.values()))
    fingerprints: dict[str, str] = {}
    figures: dict[str, dict[str, Cell]] = {}
    errors: dict[str, str] = {}
    with terminal_progress() as progress:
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
                    try:
                        folder.store(name, fingerprints[name], outcome.result)
                        figures[name] = outcome.result.figures
                    except InputError as refusal:
                        error = str(refusal)
                if error is not None:
                    kept = " Its folder still holds an earlier run's results."
                    errors[name] = error + (kept if folder.has_results(name) else "")
                    say_failed(name, errors[name])
        finally:
            outcomes.close()
            if has_begun:
                is_outdated = any(name in figures for name in due)
                _update_summary(subjects, figures, errors, output, is_outdated=is_outdated)
    lines = [
        ("Subjects", len(subjects)),
        ("Done now", len(due) - len(errors)),
        ("Up to date", len(subjects) - len(due)),
        failed_line([name for name in plans if name in errors]),
    ]
    print_summary(lines, (), f"{output} (look at {SUMMARY_NAME} first)")
    return not errors


def _update_summary(
    subjects: Sequence[SubjectFiles],
    figures: Mapping[str, Mapping[str, Cell]],
    errors: Mapping[str, str],
    output: Path,
    *,
    is_outdated: bool,
) -> None:
    """Leave no summary rather than one whose figures are not those in the subjects' folders."""
    try:
        write_summary({one.name: one.image for one in subjects}, figures, errors, output)
    except BaseException:
        if is_outdated:
            with contextlib.suppress(OSError):
                (output / SUMMARY_NAME).unlink()
        raise
