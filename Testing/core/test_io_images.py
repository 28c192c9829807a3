import gzip

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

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
    path = tmp_path / "Gefäße 血管" / f"Bild é{suffix.upper()}"
    write_volume(Volume(VOXELS > 0, GRIDS["oblique"]), path)
    assert_same(read_volume(path), VOXELS > 0, GRIDS["oblique"])


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mha"])
@pytest.mark.parametrize("kept_bytes", [0, 100, 2000, -30])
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


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
def test_a_fourth_axis_must_have_length_one(tmp_path, suffix):
    path = tmp_path / f"image{suffix}"
    image = sitk.GetImageFromArray(VOXELS)
    image.SetSpacing((0.5, 0.6, 0.7))
    sitk.WriteImage(sitk.JoinSeries([image]), str(path))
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


def test_an_absurd_size_is_refused_from_the_header(tmp_path):
    path = save_nifti(tmp_path / "huge.nii", dim=[3, 30000, 30000, 30000, 1, 1, 1, 1])
    with pytest.raises(InputError, match="limit"):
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
    big_endian = nibabel.Nifti1Image(VOXELS.T, matrix, nibabel.Nifti1Header(endianness=">"))
    (tmp_path / "misnamed.nii").write_bytes(gzip.compress(big_endian.to_bytes()))
    for name in ("two.nii", "pair.img", "pair.hdr", "misnamed.nii"):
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
