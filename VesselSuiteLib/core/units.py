"""The check that an image's sizes are in the unit that every default assumes."""

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError

_METRES_BELOW_MM = 0.005  # A voxel of up to 5 mm, given in metres, reads as less than this.


def check_millimetres(volume: Volume) -> None:
    """Raise `InputError` if the spacing looks like metres."""
    if (widest_mm := volume.spacing_mm.max()) < _METRES_BELOW_MM:
        raise InputError(
            f"The voxels are {widest_mm:g} mm wide, which looks like metres. "
            "Save the image with its spacing in millimetres."
        )
