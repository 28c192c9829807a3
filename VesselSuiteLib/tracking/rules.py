"""What counts as a vessel: the parameters in the kernels' terms, and the tests built on them."""

from typing import NamedTuple, get_args

from VesselSuiteLib.kernels import inner_kernel
from VesselSuiteLib.tracking.parameters import TrackingParameters, Weighting
from VesselSuiteLib.tracking.section import OPEN, Section

BINARY, INTENSITY, EXPONENTIAL = range(3)

# Where the background is free of noise, this share of the blood's contrast stands in for it.
NOISE_FLOOR = 0.015


class Rules(NamedTuple):
    """`TrackingParameters` as plain numbers, with what has been seen of the blood."""

    keep_standout: float  # In units of the noise: the least that any one section must show,
    conviction: float  # and what a stretch must show on average.
    blood_contrast: float
    max_gap_mm: float
    max_radius_mm: float
    weighting: int
    position_inertia: float
    direction_gain: float
    horizon_radii: float


def make_rules(
    parameters: TrackingParameters, blood_contrast: float = 0.0, blood_conviction: float = 0.0
) -> Rules:
    """Turn the user's parameters, and the best vessel seen so far, into the kernels' rules.

    In a scan where even that vessel is faint, less is asked of the others.
    """
    return Rules(
        3.0 / parameters.sensitivity,
        min(max(0.6 * blood_conviction, 5.0), 7.0) / parameters.sensitivity,
        float(blood_contrast),
        float(parameters.max_gap_mm),
        float(parameters.max_radius_mm),
        get_args(Weighting).index(parameters.weighting),
        float(parameters.position_inertia),
        float(parameters.direction_gain),
        float(parameters.horizon_radii),
    )


@inner_kernel
def floored_noise(rules: Rules, noise: float) -> float:
    """Return the noise that contrasts are judged against."""
    return max(noise, NOISE_FLOOR * rules.blood_contrast)


@inner_kernel
def standout(section: Section, tissue: float, noise: float) -> float:
    """Measure how far a lumen rises above both its rim and the tissue, in units of the noise."""
    return (section.peak - max(section.rim, section.background, tissue)) / noise


@inner_kernel
def conviction(section: Section, tissue: float, noise: float) -> float:
    """Discount a lumen's standout where its outline is ragged, as a streak of fat's is."""
    if section.roughness == OPEN:
        return 0.0
    roundness = min(max((0.42 - section.roughness) / 0.27, 0.3), 1.0)
    return roundness * standout(section, tissue, noise)


@inner_kernel
def is_tube(section: Section) -> bool:
    """Tell whether the lumen is closed on most sides, as a sheet, an edge or a lump is not."""
    return section.peak - section.rim > 0.55 * (section.peak - section.background) > 0.0
