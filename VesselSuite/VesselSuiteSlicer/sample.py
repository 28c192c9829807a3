"""The sample angiogram, which the worker makes."""

from VesselSuiteLib import Seed, Volume
from VesselSuiteLib.progress import Progress

SAMPLE_TASK = f"{__name__}:make_sample"


def make_sample(*, progress: Progress) -> tuple[Volume, Seed]:
    """Make the demo's angiogram, and give a seed in it."""
    progress("Making a sample angiogram", None)
    from VesselSuiteLib.phantoms.catalog import demo_angiogram  # It needs numba.

    phantom = demo_angiogram()
    return phantom.volume, phantom.seeds[0]
