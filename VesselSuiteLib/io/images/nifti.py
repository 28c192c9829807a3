"""NIfTI files. The header goes through nibabel, as ITK cannot open a sheared one."""

import re
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io import grids
from VesselSuiteLib.io.files import damage_reported
from VesselSuiteLib.io.images import voxel_data
from VesselSuiteLib.io.images.grey_values import rescaled
from VesselSuiteLib.io.images.headers import file_beside
from VesselSuiteLib.io.images.skew import skew_deg

_SCANNER_FRAME = 1
_UNITS = {1: "metres", 3: "microns"}  # By the header's code.
_HALF_OF_A_PAIR = re.compile(r"(.*)\.(hdr|img)(\.gz)?", re.I | re.S)
_LONGEST_NIFTI1_AXIS = 2**15 - 1


def read_nifti(path: Path) -> Volume:
    """Read NIfTI-1, NIfTI-2 or Analyze, from one file or either half of a .hdr and .img pair."""
    with damage_reported("NIfTI"):
        header = _read_header(_half(path, "hdr"))
        size = [int(count) for count in header["dim"][1 : header["dim"][0] + 1]]
        grids.check_size(size)
        if (dtype := header.get_data_dtype()).kind not in "uif":
            raise grids.not_grey()
        matrix, notes = _placement(header)
        offset = int(header["vox_offset"])
        if header["magic"] == header.single_magic:
            data_path, offset = _half(path, "hdr"), max(offset, header.single_vox_offset)
        elif (data_path := _half(path, "img")) == _half(path, "hdr"):
            raise InputError("it is only a header. Name it .hdr, and put its .img beside it.")
        encoding: voxel_data.Encoding = "deflate" if voxel_data.is_gzip(data_path) else "raw"
        block = voxel_data.Block(data_path, encoding, skipped_bytes=offset)
        stored = voxel_data.read_voxels([block], size[:3], dtype)
    slope, intercept = np.nan_to_num([header["scl_slope"], header["scl_inter"]], posinf=0, neginf=0)
    return Volume(rescaled(stored, slope, intercept) if slope else stored, matrix, notes)


def write_nifti(volume: Volume, path: Path) -> None:
    """Write NIfTI with the grid in both qform and sform, so that every reader agrees."""
    is_long = max(volume.array.shape) > _LONGEST_NIFTI1_AXIS
    header = (nibabel.Nifti2Header if is_long else nibabel.Nifti1Header)(endianness="<")
    header.set_data_dtype(voxel_data.stored_type(volume.array))
    header.set_data_shape(volume.array.shape[::-1])
    header.set_data_offset(header.single_vox_offset)
    header.set_sform(volume.ijk_to_ras, _SCANNER_FRAME)
    header.set_qform(volume.ijk_to_ras, _SCANNER_FRAME)
    header.set_xyzt_units("mm")
    prefix = header.binaryblock.ljust(header.single_vox_offset, b"\0")
    with path.open("wb") as file:
        is_packed = path.suffix.lower() == ".gz"
        voxel_data.write_voxels(file, volume.array, "gzip" if is_packed else None, prefix)


def _half(path: Path, suffix: str) -> Path:
    """Find the .hdr or the .img of a pair. A single file is both."""
    name = _HALF_OF_A_PAIR.fullmatch(path.name)
    if not name or name[2].lower() == suffix:
        return path
    return file_beside(path, f"{name[1]}.{suffix}", f"{name[1]}.{suffix}.gz")


def _read_header(path: Path) -> Any:
    # Unchecked, because the check replaces a spacing of zero by 1 mm.
    block = voxel_data.first_bytes(path, nibabel.Nifti2Header.sizeof_hdr)
    for kind in (nibabel.Nifti1Header, nibabel.Nifti2Header):
        if kind.may_contain_header(block):
            return kind(block[: kind.sizeof_hdr], check=False)
    if not nibabel.AnalyzeHeader.may_contain_header(block):
        raise ValueError("no header")
    # Analyze has NIfTI-1's layout, without its orientation and unit.
    header = nibabel.Nifti1Header(block[: nibabel.Nifti1Header.sizeof_hdr], check=False)
    header["qform_code"] = header["sform_code"] = header["xyzt_units"] = 0
    return header


def _placement(header: Any) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
    spacing = header["pixdim"][1:4] = np.abs(header["pixdim"][1:4])
    sform, qform = _sform(header), _qform(header)
    unit = [_UNITS.get(int(header["xyzt_units"]) & 7, "mm")]
    notes: tuple[str, ...] = ()
    if sform is None and qform is None:
        matrix = grids.ijk_to_ras_from_lps(np.diag(spacing), np.zeros(3))
        notes = (grids.NO_ORIENTATION_NOTE,)
    elif sform is None or qform is None:
        matrix = qform if sform is None else sform
    # A qform cannot hold a shear, so beside a sheared sform it always differs.
    elif skew_deg(sform) or np.allclose(sform, qform, atol=0.01 * spacing.min()):
        matrix = sform
    else:
        name = "sform" if header["sform_code"] == _SCANNER_FRAME else "qform"
        matrix = sform if name == "sform" else qform
        notes = (f"The image's qform and sform differ. The {name} was used, as in Slicer.",)
    return grids.in_millimetres(matrix, unit, notes)


def _sform(header: Any) -> Any:
    return _if_usable(header.get_sform()) if header["sform_code"] > 0 else None


def _qform(header: Any) -> Any:
    quaternion = np.array([header[f"quatern_{part}"] for part in "bcd"], float)
    if header["qform_code"] <= 0 or not (length := np.linalg.norm(quaternion)) < 1.01:
        return None
    if length > 1:  # Rounding, in a half turn.
        header["quatern_b"], header["quatern_c"], header["quatern_d"] = quaternion / length
    return _if_usable(header.get_qform())


def _if_usable(matrix: NDArray[np.float64]) -> NDArray[np.float64] | None:
    return matrix if np.isfinite(matrix).all() and np.linalg.det(matrix) else None
