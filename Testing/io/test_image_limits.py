"""Images that are large, that claim to be, or whose bytes are spoilt at random."""

import gzip
import os
import re
import subprocess
import sys
import tracemalloc
import warnings

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk

from Testing.dicom_samples import GRID, VOXELS, compress, enhanced, save, write_series
from VesselSuiteLib import InputError, Volume, read_volume, write_volume

TRACK_EACH_UNDER_CAPS = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 << 29, 3 << 29))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from VesselSuiteLib.cli.main import main
for path in sys.argv[1:]:
    try:
        main(["track", path, "--seed", "0", "0", "0", "-o", "out"])
    except SystemExit as stopped:
        print(stopped.code)
"""


def files_that_claim(folder, side):
    """Write a small image in each format, under a header that states side³ voxels."""
    folder.mkdir()
    header = (nibabel.Nifti1Header if side < 2**15 else nibabel.Nifti2Header)()
    header.set_data_shape((side,) * 3)
    nifti = header.binaryblock + bytes(4) + VOXELS.tobytes()
    (folder / "a.nii").write_bytes(nifti)
    (folder / "a.nii.gz").write_bytes(gzip.compress(nifti))
    for name in ("raw.nrrd", "raw.nhdr", "raw.mha", "raw.mhd", "gz.nrrd", "gz.mha"):
        sitk.WriteImage(sitk.GetImageFromArray(VOXELS), str(path := folder / name), "gz" in name)
        path.write_bytes(path.read_bytes().replace(b"30 24 9", b"%d %d %d" % (side, side, side)))
    for method in ("plain", "RLE", "JPEG", "JPEG2000", "deflate"):
        (folder / method).mkdir()
        path = save(enhanced(range(2), VOXELS[:2]), folder / method / "all.dcm")
        tags = pydicom.dcmread(path if method == "plain" else compress(path, method))
        # Within the limit, two wide frames claim as much.
        wide = {"Rows": int((side**3 / 2) ** 0.5), "Columns": int((side**3 / 2) ** 0.5)}
        tags.update(wide if side < 2**15 else dict.fromkeys([*wide, "NumberOfFrames"], side))
        tags.save_as(path)
    return [path for path in folder.iterdir() if path.suffix != ".raw"]


def test_a_header_that_claims_too_much_is_refused_before_memory_is_taken(tmp_path):
    huge, short = files_that_claim(tmp_path / "a", 40_000), files_that_claim(tmp_path / "b", 1200)
    run = subprocess.run(
        [sys.executable, "-c", TRACK_EACH_UNDER_CAPS, *huge, *short],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.stdout.split() == ["2"] * 26, run.stderr
    causes = ["40000 x 40000 x 40000 voxels, and the limit"] * len(huge) + ["cut short"] * len(
        short
    )
    for line, cause in zip(run.stderr.splitlines(), causes, strict=True):
        assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.mha", "slices", "frames"])
def test_an_image_is_held_only_once(tmp_path, name):
    voxels = np.zeros((32, 512, 512), np.int16)
    tags = {"Modality": "CT", "RescaleIntercept": -1024}
    if name == "slices":
        write_series(tmp_path / name, [*range(9), *range(10, 32)], voxels, **tags)
    elif name == "frames":
        save(enhanced(range(32), voxels, **tags), tmp_path / name)
    else:
        write_volume(Volume(voxels, GRID), tmp_path / name)
    read_volume(tmp_path / name)  # So that imports do not count.
    tracemalloc.start()
    try:
        assert read_volume(tmp_path / name).array.nbytes == voxels.nbytes
        assert tracemalloc.get_traced_memory()[1] < 1.5 * voxels.nbytes
    finally:
        tracemalloc.stop()


def spoilt(data, reach, rng):
    """Change a few bytes or numbers among the first `reach`."""
    for _ in range(rng.integers(1, 4)):
        at, kind = rng.integers(min(reach, len(data))), rng.integers(4)
        if kind == 0 and (number := re.compile(rb"-?\d[\d.]*").search(data, at)):
            new = rng.choice([b"0", b"-1", b"nan", b"inf", b"1e300", b"1e-300", b"99999", b""])
            data = data[: number.start()] + new.ljust(len(number[0])) + data[number.end() :]
        elif kind == 1:
            data = data[:at] + data[at + rng.integers(1, 9) :]
        else:
            new = rng.bytes(1) if kind == 2 else bytes([rng.choice([0, 127, 255])] * 2)
            data = data[:at] + new + data[at + len(new) :]
    return data


@pytest.mark.parametrize(
    "name", ["a.nii", "a.nrrd", "a.nhdr", "a.mha", "slices", "frames", "RLE", "JPEG", "JPEG2000"]
)
def test_a_spoilt_file_is_read_or_refused_in_one_line_and_in_silence(tmp_path, capfd, name):
    reach, count = 400, 150
    if name.startswith("a."):
        write_volume(Volume(VOXELS, GRID), path := tmp_path / name)
    elif name == "frames":
        path, reach, count = save(enhanced(range(3), VOXELS[:3]), tmp_path / name), 1200, 60
    else:
        path, reach, count = write_series(tmp_path, range(2))[0], 900, 60
        if name != "slices":
            path, reach, count = compress(path, name), 1200, 30
    whole, refused = path.read_bytes(), 0
    for seed in range(count := count * int(os.environ.get("VESSELSUITE_FUZZ_FACTOR", "1"))):
        path.write_bytes(spoilt(whole, reach, np.random.default_rng(seed)))
        with warnings.catch_warnings(action="error"):
            try:
                read_volume(path)
            except InputError as error:
                assert str(error).isprintable() and len(str(error)) < 500, seed
                refused += 1
    assert 0 < refused < count
    assert capfd.readouterr() == ("", "")
