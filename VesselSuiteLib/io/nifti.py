"""NIfTI files.

They go through nibabel, as ITK pads a truncated file with zeros and cannot open a sheared one.
"""

import gzip
import os
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import damage_reported
from VesselSuiteLib.io.grids import check_size, ijk_to_ras_from_lps, skew_deg
from VesselSuiteLib.volume import Volume

_SCANNER_FRAME = 1
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}  # By the header's code: metres, microns.


def read_nifti(path: Path) -> Volume:
    """Read NIfTI-1 or NIfTI-2, from one file or from either half of a .hdr and .img pair."""
    header_path = voxel_path = path
    if path.suffix.lower() in (".hdr", ".img"):
        case = str.upper if path.suffix.isupper() else str.lower
        header_path, voxel_path = path.with_suffix(case(".hdr")), path.with_suffix(case(".img"))
    with damage_reported("NIfTI"):
        header = _read_header(header_path)
        check_size(header.get_data_shape())
        matrix, notes = _placement(header)
        with _opened(voxel_path) as stream:
            stored = header.raw_data_from_fileobj(stream)
            stream.seek(0, os.SEEK_END)  # Gzip tests its checksum only on reaching the end.
        if stored.dtype.kind not in "uif":
            raise InputError("it holds colours or complex numbers. Give a grey-value image.")
        array = _scaled(stored, *header.get_slope_inter())
    return Volume(array.reshape(array.shape[:3], order="F").T, matrix, notes)


def write_nifti(volume: Volume, path: Path) -> None:
    """Write NIfTI-1 with the grid in both qform and sform, so that every reader agrees."""
    image = nibabel.Nifti1Image(volume.array.T, None, dtype=volume.array.dtype)
    image.set_sform(volume.ijk_to_ras, _SCANNER_FRAME)
    image.set_qform(volume.ijk_to_ras, _SCANNER_FRAME)
    image.header.set_xyzt_units("mm")
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":
            # No name and no time in the file: the same volume gives the same bytes.
            with gzip.GzipFile("", "wb", compresslevel=2, fileobj=file, mtime=0) as stream:
                image.to_stream(stream)
        else:
            image.to_stream(file)


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def _read_header(path: Path) -> Any:
    with _opened(path) as stream:
        block = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    for kind in (nibabel.Nifti1Header, nibabel.Nifti2Header):
        if kind.may_contain_header(block):
            # Unchecked, because the check replaces a spacing of zero by 1 mm.
            header = kind(block[: kind.sizeof_hdr], check=False)
            if header["magic"] == kind.single_magic and header["vox_offset"] == 0:
                header["vox_offset"] = kind.single_vox_offset
            if header["pixdim"][0] != -1:
                header["pixdim"][0] = 1
            return header
    raise InputError("it has no NIfTI header. Copy or export it again.")


def _placement(header: Any) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    spacing = header["pixdim"][1:4] = np.abs(header["pixdim"][1:4])
    has_qform = header["qform_code"] > 0 and (spacing > 0).all()
    notes: tuple[str, ...] = ()
    if header["sform_code"] > 0:
        matrix = header.get_sform()
        # A qform cannot hold a shear, so beside a sheared sform it always differs.
        if (
            has_qform
            and not skew_deg(matrix)
            and not np.allclose(matrix, header.get_qform(), atol=0.01)
        ):
            name = "sform" if header["sform_code"] == _SCANNER_FRAME else "qform"
            matrix = matrix if name == "sform" else header.get_qform()
            notes = (f"The image's qform and sform differ. The {name} was used, as in Slicer.",)
    elif has_qform:
        matrix = header.get_qform()
    elif (spacing > 0).all():
        matrix = ijk_to_ras_from_lps(np.diag(spacing), np.zeros(3))
        notes = ("The image states no orientation, so left and right may be swapped.",)
    else:
        raise InputError("it states no voxel size. Set its spacing and save it again.")
    matrix[:3] *= _MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)
    return matrix, notes


def _scaled(stored: NDArray[Any], slope: float | None, offset: float | None) -> NDArray[Any]:
    if slope is None or (slope, offset) == (1, 0):
        # A copy where it is mapped, so that the file can change or go afterwards.
        native = stored.dtype.newbyteorder("=")
        return np.array(stored, native, copy=isinstance(stored, np.memmap) or None)
    values = np.array(stored, np.float32)
    values *= slope
    values += offset or 0.0
    return values
