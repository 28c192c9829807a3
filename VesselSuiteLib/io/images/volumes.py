"""Reading and writing volumes, whatever their format."""

import re
from pathlib import Path

import numpy as np

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading, staged_file
from VesselSuiteLib.io.images.grey_values import note_missing_values, replace_padding
from VesselSuiteLib.io.images.metaimage import read_metaimage, write_metaimage
from VesselSuiteLib.io.images.nrrd import read_nrrd, write_nrrd
from VesselSuiteLib.io.images.skew import with_square_axes
from VesselSuiteLib.io.images.voxel_data import first_bytes, is_gzip

_NIFTI = (".nii", ".nii.gz")
_NRRD = (".nrrd", ".nhdr")
_METAIMAGE = (".mha", ".mhd")
IMAGE_SUFFIXES = (*_NIFTI, *_NRRD, *_METAIMAGE, ".hdr", ".zip")
"""How the name of a file that holds one whole volume, or its header, ends."""

# How each format starts, and how its names end. The content counts first.
_FORMATS = {
    "DICOM": (rb".{128}DICM", ()),
    "NIfTI": (rb".{344}n[+i]1\0|.{4}n[+i]2\0", (*_NIFTI, ".hdr", ".hdr.gz")),
    "NRRD": (rb"NRRD000", _NRRD),
    "MetaImage": (rb"(ObjectType *= *Image|NDims *=)", _METAIMAGE),
    "zip": (rb"PK\x03\x04", (".zip",)),
}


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
        If the file is missing, damaged, ambiguous, too large or not one 3D volume.
    """
    path = Path(path)
    # A damaged header may hold any number. What comes of those is checked, and need not warn.
    with reading(path), np.errstate(all="ignore"):
        stored = _read_as_stored(path)
        notes = stored.notes + note_missing_values(stored.array) + replace_padding(stored.array)
        return with_square_axes(Volume(stored.array, stored.ijk_to_ras, notes))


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
    with staged_file(path) as scratch:
        if name.endswith(_NIFTI):
            from VesselSuiteLib.io.images.nifti import write_nifti

            write_nifti(volume, scratch)
        else:
            (write_nrrd if name.endswith(_NRRD) else write_metaimage)(volume, scratch)


def _read_as_stored(path: Path) -> Volume:
    # nibabel and pydicom take a noticeable time to import, and Slicer may lack the first.
    kind = _format_of(path)
    if kind == "NIfTI":
        from VesselSuiteLib.io.images.nifti import read_nifti

        return read_nifti(path)
    if kind in ("NRRD", "MetaImage"):
        return read_nrrd(path) if kind == "NRRD" else read_metaimage(path)
    from VesselSuiteLib.io.dicom import folders

    if kind == "zip":
        return folders.read_zipped_dicom(path)
    if kind == "DICOM" or folders.is_dicom(path):
        return folders.read_dicom(path)
    if path.name.lower().endswith((".raw", ".zraw", ".raw.gz", ".img", ".img.gz")):
        raise InputError("it holds voxels without a header. Give its .mhd, .nhdr or .hdr file.")
    raise InputError("it is not a known kind of image. Give NIfTI, NRRD, MetaImage or DICOM.")


def _format_of(path: Path) -> str | None:
    size = path.stat().st_size
    if path.is_dir():
        return "DICOM"
    if not size or not path.is_file():
        raise InputError("it is empty. Copy or export it again.")
    start, name = first_bytes(path, 512), path.name.lower()
    by_content = (kind for kind, (magic, _) in _FORMATS.items() if re.match(magic, start, re.S))
    by_name = (kind for kind, (_, suffixes) in _FORMATS.items() if name.endswith(suffixes))
    kind = next(by_content, None)
    if kind not in (None, "NIfTI") and is_gzip(path):
        raise InputError(f"it is {kind} inside a gzip archive. Unpack it first.")
    return kind or next(by_name, "NIfTI" if _has_header_beside(path) else None)


def _has_header_beside(path: Path) -> bool:
    stem = re.fullmatch(r"(.*)\.img(\.gz)?", path.name, re.I)
    ends = (".hdr", ".HDR", ".hdr.gz", ".HDR.GZ")
    return bool(stem and any(path.with_name(stem[1] + end).exists() for end in ends))
