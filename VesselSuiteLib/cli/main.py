"""The entry point: finds the command, and turns bad input into a short message and exit 2."""

import importlib
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from VesselSuiteLib import __version__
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
_BAD_INPUT, _INTERRUPTED = 2, 130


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
    try:
        sys.exit(vesselsuite.main(arguments, "vesselsuite", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        _stop(error.format_message(), _BAD_INPUT)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "vesselsuite"
        _stop(f"Error: {_one_line(error.format_message())}\nSee '{command} --help'.", _BAD_INPUT)
    except click.ClickException as error:
        _stop(f"Error: {_one_line(error.format_message())}", error.exit_code)
    except VesselSuiteError as error:
        _stop(f"Error: {_one_line(str(error))}", _BAD_INPUT)
    except MemoryError:
        _stop("Error: There is not enough memory for this image. Crop it.", _BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        _stop("Interrupted.", _INTERRUPTED)


def _one_line(message: str) -> str:
    return " ".join(line.strip() for line in message.splitlines())


def _stop(message: str, exit_code: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(exit_code)
