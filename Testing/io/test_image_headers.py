"""NRRD and MetaImage headers as other programs write them. ITK says what they mean."""

import bz2
import gzip
import zlib

import numpy as np
import pytest
import SimpleITK as sitk

from VesselSuiteLib import InputError, read_volume

VOXELS = np.random.default_rng(0).integers(-1000, 3000, (3, 4, 5)).astype("<i2")
RAW = VOXELS.tobytes()
TEXT = " ".join(map(str, VOXELS.ravel())).encode() + b"\n"
STEPS = "(0,0.5,0) (-0.7,0,0) (0, 0, -1.1)"
NRRD = {
    "type": "short",
    "dimension": 3,
    "space": "left-posterior-superior",
    "sizes": "5 4 3",
    "space directions": STEPS,
    "space origin": "(3,-4,5e1)",
    "endian": "little",
    "encoding": "raw",
}
NO_SPACE = {"space": None, "space directions": None, "space origin": None, "spacings": "0.5 2 3"}
META = {
    "ObjectType": "Image",
    "NDims": 3,
    "TransformMatrix": "0 1 0 -1 0 0 0 0 -1",
    "Offset": "3 -4 5e1",
    "ElementSpacing": "0.5 0.7 1.1",
    "DimSize": "5 4 3",
    "ElementType": "MET_SHORT",
}


def nrrd(folder, fields, data=RAW, newline="\n"):
    lines = [f"{name}: {value}" for name, value in (NRRD | fields).items() if value is not None]
    text = newline.join(["NRRD0005", "# sizes: 1 1 1", "sizes:=a key", *lines, "", ""])
    (path := folder / "image.nrrd").write_bytes(text.encode() + data)
    return path


def meta(folder, fields, data=RAW, newline="\n"):
    fields = META | fields | {"ElementDataFile": fields.get("ElementDataFile", "LOCAL")}
    text = "".join(f"{name} = {value}{newline}" for name, value in fields.items() if value)
    (path := folder / "image.mha").write_bytes(text.encode() + data)
    return path


def assert_as_itk_reads(path, reference=None):
    volume, theirs = read_volume(path), reference or sitk.ReadImage(str(path))
    np.testing.assert_array_equal(volume.array, VOXELS)
    for ijk in np.eye(4, 3, dtype=int).tolist():
        lps_mm = theirs.TransformIndexToPhysicalPoint(ijk)
        np.testing.assert_allclose(volume.to_ras(ijk) * [-1, -1, 1], lps_mm, atol=1e-6)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("write", "fields", "data"),
    [
        (nrrd, {}, RAW),
        (nrrd, {"space": "RAS"}, RAW),
        (nrrd, {"space": "left-anterior-superior"}, RAW),
        (nrrd, {"space": "scanner-xyz", "space origin": None}, RAW),
        (nrrd, {"endian": "big", "type": "signed short int"}, VOXELS.byteswap().tobytes()),
        (nrrd, {"encoding": "gz"}, gzip.compress(RAW, mtime=0) + b"\n"),
        (nrrd, {"encoding": "gzip", "byte skip": 3}, gzip.compress(b"abc" + RAW, mtime=0)),
        (nrrd, {"encoding": "ASCII", "endian": None}, TEXT),
        (nrrd, {"encoding": "hex"}, RAW.hex("\n", 30).encode()),
        (nrrd, {"lineskip": 2, "byteskip": 1}, b"a\nb\nc" + RAW),
        (nrrd, {"byte skip": -1}, b"abc" + RAW),
        (nrrd, NO_SPACE, RAW),
        (nrrd, NO_SPACE | {"axis mins": "1 2 3", "centers": "cell cell cell"}, RAW),
        (nrrd, NO_SPACE | {"axis mins": "1 2 3", "centers": "node node node"}, RAW),
        (meta, {}, RAW),
        (meta, {"ElementByteOrderMSB": "True"}, VOXELS.byteswap().tobytes()),
        (meta, {"BinaryData": "False"}, TEXT),
        (meta, {"HeaderSize": -1}, b"abc" + RAW),
        (meta, {"Offset": None, "Position": "1 2 3", "AnatomicalOrientation": "LPS"}, RAW),
        (meta, {"TransformMatrix": None, "Orientation": "0 0 1 1 0 0 0 1 0"}, RAW),
        (meta, {"TransformMatrix": None, "ElementSpacing": None, "ElementSize": "2 3 4"}, RAW),
        (meta, {"ElementSpacing": "0.5 -0.7 1.1", "Comment": "DimSize = 1"}, RAW),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_header_means_what_it_does_to_itk(tmp_path, write, fields, data, newline):
    assert_as_itk_reads(write(tmp_path, fields, data, newline))


@pytest.mark.parametrize(
    ("write", "field", "entry"),
    [
        (nrrd, "data file", "s%02d.raw 3 1 -1"),
        (nrrd, "data file", "LIST\ns03.raw\ns02.raw\ns01.raw"),
        (nrrd, "datafile", "C:\\scans\\ALL é.raw"),
        (meta, "ElementDataFile", "s%02d.raw 3 1 -1"),
        (meta, "ElementDataFile", "LIST 2D\ns03.raw\ns02.raw\ns01.raw"),
        (meta, "ElementDataFile", "elsewhere/all é.raw"),
    ],
)
def test_voxels_in_other_files(tmp_path, write, field, entry):
    for k, plane in enumerate(VOXELS):
        plane.tofile(tmp_path / f"s0{3 - k}.raw")
    VOXELS.tofile(tmp_path / "all e\N{COMBINING ACUTE ACCENT}.raw")
    reference = sitk.ReadImage(str(write(tmp_path, {})))
    assert_as_itk_reads(write(tmp_path, {field: entry}, b""), reference)


def with_fourth_axis(sizes, directions):
    return {"dimension": 4, "sizes": sizes, "space directions": directions}


@pytest.mark.parametrize(
    ("write", "fields", "data"),
    [
        (nrrd, {"encoding": "bzip2"}, bz2.compress(RAW)),
        (nrrd, with_fourth_axis("1 5 4 3", f"none {STEPS}"), RAW),
        (nrrd, with_fourth_axis("5 4 3 1", f"{STEPS} none"), RAW),
        (
            nrrd,
            {
                "space units": '"m" "m" "m"',
                "space directions": "(0,5e-4,0) (-7e-4,0,0) (0,0,-11e-4)",
                "space origin": "(0.003,-0.004,0.05)",
            },
            RAW,
        ),
        (meta, {"CompressedData": "True"}, zlib.compress(RAW)),
        (meta, {"DistanceUnits": "cm", "ElementSpacing": ".05 .07 .11", "Offset": ".3 -.4 5"}, RAW),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_other_forms_give_the_plain_image(tmp_path, write, fields, data):
    reference = sitk.ReadImage(str(write(tmp_path, {})))
    assert_as_itk_reads(write(tmp_path, fields, data), reference)


@pytest.mark.parametrize(
    ("write", "fields", "cause"),
    [
        (nrrd, {"sizes": "5 -4 -3"}, "states no voxels"),
        (nrrd, {"space directions": "(1,0,0) (2,0,0) (0,0,1)"}, "in one plane"),
        (nrrd, {"space directions": "(1,0,0) (1,0.02,0) (0,0,1)"}, "skewed by 88.9"),
        (nrrd, {"space origin": "(inf,0,0)"}, "origin are damaged"),
        (nrrd, {"encoding": "zstd"}, "not NRRD"),
        (nrrd, {"encoding": "text"}, "cut short"),
        (nrrd, {"data file": "s%d.raw 1 999999999999 1"}, "s1.raw, is missing"),
        (meta, {"ElementSpacing": "1 0 1"}, "no voxel size"),
        (meta, {"ElementSpacing": "0,5 0,5 1"}, "not MetaImage"),
        (meta, {"ElementType": "MET_FLOAT"}, "cut short"),
        (meta, {"ElementDataFile": "."}, "is missing"),
    ],
)
def test_a_faulty_header_is_refused_with_its_cause(tmp_path, write, fields, cause):
    with pytest.raises(InputError, match=cause):
        read_volume(write(tmp_path, fields))
