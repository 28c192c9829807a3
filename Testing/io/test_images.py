import contextlib
import gzip
import itertools
import os

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from Testing.samples import oblique_grid, voxel_centres_mm
from VesselSuiteLib import InputError, Volume, read_volume, write_volume

SUFFIXES = [".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd"]
VOXELS = np.random.default_rng(0).integers(-1000, 3000, (12, 14, 16)).astype(np.int16)
GRIDS = {
    "oblique": oblique_grid(),
    "left-handed": oblique_grid((0.5, -0.7, 1.1)),
    "permuted": np.array([[0, 0, -2.0, 5], [0.4, 0, 0, -6], [0, 0.6, 0, 7], [0, 0, 0, 1]]),
}


def save_nifti(path, voxels=VOXELS.T, matrix=GRIDS["oblique"], **fields):
    image = nibabel.Nifti1Image(voxels, matrix)
    path.write_bytes(image.to_bytes())
    with path.open("r+b") as file:
        header = nibabel.Nifti1Header.from_fileobj(file)
        for name, value in fields.items():
            header[name] = value
        file.seek(0)
        file.write(header.binaryblock)
    return path


def assert_same(volume, voxels, matrix):
    np.testing.assert_array_equal(volume.array, voxels)
    np.testing.assert_allclose(volume.ijk_to_ras, matrix, atol=1e-4)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_written_images_keep_their_grid_for_us_and_for_itk(tmp_path, suffix, grid):
    volume = Volume(VOXELS, GRIDS[grid])
    write_volume(volume, path := tmp_path / f"image{suffix}")
    assert_same(read := read_volume(path), VOXELS, GRIDS[grid])
    assert read.notes == ()
    theirs = sitk.ReadImage(str(path))
    position_mm = np.multiply(theirs.TransformIndexToPhysicalPoint((3, 5, 7)), [-1, -1, 1])
    np.testing.assert_allclose(position_mm, volume.to_ras([3, 5, 7]), atol=1e-4)
    assert theirs[3, 5, 7] == VOXELS[7, 5, 3]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_upper_case_names_in_any_script(tmp_path, suffix):
    path = tmp_path / "Gefäße 血管" / f"100%d Bild é{suffix.upper()}"
    write_volume(Volume(VOXELS > 0, GRIDS["oblique"]), path)
    assert_same(read_volume(path), VOXELS > 0, GRIDS["oblique"])


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mha"])
@pytest.mark.parametrize("kept_bytes", [0, 100, 2000, -30, -1])
def test_a_truncated_file_is_a_quiet_error(tmp_path, capfd, suffix, compress, kept_bytes):
    path = tmp_path / f"cut{suffix}"
    sitk.WriteImage(sitk.GetImageFromArray(VOXELS), str(path), useCompression=compress)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=f"Cannot read .*cut{suffix}"):
        read_volume(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".mha"])
def test_damage_inside_compressed_voxels_is_an_error(tmp_path, suffix):
    write_volume(Volume(VOXELS, np.eye(4)), path := tmp_path / f"image{suffix}")
    data = bytearray(path.read_bytes())
    data[-2000:-1990] = bytes(10)
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_volume(path)


def test_one_flipped_bit_in_a_compressed_nrrd_never_gives_wrong_voxels(tmp_path):
    """SimpleITK stops at the last voxel, so it misses the checksum of a stream that has grown."""
    rng = np.random.default_rng(0)
    voxels = rng.normal(100, 10, (30, 40, 50)).astype(np.int16)
    sitk.WriteImage(sitk.GetImageFromArray(voxels), str(path := tmp_path / "a.nrrd"), True)
    whole = path.read_bytes()
    for place in rng.integers(1000, len(whole), 100):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        with contextlib.suppress(InputError):
            np.testing.assert_array_equal(read_volume(path).array, voxels)


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
def test_a_fourth_axis_must_have_length_one(tmp_path, suffix):
    path = tmp_path / f"image{suffix}"
    image = sitk.GetImageFromArray(VOXELS)
    image.SetSpacing((0.5, 0.6, 0.7))
    sitk.WriteImage(sitk.JoinSeries([image]), str(path))
    assert_same(read_volume(path), VOXELS, np.diag([-0.5, -0.6, 0.7, 1]))
    sitk.WriteImage(sitk.JoinSeries([sitk.JoinSeries([image])]), str(path))
    assert_same(read_volume(path), VOXELS, np.diag([-0.5, -0.6, 0.7, 1]))
    sitk.WriteImage(sitk.JoinSeries([image, image]), str(path))
    with pytest.raises(InputError, match="several volumes"):
        read_volume(path)


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (sitk.Image(8, 8, sitk.sitkUInt8), "flat image"),
        (sitk.Image((8, 8, 8), sitk.sitkVectorUInt8, 3), "grey-value|several volumes"),
    ],
    ids=["flat", "colour"],
)
def test_what_is_not_one_grey_volume_is_refused(tmp_path, suffix, image, cause):
    sitk.WriteImage(image, str(path := tmp_path / f"image{suffix}"))
    with pytest.raises(InputError, match=cause):
        read_volume(path)


def test_unknown_and_missing_files_are_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.nii: it does not exist"):
        read_volume(tmp_path / "gone.nii")
    (tmp_path / "notes.txt").write_text("text")
    with pytest.raises(InputError, match="not a known kind of image"):
        read_volume(tmp_path / "notes.txt")
    with pytest.raises(InputError, match="no DICOM images"):
        read_volume(tmp_path)
    with pytest.raises(InputError, match="must end in"):
        write_volume(Volume(VOXELS, np.eye(4)), tmp_path / "image.png")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_type_layout_and_grid_survives_a_round_trip(tmp_path, suffix):
    rng = np.random.default_rng(1)
    types = ["?", "i1", "u1", ">i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", ">f8"]
    for dtype, order in zip(types, itertools.cycle(itertools.permutations(range(3)))):
        scale = 1e-4 if "f" in dtype else 100
        voxels = (rng.random(rng.integers(2, 9, 3)) * scale).astype(dtype).transpose(order)[::-1]
        matrix = np.eye(4)
        turn = Rotation.from_rotvec(rng.normal(size=3) * rng.choice([0, 2])).as_matrix()
        matrix[:3, :3] = turn[:, order] * rng.uniform(0.05, 5, 3) * rng.choice([-1, 1], 3)
        matrix[:3, 3] = rng.uniform(-900, 900, 3)
        write_volume(Volume(voxels, matrix), path := tmp_path / f"image{suffix}")
        assert_same(volume := read_volume(path), voxels, matrix)
        assert volume.notes == ()
        assert volume.array.dtype.isnative and volume.array.flags.c_contiguous
        np.testing.assert_array_equal(sitk.GetArrayFromImage(sitk.ReadImage(str(path))), voxels)


def test_an_axis_too_long_for_nifti_1_is_written(tmp_path):
    write_volume(long := Volume(np.ones((2, 2, 40_000), np.uint8), np.eye(4)), tmp_path / "a.nii")
    assert_same(read_volume(tmp_path / "a.nii"), long.array, np.eye(4))


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mha"])
@pytest.mark.parametrize("name", ["scan", "scan.nii (1).gz", "scan.nii.gz", "scan.nrrd"])
def test_the_content_decides_the_format(tmp_path, suffix, name):
    write_volume(Volume(VOXELS, GRIDS["oblique"]), path := tmp_path / f"image{suffix}")
    assert_same(read_volume(path.rename(tmp_path / name)), VOXELS, GRIDS["oblique"])


def test_what_is_nearly_an_image_gets_its_own_remedy(tmp_path):
    write_volume(Volume(VOXELS, np.eye(4)), tmp_path / "a.mhd")
    (tmp_path / "a.mhd.gz").write_bytes(gzip.compress((tmp_path / "a.mhd").read_bytes()))
    for name, remedy in {"a.zraw": "Give its .mhd", "a.mhd.gz": "Unpack it"}.items():
        with pytest.raises(InputError, match=remedy):
            read_volume(tmp_path / name)


def test_gzip_in_several_members(tmp_path):
    data = save_nifti(path := tmp_path / "image.nii.gz").read_bytes()
    path.write_bytes(
        b"".join(gzip.compress(data[at : at + 200]) for at in range(0, len(data), 200))
    )
    assert_same(read_volume(path), VOXELS, GRIDS["oblique"])


@pytest.mark.parametrize("padding", [-2000, -2048, -3024, -32768])
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize(("darkest", "fill"), [(-1100, -1024), (-1000, -1000), (20, 20)])
def test_ct_padding_is_read_as_the_darkest_value_or_air(tmp_path, padding, dtype, darkest, fill):
    measured = np.maximum(VOXELS - 500, darkest)
    j, i = np.indices(VOXELS.shape[1:])
    outside = np.hypot(j - 6.5, i - 7.5) > 8
    padded = np.where(outside, padding, measured).astype(dtype)
    volume = read_volume(save_nifti(tmp_path / "ct.nii", padded.T))
    np.testing.assert_array_equal(volume.array, np.where(outside, fill, measured))
    assert f"padding of {padding}" in volume.notes[0]


def test_a_dark_background_that_the_values_rise_from_is_no_padding(tmp_path):
    shifted = np.maximum(VOXELS, 1000) - 4096
    assert_same(read_volume(save_nifti(tmp_path / "a.nii", shifted.T)), shifted, GRIDS["oblique"])


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".mha"])
def test_voxels_with_no_value_are_kept_and_counted(tmp_path, suffix):
    voxels = VOXELS.astype(np.float32)
    voxels[0, 0, :3] = -np.inf, np.nan, np.inf
    write_volume(Volume(voxels, np.eye(4)), path := tmp_path / f"image{suffix}")
    assert_same(volume := read_volume(path), voxels, np.eye(4))
    assert volume.notes[0].endswith("darkest value: 3.")
    write_volume(Volume(voxels * np.nan, np.eye(4)), path)
    with pytest.raises(InputError, match="all its voxels are NaN"):
        read_volume(path)


def test_a_sheared_mask_keeps_its_labels(tmp_path):
    labels = np.zeros(VOXELS.shape, np.uint8)
    labels[2:10, 3:7, 2:14], labels[2:10, 7:11, 2:14] = 1, 5
    matrix = np.eye(4) + 0.23 * np.eye(4, k=1) * [0, 1, 1, 0]
    volume = read_volume(save_nifti(tmp_path / "mask.nii", labels.T, matrix))
    assert np.bincount(volume.array.ravel())[1:].tolist() == [384, 0, 0, 0, 384]


@pytest.mark.parametrize(
    "fields",
    [{"sform_code": 0}, {"qform_code": 0}, {"srow_x": 0}, {"srow_y": np.nan}, {"quatern_b": 7}],
)
def test_one_usable_form_is_enough(tmp_path, fields):
    path = save_nifti(tmp_path / "a.nii", **({"qform_code": 1} | fields))
    assert_same(volume := read_volume(path), VOXELS, GRIDS["oblique"])
    assert volume.notes == ()


def test_an_image_with_no_orientation_says_so(tmp_path):
    nibabel.AnalyzeImage(VOXELS.T, np.diag([0.5, 0.7, 1.1, 1])).to_filename(tmp_path / "old.img")
    for path in (tmp_path / "old.hdr", save_nifti(tmp_path / "a.nii", sform_code=0)):
        assert_same(volume := read_volume(path), VOXELS, np.diag([-0.5, -0.7, 1.1, 1]))
        assert "left and right may be swapped" in volume.notes[0]


def test_microns_are_converted_and_a_wrong_unit_is_refused(tmp_path):
    path = save_nifti(tmp_path / "a.nii", matrix=np.diag([500, 600, 700, 1]), xyzt_units=3 + 8)
    assert_same(read_volume(path), VOXELS, np.diag([0.5, 0.6, 0.7, 1]))
    with pytest.raises(InputError, match="500 mm wide, so its unit must be wrong"):
        read_volume(save_nifti(path, xyzt_units=1))


@pytest.mark.parametrize(
    ("slope", "intercept", "dtype"),
    [(1, -300, np.int16), (-3, 9000, np.int16), (20, 0, np.float32), (1e-7, 0, np.float32)],
)
def test_scaled_values_widen_only_if_they_must(tmp_path, slope, intercept, dtype):
    array = read_volume(save_nifti(tmp_path / "a.nii", scl_slope=slope, scl_inter=intercept)).array
    np.testing.assert_allclose(array, VOXELS * float(slope) + intercept, 1e-6)
    assert array.dtype == dtype


@pytest.mark.parametrize("header", [".hdr", ".nhdr", ".mhd"])
def test_the_data_file_of_a_header_is_found_in_any_case_or_named(tmp_path, header):
    sitk.WriteImage(sitk.GetImageFromArray(VOXELS), str(path := tmp_path / f"a b{header}"))
    (data,) = set(tmp_path.iterdir()) - {path}
    data = data.rename(data.with_name(data.name.upper()))
    assert_same(read_volume(path), VOXELS, np.diag([-1, -1, 1, 1]))
    os.truncate(data, VOXELS.nbytes - 1)
    with pytest.raises(InputError, match=f"{data.name} is cut short"):
        read_volume(path)
    data.unlink()
    with pytest.raises(InputError, match=f"{data.name.lower()}, is missing"):
        read_volume(path)


def test_slight_shear_is_accepted_and_its_mask_opens_in_itk(tmp_path):
    matrix = np.eye(4)
    matrix[0, 2] = 0.0005
    volume = read_volume(save_nifti(tmp_path / "in.nii", matrix=matrix))
    assert_same(volume, VOXELS, matrix)
    assert volume.notes == ()
    write_volume(volume, tmp_path / "out.nii")
    assert sitk.ReadImage(str(tmp_path / "out.nii")).GetSize() == (16, 14, 12)


def test_strong_shear_is_resampled_in_place_and_noted(tmp_path):
    matrix = oblique_grid() @ [[1, 0, 0.4, 0], [0, 1, -0.3, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    sheared = Volume(VOXELS, matrix)
    ramp = voxel_centres_mm(sheared) @ [1.0, 2.0, 3.0]
    volume = read_volume(save_nifti(tmp_path / "in.nii", ramp.T, matrix))
    axes = volume.ijk_to_ras[:3, :3] / volume.spacing_mm
    np.testing.assert_allclose(axes.T @ axes, np.eye(3), atol=1e-9)
    centres_mm = voxel_centres_mm(volume)
    ijk = sheared.to_ijk(centres_mm)
    inside = ((ijk >= 0) & (ijk <= [15, 13, 11])).all(axis=-1)
    assert inside.sum() > 0.7 * VOXELS.size
    np.testing.assert_allclose(volume.array[inside], centres_mm[inside] @ [1, 2, 3], atol=1e-3)
    assert "resampled" in volume.notes[0]


@pytest.mark.parametrize("sform_code", [1, 2])
def test_differing_qform_and_sform_are_settled_as_itk_does(tmp_path, sform_code):
    image = nibabel.Nifti1Image(VOXELS.T, None)
    image.set_qform(np.diag([0.5, 0.7, 1.1, 1]), 1)
    image.set_sform(oblique_grid(), sform_code)
    image.to_filename(path := tmp_path / "image.nii")
    volume = read_volume(path)
    origin_mm = np.multiply(sitk.ReadImage(str(path)).GetOrigin(), [-1, -1, 1])
    np.testing.assert_allclose(volume.ijk_to_ras[:3, 3], origin_mm, atol=1e-4)
    assert "qform and sform differ" in volume.notes[0]


def test_nifti_scaling_and_units_are_applied(tmp_path):
    in_metres = np.diag([0.0005, 0.0006, 0.0007, 1])
    path = save_nifti(
        tmp_path / "a.nii", matrix=in_metres, xyzt_units=1, scl_slope=0.5, scl_inter=-8
    )
    assert_same(read_volume(path), VOXELS * 0.5 - 8, np.diag([0.5, 0.6, 0.7, 1]))


def test_other_forms_of_nifti(tmp_path):
    matrix = GRIDS["oblique"]
    nibabel.Nifti2Image(VOXELS.T, matrix).to_filename(tmp_path / "two.nii")
    nibabel.Nifti1Pair(VOXELS.T, matrix).to_filename(tmp_path / "pair.img")
    nibabel.Nifti1Pair(VOXELS.T, matrix).to_filename(tmp_path / "packed.img.gz")
    big_endian = nibabel.Nifti1Image(VOXELS.T, matrix, nibabel.Nifti1Header(endianness=">"))
    (tmp_path / "misnamed.nii").write_bytes(gzip.compress(big_endian.to_bytes()))
    for name in (
        "two.nii",
        "pair.img",
        "pair.hdr",
        "packed.hdr.gz",
        "packed.img.gz",
        "misnamed.nii",
    ):
        assert_same(read_volume(tmp_path / name), VOXELS, matrix)


def test_a_volume_outlives_changes_to_its_file(tmp_path):
    volume = read_volume(path := save_nifti(tmp_path / "image.nii"))
    path.write_bytes(bytes(path.stat().st_size))
    np.testing.assert_array_equal(volume.array, VOXELS)


def test_a_missing_voxel_size_is_never_quietly_one_millimetre(tmp_path):
    with pytest.raises(InputError, match="no voxel size"):
        read_volume(save_nifti(tmp_path / "image.nii", sform_code=0, pixdim=0))
    header = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 2 2 2\nencoding: raw\n\n"
    (tmp_path / "image.nrrd").write_bytes(header.encode() + bytes(8))
    assert "1 mm was assumed" in read_volume(tmp_path / "image.nrrd").notes[0]


def test_the_layers_of_a_segmentation_are_merged(tmp_path):
    layers = np.zeros((4, 5, 6, 2), np.uint8)
    layers[1, 2, 3, 0] = layers[2, 2, 2, 1] = 1
    image = sitk.GetImageFromArray(layers, isVector=True)
    image.SetMetaData("Segment0_ID", "first")
    sitk.WriteImage(image, str(path := tmp_path / "lumen.seg.nrrd"))
    assert np.argwhere(read_volume(path).array).tolist() == [[1, 2, 3], [2, 2, 2]]


def test_segments_in_different_layers_keep_different_labels(tmp_path):
    layers = np.zeros((2, 2, 5, 2), np.uint8)
    layers[0, 0, :, 0], layers[0, 0, :, 1] = [1, 1, 2, 0, 0], [0, 1, 0, 3, 0]
    image = sitk.GetImageFromArray(layers, isVector=True)
    image.SetMetaData("Segment0_ID", "first")
    sitk.WriteImage(image, str(path := tmp_path / "lumen.seg.nrrd"))
    assert read_volume(path).array[0, 0].tolist() == [1, 4, 2, 3, 0]


def test_a_real_segmentation_is_a_label_volume(shared_data):
    labels = read_volume(shared_data / "pairs" / "IXI002-PD.seg.nrrd").array
    assert (labels.shape, labels.dtype, labels.max()) == ((130, 256, 256), np.uint8, 5)
