"""The entry point: finds the command, and turns a failure into a short message and an exit code."""

import difflib
import importlib
import io
import logging
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from VesselSuiteLib import __version__
from VesselSuiteLib.cli.interrupts import signals_as_interrupts
from VesselSuiteLib.cli.terminal import say
from VesselSuiteLib.core.faults import describe_fault
from VesselSuiteLib.errors import VesselSuiteError

_COMMANDS = (
    "track",
    "segment",
    "centerlines",
    "measure",
    "match",
    "sinus",
    "export",
    "batch",
    "atlas",
    "demo",
    "selftest",
)
_BAD_INPUT = 2
_SIGNALLED = 128  # Shells add the signal's number to this.


class _LazyGroup(click.Group):
    """Each command is the function of its name, in the module of its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f"VesselSuiteLib.cli.{cmd_name}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        near = difflib.get_close_matches(args[0], _COMMANDS)
        if near and args[0] not in _COMMANDS and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}. Did you mean {near[0]!r}?")
        return super().resolve_command(ctx, args)


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="vesselsuite", message="%(prog)s %(version)s")
def vesselsuite() -> None:
    """Find and measure vessels in 3D angiograms.

    Positions are RAS millimetres, as Slicer shows them. Start with `vesselsuite demo`.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A path may hold letters that the terminal lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Without a writable home it warns that it keeps its list of fonts elsewhere.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with signals_as_interrupts() as signals:
        try:
            exit_code = vesselsuite.main(arguments, "vesselsuite", standalone_mode=False) or 0
        except (Exception, KeyboardInterrupt) as error:
            # Click wraps Ctrl-C, but also any EOFError, in its Abort.
            cause = error.__cause__ if isinstance(error, click.Abort) else error
            if signals or isinstance(cause, KeyboardInterrupt):
                exit_code = _SIGNALLED + (signals[0] if signals else signal.SIGINT)
                say("Interrupted.", err=True)
            elif message := _message_for(error):
                exit_code = _BAD_INPUT
                say(message, err=True)
            else:
                raise
    sys.exit(exit_code)


def _message_for(error: BaseException) -> str | None:
    """Give None for a bug, whose traceback is what a report of it needs."""
    if isinstance(error, click.exceptions.NoArgsIsHelpError):
        return error.format_message()
    if isinstance(error, click.UsageError):
        command = error.ctx.command_path if error.ctx else "vesselsuite"
        return f"Error: {_one_line(error.format_message())}\nSee '{command} --help'."
    cause = str(error) if isinstance(error, VesselSuiteError) else describe_fault(error)
    return cause and f"Error: {_one_line(cause)}"


def _one_line(message: str) -> str:
    return " ".join(line.strip() for line in message.splitlines())
