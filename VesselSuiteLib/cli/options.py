"""Options that commands share, or that mirror a parameter class."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from VesselSuiteLib.tracking.parameters import Method, TrackingParameters, Weighting

_Command = TypeVar("_Command", bound=Callable[..., Any])

# Click's own checks are off: the readers and writers name the cause better.
PATH = click.Path(path_type=Path, readable=False)

_TRACKING_OPTIONS: dict[str, tuple[str, Any, str]] = {
    "sensitivity": ("--sensitivity", float, "Above 1 follows fainter vessels, and more noise."),
    "max_gap_mm": ("--max-gap-mm", float, "Longest gap to bridge; 0 bridges none."),
    "max_radius_mm": ("--max-radius-mm", float, "Anything wider is not a vessel."),
    "max_length_mm": ("--max-length-mm", float, "Stop when the network is this long."),
    "one_way": ("--one-way", bool, "Leave a seed only in its direction."),
    "method": ("--method", click.Choice(get_args(Method)), "'flasque' leaves out the refinement."),
    "weighting": ("--weighting", click.Choice(get_args(Weighting)), "Of the box's centre of mass."),
    "position_inertia": ("--kp", float, "Flasque's kp: the higher, the shorter each step."),
    "direction_gain": ("--kd", float, "Flasque's kd: the higher, the faster the box turns."),
    "horizon_radii": ("--kh", float, "Flasque's kh: the box's length, in radii."),
}


def output_option(default: str | None = None) -> Callable[[_Command], _Command]:
    """Add ``-o DIR``, which is required unless it has a default."""
    choice: dict[str, Any] = {"default": default} if default else {"required": True}
    text = "Folder for the results; created if need be."
    return click.option(
        "-o", "--output", type=PATH, metavar="DIR", show_default=True, help=text, **choice
    )


def tracking_options(command: _Command) -> _Command:
    """Add an option for each field of `TrackingParameters`, passed under the field's name."""
    defaults = TrackingParameters()
    for field, (flag, kind, text) in reversed(_TRACKING_OPTIONS.items()):
        command = click.option(
            flag,
            field,
            type=kind,
            is_flag=kind is bool,
            default=getattr(defaults, field),
            show_default=True,
            help=text,
        )(command)
    return command
