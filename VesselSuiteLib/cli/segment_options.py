"""The options that mirror `SegmentationParameters`."""

from typing import get_args

import click

from VesselSuiteLib.cli.options import OptionTable, field_options
from VesselSuiteLib.segmentation.parameters import Method, SegmentationParameters

_TABLE: OptionTable = {
    "sensitivity": ("--sensitivity", float, "From 0.5 to 2. Above 1 keeps fainter vessels."),
    "method": (
        "--method",
        click.Choice(get_args(Method)),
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


def segmentation_options() -> list[click.Parameter]:
    """Make an option for each field of `SegmentationParameters`."""
    return field_options(_TABLE, SegmentationParameters())
