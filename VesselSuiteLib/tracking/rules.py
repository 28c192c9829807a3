"""What counts as a vessel: the parameters in the kernels' terms, and the tests built on them."""

from typing import NamedTuple, get_args

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib.tracking.parameters import TrackingParameters, Weighting

BINARY, INTENSITY, EXPONENTIAL = range(3)


class Rules(NamedTuple):
    """`TrackingParameters` as plain numbers, with what has been seen of the blood."""

    least_cnr: float  # In units of the noise: the least that any one section must show,
    least_mean_cnr: float  # and what a stretch must show on average.
    least_noise: float
    max_gap_mm: float
    max_radius_mm: float
    weighting: int
    position_inertia: float
    direction_gain: float
    horizon_radii: float


def make_rules(
    parameters: TrackingParameters, least_noise: float = 0.0, blood_cnr: float = 0.0
) -> Rules:
    """Turn the user's parameters, and the best vessel seen so far, into the kernels' rules.

    In a scan where even that vessel is faint, less is asked of the others.
    """
    return Rules(
        3.0 / parameters.sensitivity,
        min(max(0.6 * blood_cnr, 5.0), 7.0) / parameters.sensitivity,
        float(least_noise),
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
    return max(noise, rules.least_noise)
