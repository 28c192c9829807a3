"""Reading and writing volumes, whatever their format."""

import dataclasses
from pathlib import Path

import numpy as np

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading, staged_file
from VesselSuiteLib.io.grids import with_square_axes
from VesselSuiteLib.volume import Volume

_NIFTI = (".nii", ".nii.gz")
_NRRD = (".nrrd", ".nhdr")
_METAIMAGE = (".mha", ".mhd")
IMAGE_SUFFIXES = (*_NIFTI, *_NRRD, *_METAIMAGE, ".hdr", ".zip")
"""How the name of a file that holds one whole volume, or its header, ends."""


def read_volume(path: PathLike) -> Volume:
    """Read an image in any orientation and spacing.

    Parameters
    ----------
    path : path-like
        A NIfTI, NRRD or MetaImage file; or a DICOM series, as a folder, a zip archive or any one
        of its files.

    Returns
    -------
    volume : Volume
        Its `notes` tell what was mended or assumed, such as missing slices.

    Raises
    ------
    InputError
        If the file is missing, damaged, ambiguous or not one 3D volume.
    """
    path = Path(path)
    with reading(path):
        path.stat()
        return with_square_axes(_read_as_stored(path))


def _read_as_stored(path: Path) -> Volume:
    # Each library takes a noticeable time to import, and a run needs only one.
    name = path.name.lower() if path.is_file() else ""
    if name.endswith((*_NIFTI, ".hdr")) or (name.endswith(".img") and _has_header_beside(path)):
        from VesselSuiteLib.io import nifti

        return nifti.read_nifti(path)
    if name.endswith(_NRRD + _METAIMAGE):
        from VesselSuiteLib.io import itk

        return itk.read_nrrd(path) if name.endswith(_NRRD) else itk.read_metaimage(path)
    from VesselSuiteLib.io import dicom

    if name.endswith(".zip"):
        return dicom.read_zipped_dicom(path)
    if path.is_dir() or dicom.is_dicom(path):
        return dicom.read_dicom(path)
    raise InputError("it is not a known kind of image. Give NIfTI, NRRD, MetaImage or DICOM.")


def _has_header_beside(path: Path) -> bool:
    return any(path.with_suffix(suffix).exists() for suffix in (".hdr", ".HDR"))


def write_volume(volume: Volume, path: PathLike) -> None:
    """Write a volume on its own grid. The file appears whole or not at all.

    Parameters
    ----------
    volume : Volume
    path : path-like
        Ends in .nii, .nii.gz, .nrrd, .nhdr, .mha or .mhd.
    """
    name = Path(path).name.lower()
    if not name.endswith(known := _NIFTI + _NRRD + _METAIMAGE):
        raise InputError(f"Cannot write {path}: its name must end in one of {', '.join(known)}.")
    stored_as = {"b1": "u1", "f2": "f4"}.get(code := volume.array.dtype.str[1:], code)
    volume = dataclasses.replace(volume, array=volume.array.astype(np.dtype(stored_as), copy=False))
    with staged_file(path) as scratch:
        if name.endswith(_NIFTI):
            from VesselSuiteLib.io.nifti import write_nifti

            write_nifti(volume, scratch)
        else:
            from VesselSuiteLib.io.itk import write_with_itk

            write_with_itk(volume, scratch)
