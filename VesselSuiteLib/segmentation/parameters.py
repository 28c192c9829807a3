"""What a user gives the segmenter. Imports no numba, so that panels can use it."""

from dataclasses import dataclass
from typing import Literal, get_args

from VesselSuiteLib.core.arguments import check_choice, check_range, check_ranges, store_as_integers
from VesselSuiteLib.errors import InputError

Method = Literal["tubes", "flasque"]
LEAST_SENSITIVITY, MOST_SENSITIVITY = 0.5, 2.0


@dataclass(frozen=True, kw_only=True)
class SegmentationParameters:
    """Settings of the segmenter. The defaults need no tuning: levels come from the image.

    Parameters
    ----------
    sensitivity : float
        From 0.5 to 2. Above 1 keeps fainter vessels, at more risk of false ones.
    method : {"tubes", "flasque"}
        "tubes" keeps what is shaped like a vessel. "flasque" keeps what is much brighter than
        tissue, as the paper does.
    correct_slabs : bool
        Even out the slabs of a multi-slab scan. A scan without slab steps is left as it is.
    diffuse : bool or None
        Smooth the tissue by diffusion. None means on for "flasque" only.
    grow_regions : bool
        For "flasque": use the neighbour rule and drop small regions. Off gives the plain threshold.
    low_percentile, high_percentile : float
        The paper's x1 and x2: the two levels of a slice's tissue that slab correction matches.
    edge_sigmas : float
        The step between neighbours, at the tissue's level and in units of the noise, at which
        diffusion is halved. It sets the paper's k.
    stop_share : float
        Diffusion ends when an iteration changes the image by this share of what the first did.
    max_iterations : int
        Diffusion ends here at the latest.
    seed_sigmas, border_sigmas : float
        The paper's I3 and I4, in widths of the tissue peak above it. `sensitivity` divides both.
    border_neighbours : int
        A voxel above I4 joins a region that holds more than this many of its 26 neighbours.
    min_region_voxels : int
        Smaller regions are dropped.
    """

    sensitivity: float = 1.0
    method: Method = "tubes"
    correct_slabs: bool = True
    diffuse: bool | None = None
    grow_regions: bool = True
    low_percentile: float = 17.5
    high_percentile: float = 82.5
    edge_sigmas: float = 2.0
    stop_share: float = 0.1
    max_iterations: int = 50
    seed_sigmas: float = 5.0
    border_sigmas: float = 3.0
    border_neighbours: int = 13
    min_region_voxels: int = 25

    def __post_init__(self) -> None:
        check_sensitivity(self.sensitivity)
        check_choice("method", self.method, get_args(Method))
        check_ranges(self, _RANGES)
        store_as_integers(self, "max_iterations", "border_neighbours", "min_region_voxels")
        if self.border_sigmas > self.seed_sigmas:
            raise InputError(
                f"border_sigmas must not exceed seed_sigmas; got {self.border_sigmas:g} "
                f"and {self.seed_sigmas:g}."
            )

    @property
    def uses_diffusion(self) -> bool:
        """`diffuse`, with None resolved for the method."""
        return self.method == "flasque" if self.diffuse is None else self.diffuse


_RANGES = {
    "low_percentile": (1.0, 45.0),
    "high_percentile": (55.0, 99.0),
    "edge_sigmas": (0.1, 100.0),
    "stop_share": (0.001, 1.0),
    "max_iterations": (1, 1000),
    "seed_sigmas": (0.5, 100.0),
    "border_sigmas": (0.0, 100.0),
    "border_neighbours": (0, 26),
    "min_region_voxels": (1, 1_000_000),
}


def check_sensitivity(sensitivity: float) -> None:
    """Raise `InputError` unless a segmentation can have this sensitivity."""
    check_range("sensitivity", sensitivity, LEAST_SENSITIVITY, MOST_SENSITIVITY)
