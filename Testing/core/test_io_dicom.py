import shutil

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid

from Testing.samples import oblique_grid, voxel_centres_mm
from VesselSuiteLib import InputError, Volume, read_volume

GRID = oblique_grid()
VOXELS = np.random.default_rng(0).integers(0, 3000, (9, 24, 30)).astype(np.int16)


def dataset(**tags):
    result = pydicom.Dataset()
    result.update(tags)
    return result


def image(pixels, **tags):
    result = dataset(
        SOPClassUID=uid.MRImageStorage,
        SOPInstanceUID=uid.generate_uid(),
        SeriesInstanceUID="1.2.3",
        SeriesNumber=3,
        Modality="MR",
        PatientName="Secret^Name",
    )
    result.set_pixel_data(pixels, "MONOCHROME2", 16)
    result.update(tags)
    return result


def placement(k, grid=GRID):
    lps = np.diag([-1, -1, 1]) @ grid[:3]
    spacing = np.linalg.norm(lps[:, :2], axis=0)
    return {
        "ImagePositionPatient": (lps @ [0, 0, k, 1]).round(5).tolist(),
        "ImageOrientationPatient": (lps[:, :2] / spacing).T.ravel().round(7).tolist(),
        "PixelSpacing": spacing[::-1].round(7).tolist(),
    }


def write_series(folder, places=range(9), voxels=VOXELS, grid=GRID, prefix="IM", **tags):
    """Write extensionless files whose names, numbers and spacing tags all mislead."""
    folder.mkdir(exist_ok=True, parents=True)
    paths = []
    for index, k in enumerate(places):
        number = index * 7 % 11
        misleading = {"InstanceNumber": number, "SpacingBetweenSlices": -3, "SliceThickness": 5}
        one = image(voxels[index], **(placement(k, grid) | misleading | tags))
        paths.append(folder / f"{prefix}{number}")
        one.save_as(paths[-1], enforce_file_format=True)
    return paths


def assert_is_the_series(volume, voxels=VOXELS):
    np.testing.assert_array_equal(volume.array, voxels)
    np.testing.assert_allclose(volume.ijk_to_ras, GRID, atol=1e-4)


def test_positions_decide_the_geometry_in_a_folder_a_zip_or_from_one_file(tmp_path):
    folder = tmp_path / "Gefäße 血管"
    paths = write_series(folder / "below")
    (folder / "README.txt").write_text("not an image")
    shutil.copy(paths[2], folder / "below" / "a copy")
    for source in (folder, paths[4], shutil.make_archive(tmp_path / "scan", "zip", folder)):
        assert_is_the_series(volume := read_volume(source))
        assert volume.notes == ()


def test_a_missing_slice_is_filled_and_reported_and_moves_no_other(tmp_path):
    write_series(tmp_path, [0, 1, 3, 4])
    volume = read_volume(tmp_path)
    filled = np.rint(VOXELS[1:3].mean(axis=0))
    assert_is_the_series(volume, np.insert(VOXELS[:4], 2, filled, axis=0))
    assert "Missing slices: 1 of 5 (at 3)" in volume.notes[0]


def test_uneven_slices_are_resampled_at_their_true_positions(tmp_path):
    places = [0, 1, 2, 3, 4.5, 6, 7.5, 9]
    write_series(tmp_path, places, [np.full((24, 30), 100 * k, np.int16) for k in places])
    volume = read_volume(tmp_path)
    assert_is_the_series(volume, np.arange(0, 1000, 100)[:, None, None] * np.ones((24, 30)))
    assert "unevenly" in volume.notes[0]


def test_a_tilted_gantry_leaves_a_bright_spot_in_place(tmp_path):
    tilted = Volume(np.zeros_like(VOXELS), GRID @ (np.eye(4) + 0.6 * np.eye(4, k=1) * [0, 0, 1, 0]))
    tilted.array[7, 10, 20] = 1000
    write_series(tmp_path, voxels=tilted.array, grid=tilted.ijk_to_ras)
    volume = read_volume(tmp_path)
    spot_mm = np.average(voxel_centres_mm(volume).reshape(-1, 3), 0, volume.array.ravel())
    np.testing.assert_allclose(spot_mm, tilted.to_ras([20, 10, 7]), atol=0.01)
    assert "gantry tilt" in volume.notes[0]


def test_values_are_rescaled(tmp_path):
    write_series(tmp_path, RescaleSlope=2, RescaleIntercept=-1024)
    assert_is_the_series(read_volume(tmp_path), VOXELS * 2 - 1024)


def test_of_two_series_the_user_chooses_one_by_a_file(tmp_path):
    wanted = write_series(tmp_path)
    write_series(tmp_path, voxels=VOXELS[::-1], prefix="B", SeriesInstanceUID="1.4", SeriesNumber=4)
    with pytest.raises(InputError, match=r"2 series.*B0 \(series 4, 9 slices\)") as raised:
        read_volume(tmp_path)
    assert "Secret" not in str(raised.value)
    assert_is_the_series(read_volume(wanted[3]))


def test_stray_projections_are_left_out_and_counted(tmp_path):
    write_series(tmp_path)
    write_series(tmp_path, [0], grid=np.eye(4), prefix="MIP")
    image(VOXELS[0]).save_as(tmp_path / "screenshot", enforce_file_format=True)
    assert_is_the_series(volume := read_volume(tmp_path))
    assert volume.notes[0].endswith(": 2.")


@pytest.mark.parametrize("tag", ["ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"])
def test_stripped_geometry_is_refused(tmp_path, tag):
    write_series(tmp_path, **{tag: None})
    with pytest.raises(InputError, match="size is unknown"):
        read_volume(tmp_path)


@pytest.mark.parametrize(
    ("places", "cause"),
    [([0, 1, 2, 0, 1, 2], "share a position"), ([0], "flat"), ([0, 1, 900], "most of its slices")],
)
def test_slices_that_make_no_volume_are_refused(tmp_path, places, cause):
    write_series(tmp_path, places)
    with pytest.raises(InputError, match=cause):
        read_volume(tmp_path)


@pytest.mark.parametrize("kept_bytes", [140, 200, 400, 600, 1000, -2])
def test_a_truncated_slice_is_an_error(tmp_path, kept_bytes):
    last = write_series(tmp_path)[-1]
    last.write_bytes(last.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=f"{last.name} is cut short"):
        read_volume(tmp_path)


@pytest.mark.parametrize("compressor", ["JPEG2000", "JPEG", "RLE"])
def test_compressed_slices_are_read_unless_truncated(tmp_path, capfd, compressor):
    voxels = VOXELS.astype(np.uint16)
    paths = write_series(tmp_path, voxels=voxels)
    for path, pixels in zip(paths, voxels, strict=True):
        tags = pydicom.dcmread(path)
        if compressor == "RLE":
            tags.compress(uid.RLELossless)
        else:
            donor = str(tmp_path / "donor.dcm")
            sitk.WriteImage(sitk.GetImageFromArray(pixels), donor, True, compressor=compressor)
            packed = pydicom.dcmread(donor)
            tags["PixelData"] = packed["PixelData"]
            tags.file_meta.TransferSyntaxUID = packed.file_meta.TransferSyntaxUID
            (tmp_path / "donor.dcm").unlink()
        assert tags.file_meta.TransferSyntaxUID.is_compressed
        tags.save_as(path, implicit_vr=False)
    assert_is_the_series(read_volume(tmp_path))
    paths[0].write_bytes(paths[0].read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        read_volume(tmp_path)
    assert capfd.readouterr().err == ""


def test_enhanced_multi_frame(tmp_path):
    first = placement(0)
    shared = dataset(
        PlaneOrientationSequence=[
            dataset(ImageOrientationPatient=first["ImageOrientationPatient"])
        ],
        PixelMeasuresSequence=[dataset(PixelSpacing=first["PixelSpacing"])],
    )
    positions = [placement(k)["ImagePositionPatient"] for k in range(8, -1, -1)]
    image(
        VOXELS[::-1],
        SOPClassUID=uid.EnhancedMRImageStorage,
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=[
            dataset(PlanePositionSequence=[dataset(ImagePositionPatient=one)]) for one in positions
        ],
    ).save_as(tmp_path / "all.dcm", enforce_file_format=True)
    assert_is_the_series(read_volume(tmp_path / "all.dcm"))


def test_the_real_series_with_three_missing_slices(shared_data):
    volume = read_volume(shared_data / "angiograms" / "motsa_tof_dicom.zip")
    assert "3 of 140 (at 30-32)" in volume.notes[0]
    np.testing.assert_allclose(volume.spacing_mm, [0.4492, 0.4492, 0.7], atol=1e-4)
    for carotid_mm in ([-15.7, 22.2, 2.9], [8.0, 23.8, 2.9]):
        i, j, k = np.rint(volume.to_ijk(carotid_mm)).astype(int)
        assert volume.array[k, j, i] > np.percentile(volume.array[k], 99)
