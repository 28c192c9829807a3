"""Options that commands share, or that mirror a parameter class."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])

# Click's own checks are off: the readers and writers name the cause better.
PATH = click.Path(path_type=Path, readable=False)

OptionTable = dict[str, tuple[Any, str]]
"""The type and help of each flag. A field that is not named like its flag follows it."""


def coordinate(text: str) -> float:
    """Read one of R, A and S, also from a position that was pasted as ``(1.5, -2, 3)``."""
    try:
        return float(text.strip("()[],"))
    except ValueError:
        raise ValueError(
            f"{text!r} is not a number. Write a position with spaces, as in -88.8 -78.8 31.2."
        ) from None


def output_option(default: str | None = None) -> Callable[[_Command], _Command]:
    """Add ``-o DIR``, which is required unless it has a default."""
    choice: dict[str, Any] = {"default": default} if default else {"required": True}
    text = "Folder for the results; created if need be."
    return click.option(
        "-o", "--output", type=PATH, metavar="DIR", show_default=True, help=text, **choice
    )


def connection_options() -> OptionTable:
    """Give the settings that every method hands to the choice of joins."""
    from VesselSuiteLib.core.joins import Loops

    return {
        "--loops": (
            click.Choice(get_args(Loops)),
            "'auto' keeps those that the image bears out; 'all' is for capillary beds and "
            "malformations; 'none' gives trees.",
        ),
        "--min-diameter-mm": (float, "Leave out twigs that are nowhere this wide."),
    }


def field_options(table: OptionTable, defaults: object) -> list[click.Parameter]:
    """Make options that are passed under their fields' names. That of a tuple is repeatable."""
    options: list[click.Parameter] = []
    for names, (kind, text) in table.items():
        default = getattr(defaults, str(click.Option(names.split()).name))
        options.append(
            click.Option(
                names.split(),
                type=kind,
                is_flag=kind is bool,
                multiple=isinstance(default, tuple),
                default=default,
                show_default=True,
                help=text,
            )
        )
    return options


class CommandWithSettings(click.Command):
    """A command whose last options are made on first use, so that listing it imports nothing."""

    def __init__(
        self, name: str, settings: Callable[[], list[click.Parameter]], **options: Any
    ) -> None:
        super().__init__(name, **options)
        self._settings: Callable[[], list[click.Parameter]] | None = settings

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        """Add the settings, once."""
        if self._settings:
            self.params += self._settings()
            self._settings = None
        return super().get_params(ctx)
