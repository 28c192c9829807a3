"""Options for every command that works on a cohort: for `find_subjects` and `run_each`."""

import click

from VesselSuiteLib.cli.options import PATH

sources_argument = click.argument("sources", type=PATH, nargs=-1, required=True)

jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="The most subjects at a time.  [default: one a core, or one a Dask worker]",
)

scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask cluster, whose workers see the inputs under the same paths.",
)
