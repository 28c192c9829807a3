"""``vesselsuite batch``."""

from pathlib import Path
from typing import Any

import click

from VesselSuiteLib.cli.cohort_options import jobs_option, scheduler_option, sources_argument
from VesselSuiteLib.cli.options import output_option
from VesselSuiteLib.cli.terminal import SOME_FAILED

_SOURCES_HELP = """SOURCES are images, DICOM folders, folders of those, or cohort CSVs with the
columns subject and image, and where needed mask, seeds, network or anatomy. Each subject's folder
gets what `vesselsuite {job}` writes. The options apply to every subject."""


class _JobGroup(click.Group):
    """Makes a command for each job, from the options of the job's own."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        from VesselSuiteLib.cli.batch_jobs import JOBS

        return list(JOBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _job_command(cmd_name) if cmd_name in self.list_commands(ctx) else None


def _job_command(job: str) -> click.Command:
    from VesselSuiteLib.cli.batch_jobs import command_of

    single = command_of(job)
    purpose = single.get_short_help_str(limit=200)

    @click.command(job, help=f"{purpose}\n\n{_SOURCES_HELP.format(job=job)}")
    @sources_argument
    @output_option()
    @jobs_option
    @scheduler_option
    def command(
        sources: tuple[Path, ...],
        output: Path,
        jobs: int | None,
        scheduler: str | None,
        **options: Any,
    ) -> None:
        from VesselSuiteLib.cli.batch_run import run_batch

        if not run_batch(job, sources, output, jobs=jobs, scheduler=scheduler, options=options):
            raise click.exceptions.Exit(SOME_FAILED)

    command.params += [
        one for one in single.params if isinstance(one, click.Option) and one.name != "output"
    ]
    return command


@click.group(cls=_JobGroup, subcommand_metavar="JOB SOURCES... -o DIR")
def batch() -> None:
    """Run one job on many subjects.

    Writes a folder for each subject, and summary.csv. A subject that fails is named and the rest
    finish, with exit code 1. A second run does only what is missing or changed.
    """
