"""The jobs of ``vesselsuite batch``. Each is the command of its name, run for one subject."""

import hashlib
import importlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from VesselSuiteLib import __version__
from VesselSuiteLib.cli.batch_summary import figures_of, worst_stenosis
from VesselSuiteLib.cli.terminal import Line, Transcript, redirected
from VesselSuiteLib.cohort.batch_folder import SubjectResults
from VesselSuiteLib.errors import Cancelled, InputError
from VesselSuiteLib.io.tables import Cell
from VesselSuiteLib.progress import Progress, no_progress

if TYPE_CHECKING:  # It loads numpy, which the help can do without.
    from VesselSuiteLib.cohort.subjects import SubjectFiles


@dataclass(frozen=True)
class Job:
    """How a command takes a subject. Its first argument is the image."""

    files: Mapping[str, str] = field(default_factory=dict)
    """The command's parameter for each further role of `SubjectFiles` that it uses."""
    more_figures: Callable[[Path], dict[str, Cell]] | None = None
    """Reads cells for summary.csv from the results, beyond those that the command prints."""
    only_with: str | None = None
    """An option without which the command has no use for those files."""


JOBS = {
    "segment": Job({"anatomy": "anatomy"}, only_with="atlas_folder"),
    "centerlines": Job({"mask": "mask_path"}),
    "track": Job({"seeds": "seed_files"}),
    "measure": Job({"network": "source"}, worst_stenosis),
    "sinus": Job({"anatomy": "anatomy"}),
}


@dataclass(frozen=True)
class Step:
    """One run of a command, with all that it is given but its output."""

    job: str
    arguments: dict[str, Any]


def command_of(job: str) -> click.Command:
    """Give a job's own command, with all its options."""
    command: click.Command = getattr(importlib.import_module(f"VesselSuiteLib.cli.{job}"), job)
    command.get_params(click.Context(command))
    return command


def plan(job: str, options: Mapping[str, Any], subject: "SubjectFiles") -> list[Step]:
    """List a subject's steps: the job, after one that finds a network if it needs one."""
    step = _step(job, options, subject)
    if "network" in JOBS[job].files and not subject.network:
        return [_step("track" if subject.seeds else "centerlines", {}, subject), step]
    return [step]


def _step(job: str, options: Mapping[str, Any], subject: "SubjectFiles") -> Step:
    parameters = {parameter.name: parameter for parameter in command_of(job).params}
    image = next(name for name, one in parameters.items() if isinstance(one, click.Argument))
    arguments = {str(image): subject.image, **{k: _absolute(v) for k, v in options.items()}}
    if (needed := JOBS[job].only_with) and not options.get(needed):
        return Step(job, arguments)
    for role, name in JOBS[job].files.items():
        if (path := subject.files.get(role)) and path != subject.image:
            arguments[name] = (
                (*arguments.get(name, ()), path) if parameters[name].multiple else path
            )
    return Step(job, arguments)


def _absolute(value: Any) -> Any:
    """Make paths independent of this process's folder, which a cluster's workers do not share."""
    if isinstance(value, tuple):
        return tuple(map(_absolute, value))
    return value.absolute() if isinstance(value, Path) else value


def inputs_of(steps: Sequence[Step]) -> Iterator[Path]:
    """List the files that the steps are given."""
    for value in (value for step in steps for value in step.arguments.values()):
        values = value if isinstance(value, tuple) else (value,)
        yield from (one for one in values if isinstance(one, Path))


def fingerprint(steps: Sequence[Step], digest_of: Callable[[Path], str]) -> str:
    """Digest all that decides the results: the version, the options and the inputs' content."""

    def portable(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(portable, value))
        return (value.name, digest_of(value)) if isinstance(value, Path) else value

    recipe = [(step.job, portable(tuple(sorted(step.arguments.items())))) for step in steps]
    return hashlib.sha256(ascii((__version__, recipe)).encode()).hexdigest()


def check_options(plans: Sequence[Sequence[Step]]) -> None:
    """Raise the command's own error if it refuses every subject before it reads the image."""
    if missing := {str(p): 0 for steps in plans for p in inputs_of(steps) if not os.path.exists(p)}:
        raise InputError(f"Nothing was started, as this does not exist: {'; '.join(missing)}.")

    def stop(stage: str, fraction: float | None) -> NoReturn:
        raise Cancelled

    refusals = []
    for steps in plans:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                _invoke(steps[-1], Path(scratch), Path(scratch, "network.json"), stop)
            except InputError as error:
                refusals.append(error)
            except Cancelled:
                return
    if refusals and len(set(map(str, refusals))) == 1:
        raise refusals[0]


def run_steps(steps: Sequence[Step], shared: None = None) -> SubjectResults:
    """Run in a worker. A step before the last writes to a subfolder of its name."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, job = Path(scratch), JOBS[steps[-1].job]
        found = folder / steps[0].job / "network.json"
        figures: dict[str, Cell] = {}
        if "network" in job.files:
            figures["network_from"] = steps[0].job if len(steps) > 1 else "file"
        notes = []
        for step in steps[:-1]:
            lines = _invoke(step, folder / step.job, found, no_progress)
            notes += [line for line in lines if line[0] == "Note"]
        figures |= figures_of([*notes, *_invoke(steps[-1], folder, found, no_progress)])
        figures |= job.more_figures(folder) if job.more_figures else {}
        paths = sorted(filter(Path.is_file, folder.rglob("*")))
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    return SubjectResults(files, figures)


def _invoke(step: Step, output: Path, found_network: Path, progress: Progress) -> list[Line]:
    command, files = command_of(step.job), JOBS[step.job].files
    arguments = {files["network"]: found_network} if "network" in files else {}
    arguments |= step.arguments
    if "seeds" in files and not (arguments.get("positions") or arguments.get(files["seeds"])):
        raise InputError(
            "There are no seeds. Give the cohort table a column 'seeds', or put NAME_seeds.csv "
            "or NAME.mrk.json beside each image NAME."
        )
    transcript = Transcript(progress)
    try:
        with redirected(transcript), click.Context(command) as context:
            context.invoke(command, output=output, **arguments)
    except click.ClickException as error:
        raise InputError(error.format_message()) from error
    return transcript.lines
