"""``vesselsuite atlas``."""

import click

from VesselSuiteLib.cli.atlas_build import build
from VesselSuiteLib.cli.atlas_compare import compare


@click.group(commands=[build, compare])
def atlas() -> None:
    """Build a cohort's atlas, or compare a subject with one."""
