"""Whether an image can be measured in at all. Imports no numba."""

from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.units import check_millimetres
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError

_LEAST_SLICES = 3
_WIDEST_VOXEL_MM = 20.0


def check_measurable(volume: Volume) -> None:
    """Raise `InputError` unless `volume` is a 3D image in millimetres."""
    check_type("volume", volume, Volume)
    check_millimetres(volume)
    if volume.voxel_mm > _WIDEST_VOXEL_MM:
        raise InputError(
            f"The voxels are {volume.voxel_mm:.3g} mm wide, which looks like microns. "
            "Save the image with its spacing in millimetres."
        )
    if (count := min(volume.array.shape)) < _LEAST_SLICES:
        raise InputError(
            f"The image has only {count} slice{'s' * (count > 1)}, so it shows no cross-sections. "
            "Give the whole 3D scan."
        )
