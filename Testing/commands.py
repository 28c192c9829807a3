"""Every command of the command line, for the tests that must miss none."""

import click

from VesselSuiteLib.cli.main import vesselsuite


def all_commands(command=vesselsuite, words=()):
    """Give each command and group under its words, with all its options."""
    context = click.Context(command)
    command.get_params(context)
    found = {" ".join(words): command}
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            found |= all_commands(command.get_command(context, name), (*words, name))
    return found


def options_of(command):
    return [one for one in command.params if isinstance(one, click.Option)]
