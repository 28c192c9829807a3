"""Options that commands share, or that mirror a parameter class."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from VesselSuiteLib.segmentation.parameters import Method as SegmentationMethod
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.tracking.parameters import Method, TrackingParameters, Weighting

_Command = TypeVar("_Command", bound=Callable[..., Any])

# Click's own checks are off: the readers and writers name the cause better.
PATH = click.Path(path_type=Path, readable=False)

_Options = dict[str, tuple[str, Any, str]]
"""The flag, type and help of each field of a parameter class."""

_TRACKING_OPTIONS: _Options = {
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

_SEGMENTATION_OPTIONS: _Options = {
    "sensitivity": ("--sensitivity", float, "From 0.5 to 2. Above 1 keeps fainter vessels."),
    "method": (
        "--method",
        click.Choice(get_args(SegmentationMethod)),
        "'tubes' goes by shape; 'flasque' by brightness alone, as the paper does.",
    ),
    "correct_slabs": ("--correct-slabs/--no-correct-slabs", bool, "Even out steps between slabs."),
    "diffuse": ("--diffuse/--no-diffuse", bool, "Smooth the tissue.  [default: for 'flasque']"),
    "grow_regions": (
        "--grow-regions/--no-grow-regions",
        bool,
        "For 'flasque': off gives its plain threshold.",
    ),
    "low_percentile": ("--low-percentile", float, "Slabs: x1, the darker level that is matched."),
    "high_percentile": ("--high-percentile", float, "Slabs: x2, the brighter one."),
    "edge_sigmas": ("--edge-sigmas", float, "Diffusion: the step that halves it, in noise sigmas."),
    "stop_share": ("--stop-share", float, "Diffusion: stop at this share of the first change."),
    "max_iterations": ("--max-iterations", int, "Diffusion: stop here at the latest."),
    "seed_sigmas": ("--seed-sigmas", float, "Growing: I3, in widths of the tissue peak above it."),
    "border_sigmas": ("--border-sigmas", float, "Growing: I4, in the same unit."),
    "border_neighbours": (
        "--border-neighbours",
        int,
        "Growing: a voxel above I4 needs more neighbours than this in a region.",
    ),
    "min_region_voxels": ("--min-region-voxels", int, "Growing: smaller regions are dropped."),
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
    return _with_options(command, _TRACKING_OPTIONS, TrackingParameters())


def segmentation_options(command: _Command) -> _Command:
    """Add an option for each field of `SegmentationParameters`, passed under the field's name."""
    return _with_options(command, _SEGMENTATION_OPTIONS, SegmentationParameters())


def _with_options(command: _Command, options: _Options, defaults: object) -> _Command:
    for field, (flag, kind, text) in reversed(options.items()):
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
