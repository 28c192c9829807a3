import logging
import os
import shutil
import traceback
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom import uid

from Testing.dicom_samples import (
    GRID,
    PATIENT,
    VOXELS,
    compress,
    dataset,
    enhanced,
    image,
    placement,
    save,
    with_frames,
    write_series,
)
from Testing.samples import voxel_centres_mm
from VesselSuiteLib import InputError, Volume, read_volume

METHODS = ["JPEG2000", "JPEG", "RLE", "deflate"]
PYDICOM_FILES = Path(pydicom.__file__).parent / "data" / "test_files"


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
    tilted.array[7, 9:12, 19:22] = np.outer([1, 4, 1], [100, 1000, 100])
    write_series(tmp_path, voxels=tilted.array, grid=tilted.ijk_to_ras)
    volume = read_volume(tmp_path)
    spot_mm = np.average(voxel_centres_mm(volume).reshape(-1, 3), 0, volume.array.ravel())
    np.testing.assert_allclose(spot_mm, tilted.to_ras([20, 10, 7]), atol=0.01)
    assert "gantry tilt" in volume.notes[0]


def test_values_are_rescaled(tmp_path):
    write_series(tmp_path, RescaleSlope=2, RescaleIntercept=-1024)
    assert_is_the_series(volume := read_volume(tmp_path), VOXELS * 2 - 1024)
    assert volume.array.dtype == np.int16


def test_each_slice_has_its_own_scale(tmp_path):
    slopes = np.array([1, 1, 20, 1, 0.5, 1, 0.0001, 1, -1])
    for k, slope in enumerate(slopes):
        write_series(tmp_path, [k], VOXELS[[k]], prefix=f"{k}-", RescaleSlope=slope)
    np.testing.assert_allclose(read_volume(tmp_path).array, VOXELS * slopes[:, None, None], 1e-6)


def test_of_two_series_the_user_chooses_one_by_a_file(tmp_path):
    wanted = write_series(tmp_path)
    write_series(tmp_path, voxels=VOXELS[::-1], prefix="B", SeriesInstanceUID="1.4", SeriesNumber=4)
    with pytest.raises(InputError, match=r"2 series.*B0 \(series 4, 9 slices\)"):
        read_volume(tmp_path)
    assert_is_the_series(read_volume(wanted[3]))


def test_stray_projections_are_left_out_and_counted(tmp_path):
    write_series(tmp_path)
    write_series(tmp_path, [0], grid=np.eye(4), prefix="MIP")
    save(image(VOXELS[0]), tmp_path / "screenshot")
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


@pytest.mark.parametrize("kept_bytes", [0, 60, 130, 140, 200, 400, 600, 1000, -2])
def test_a_truncated_slice_is_an_error(tmp_path, kept_bytes):
    last = write_series(tmp_path)[-1]
    last.write_bytes(last.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=f"{last.name} is cut short"):
        read_volume(tmp_path)


@pytest.mark.parametrize("method", METHODS)
def test_compressed_slices_are_read_unless_truncated(tmp_path, capfd, method):
    paths = write_series(tmp_path / "in", voxels=VOXELS - 1000, RescaleIntercept=1000)
    for path in paths:
        compress(path, method)
    folder = (tmp_path / "in").rename(tmp_path / "Gefäße 血管")
    assert_is_the_series(read_volume(folder))
    whole = (path := folder / paths[0].name).read_bytes()
    for kept_bytes in (-12, -200):
        path.write_bytes(whole[:kept_bytes])
        with pytest.raises(InputError, match="cut short"):
            read_volume(folder)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "name", ["RLE", "jp2klossless", "jpeg_ls_lossless", "bigendian", "implicit", "padded"]
)
def test_files_from_other_encoders(tmp_path, name):
    plain = pydicom.dcmread(PYDICOM_FILES / "MR_small.dcm").pixel_array
    tags = pydicom.dcmread(PYDICOM_FILES / f"MR_small_{name}.dcm")
    for k in range(2):
        tags.update(placement(k))
        tags.save_as(tmp_path / f"{k}")
    assert_is_the_series(read_volume(tmp_path), [plain, plain])


def test_an_8_bit_frame_in_a_16_bit_image(tmp_path):
    frame = bytes.fromhex(
        "ffd8fff7000b080018001e01011100ffda00080101000000000000016d95ff7fff73ff7fff7fff40ffd9"
    )
    pixels = np.full((24, 30), 200, np.uint16)
    for k in range(2):
        with_frames(image(pixels, **placement(k)), [frame], tmp_path / f"{k}", uid.JPEGLSLossless)
    assert_is_the_series(read_volume(tmp_path), [pixels, pixels])


def test_a_compression_that_is_not_read_is_named(tmp_path):
    for k in range(2):
        with_frames(image(VOXELS[k], **placement(k)), [bytes(40)], tmp_path / f"{k}", uid.MPEG2MPML)
    with pytest.raises(InputError, match=r"compressed by MPEG2.*Export it uncompressed"):
        read_volume(tmp_path)


@pytest.mark.parametrize("method", ["JPEG", "JPEG2000"])
@pytest.mark.parametrize("change", [{"Rows": 12}, {"Columns": 900}, {"BitsAllocated": 8}])
def test_a_compressed_frame_that_is_not_what_its_tags_say_is_refused(tmp_path, method, change):
    for path in write_series(tmp_path, range(2)):
        (tags := pydicom.dcmread(compress(path, method))).update(change)
        tags.save_as(path)
    with pytest.raises(InputError, match="damaged"):
        read_volume(tmp_path)


@pytest.mark.parametrize("header", [[0, 64, 800], [3, 64, 800], [2, 0, 800], [2, 64, 2**31]])
def test_an_rle_frame_with_a_faulty_header_is_refused(tmp_path, header):
    for k in range(2):
        frame = np.array(header + [0] * 13, "<u4").tobytes() + bytes(3000)
        with_frames(image(VOXELS[k], **placement(k)), [frame], tmp_path / f"{k}", uid.RLELossless)
    with pytest.raises(InputError, match="damaged"):
        read_volume(tmp_path)


@pytest.mark.parametrize("method", [None, *METHODS])
def test_enhanced_multi_frame_with_a_scale_for_each_frame(tmp_path, method):
    slopes = [1, 2, 0.5, 1, 1, 30, 1, 1, 0.25]
    path = save(enhanced(slopes=slopes), tmp_path / "all.dcm")
    if method:
        compress(path, method)
    assert_is_the_series(read_volume(path), VOXELS * np.array(slopes)[::-1, None, None] - 5)
    path.write_bytes(path.read_bytes()[:-1500])
    with pytest.raises(InputError, match="cut short"):
        read_volume(path)


def test_a_volume_in_two_multi_frame_files_is_whole_from_either(tmp_path):
    save(enhanced(range(5), VOXELS[:5]), tmp_path / "a")
    assert_is_the_series(read_volume(save(enhanced(range(5, 9), VOXELS[5:]), tmp_path / "b")))


def test_old_files_without_a_preamble(tmp_path):
    for k, pixels in enumerate(VOXELS):
        tags = image(pixels, **placement(k))
        save(tags, tmp_path / f"{k}.img", uid.ImplicitVRLittleEndian, bare=True)
    (tmp_path / "table.bin").write_bytes(b"\x08\x00\x05\x00" + bytes(range(200)))
    assert_is_the_series(read_volume(tmp_path))
    assert_is_the_series(read_volume(tmp_path / "3.img"))


def test_a_disc_with_a_dicomdir_a_report_and_a_viewer(tmp_path):
    write_series(tmp_path / "DICOM" / "A", range(5))
    write_series(tmp_path / "DICOM" / "B", range(5, 9), VOXELS[5:])
    shutil.copy(PYDICOM_FILES / "dicomdirtests" / "DICOMDIR", tmp_path)
    save(dataset(SOPClassUID=uid.BasicTextSRStorage, **PATIENT), tmp_path / "DICOM" / "report")
    for name, content in {"viewer.exe": b"MZ", "LOCK": b"", "._IM1": b"", "a.dcm": b"no"}.items():
        (tmp_path / "DICOM" / "A" / name).write_bytes(content)
    for source in (tmp_path, tmp_path / "DICOMDIR"):
        assert_is_the_series(volume := read_volume(source))
        assert volume.notes == ()


def test_copies_with_new_uids_count_once(tmp_path):
    write_series(tmp_path)
    copy, _ = write_series(tmp_path, [2, 3], VOXELS[2:], prefix="again")
    assert_is_the_series(read_volume(tmp_path))
    assert_is_the_series(read_volume(copy))


@pytest.mark.parametrize("keyword", ["SeriesInstanceUID", "SOPInstanceUID"])
@pytest.mark.parametrize("value", ["", "1.2.3", "1.2.{}"])
def test_uids_that_an_anonymiser_has_spoilt(tmp_path, keyword, value):
    for k, pixels in enumerate(VOXELS):
        save(image(pixels, **placement(k), **{keyword: value.format(k)}), tmp_path / f"{k}")
    assert_is_the_series(read_volume(tmp_path))


@pytest.mark.parametrize("place", [4, 4.5, -1, 40])
@pytest.mark.parametrize(
    "tags",
    [
        {"ImageType": ["DERIVED", "SECONDARY"]},
        {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]},
        {"SOPClassUID": uid.SecondaryCaptureImageStorage},
    ],
    ids=["derived", "localiser", "capture"],
)
def test_a_parallel_stray_within_the_series_is_left_out(tmp_path, place, tags):
    write_series(tmp_path)
    write_series(tmp_path, [place], VOXELS + 7, prefix="A", **tags)
    assert_is_the_series(volume := read_volume(tmp_path))
    assert volume.notes == ("DICOM images left out, as they are not slices of this volume: 1.",)


def test_a_long_series_of_projections_is_no_rival_but_can_be_chosen(tmp_path):
    write_series(tmp_path)
    kind = ["DERIVED", "PRIMARY", "PROJECTION IMAGE"]
    projections = write_series(tmp_path, voxels=VOXELS + 7, prefix="A", ImageType=kind)
    assert_is_the_series(read_volume(tmp_path))
    assert_is_the_series(read_volume(projections[0]), VOXELS + 7)


@pytest.mark.parametrize(
    "tags",
    [
        {"EchoTime": 9},
        {"TemporalPositionIdentifier": 2},
        {"ImageType": ["ORIGINAL", "PRIMARY", "P"]},
    ],
)
def test_an_echo_or_time_point_is_chosen_by_a_file(tmp_path, tags):
    write_series(tmp_path)
    second = write_series(tmp_path, voxels=VOXELS + 7, prefix="B", **tags)
    with pytest.raises(InputError, match=r"2 series, echoes or time points\. Give one file"):
        read_volume(tmp_path)
    assert_is_the_series(read_volume(second[5]), VOXELS + 7)


def test_the_remedy_for_several_series_fits_where_they_are(tmp_path):
    write_series(tmp_path / "in" / "a")
    write_series(tmp_path / "in" / "a", range(4), prefix="B", SeriesNumber=4)
    write_series(tmp_path / "in" / "b", range(4, 9), prefix="B", SeriesNumber=4)
    with pytest.raises(InputError, match=r"Unpack it\. Put the files .* folder of their own"):
        read_volume(shutil.make_archive(tmp_path / "scan", "zip", tmp_path / "in"))


def test_damage_in_another_series_does_not_matter(tmp_path):
    wanted = write_series(tmp_path)
    other = write_series(tmp_path, prefix="B", SeriesInstanceUID="1.4")
    other[0].write_bytes(other[0].read_bytes()[:-100])
    other[1].write_bytes(other[1].read_bytes()[: -VOXELS[0].nbytes - 40])
    assert_is_the_series(read_volume(wanted[0]))


def test_a_damaged_archive_is_refused(tmp_path):
    write_series(tmp_path / "in")
    path = Path(shutil.make_archive(tmp_path / "scan", "zip", tmp_path / "in"))
    whole = path.read_bytes()
    for data in (whole[:-30], whole[:1500] + bytes([whole[1500] ^ 1]) + whole[1501:]):
        path.write_bytes(data)
        with pytest.raises(InputError, match="damaged"):
            read_volume(path)


def test_a_negative_pixel_spacing_counts_by_its_size(tmp_path):
    write_series(tmp_path, PixelSpacing=[-0.7, 0.5])
    assert_is_the_series(read_volume(tmp_path))


@pytest.mark.parametrize(
    ("dtype", "stored", "tags"),
    [
        (np.int16, -2000, {"PixelPaddingValue": -2000}),
        (np.int16, -2000, {"PixelPaddingValue": 63536}),
        (np.int16, -2000, {}),
        (np.int16, -32768, {"PixelPaddingValue": -32768}),
        (np.int16, -32768, {}),
        (np.uint16, 63536, {"PixelPaddingValue": 63536}),
        (np.uint16, 4090, {"PixelPaddingValue": 4095, "PixelPaddingRangeLimit": 4000}),
    ],
)
def test_ct_padding_is_read_as_the_darkest_value_in_view(tmp_path, dtype, stored, tags):
    voxels = np.maximum(VOXELS, 900).astype(dtype)
    expected = np.maximum(VOXELS, 900) - 1024
    voxels[:, :5, :5], expected[:, :5, :5] = stored, 900 - 1024
    write_series(tmp_path, voxels=voxels, Modality="CT", RescaleIntercept=-1024, **tags)
    assert_is_the_series(read_volume(tmp_path), expected)


def test_a_padding_tag_among_the_real_values_is_ignored(tmp_path):
    write_series(tmp_path, voxels=VOXELS % 5 - 2, Modality="CT", PixelPaddingValue=0)
    assert_is_the_series(read_volume(tmp_path), VOXELS % 5 - 2)


def test_bits_above_the_stored_ones_are_no_part_of_the_value(tmp_path):
    write_series(tmp_path, voxels=(VOXELS - 1500) & 0x0FFF | 0x4000, BitsStored=12, HighBit=11)
    assert_is_the_series(read_volume(tmp_path), VOXELS - 1500)


def test_negatives_are_inverted(tmp_path):
    negative = (4095 - VOXELS).astype(np.uint16)
    write_series(tmp_path, voxels=negative, BitsStored=12, PhotometricInterpretation="MONOCHROME1")
    assert_is_the_series(volume := read_volume(tmp_path))
    assert "inverted" in volume.notes[0]


def test_a_localiser_does_not_stand_in_for_a_stripped_series(tmp_path):
    write_series(tmp_path, ImagePositionPatient=None)
    write_series(tmp_path, range(3), prefix="A", SeriesNumber=1)
    with pytest.raises(InputError, match="size is unknown"):
        read_volume(tmp_path)


def test_control_characters_in_a_name_do_not_reach_the_terminal(tmp_path):
    os.truncate(write_series(tmp_path, prefix="\x7f")[0], 1200)
    with pytest.raises(InputError, match=r": \?0 is cut short"):
        read_volume(tmp_path)


def test_colour_is_refused_as_such(tmp_path):
    write_series(tmp_path, SamplesPerPixel=3, PhotometricInterpretation="RGB")
    with pytest.raises(InputError, match="in colour"):
        read_volume(tmp_path)


def test_a_folder_of_other_images_says_so(tmp_path):
    (tmp_path / "tof.nii.gz").write_bytes(b"x")
    with pytest.raises(InputError, match=r"another format, give the file itself"):
        read_volume(tmp_path)


def spoil(path, old, new):
    assert len(old) == len(new) and old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize("fault", ["none", "two series", "cut", "empty", "position", "all cut"])
@pytest.mark.parametrize(
    "name", ["zebulon_QUIXOTE/22.03.1947/PID774411-acc990123-{}", "MR.1.2.826.0.1.55667788.100{}"]
)
def test_nothing_that_is_said_identifies_the_patient(tmp_path, caplog, recwarn, capfd, name, fault):
    caplog.set_level(logging.DEBUG)
    latin = {"SpecificCharacterSet": "ISO_IR 100"}
    paths = write_series(tmp_path, [0, 1, 2, 4, 5, 6], **latin)
    if fault == "two series":
        paths += write_series(tmp_path, prefix="B", SeriesNumber=4, **latin)
    for path in paths:  # pydicom quotes malformed values.
        spoil(path, b"55667788.2", b"55667788.x")
        spoil(path, b"ISO_IR 100", b"Zebulon Q ")
    if fault == "position":
        spoil(paths[2], str(placement(2)["ImagePositionPatient"][0]).encode()[:7], b"Zebulon")
    for path in paths if fault == "all cut" else paths[:1]:
        os.truncate(path, {"cut": 1200, "empty": 0, "all cut": 250}.get(fault, path.stat().st_size))
    for index, path in enumerate(paths):
        os.renames(path, tmp_path / f"{name.format(index)}.dcm")
    caplog.clear()
    try:
        said = " ".join(read_volume(tmp_path).notes)
    except InputError as error:
        said = "".join(traceback.format_exception(error, limit=0))
    assert ("Missing" if fault == "none" else "Cannot read") in said
    said += caplog.text + "".join(capfd.readouterr()) + str([str(one) for one in recwarn])
    for secret in ("zebulon", "quixote", "774411", "1947", "990123", "55667788"):
        assert secret not in said.replace(str(tmp_path), "").lower()


def test_the_real_series_with_three_missing_slices(shared_data):
    volume = read_volume(shared_data / "angiograms" / "motsa_tof_dicom.zip")
    assert "3 of 140 (at 30-32)" in volume.notes[0]
    np.testing.assert_allclose(volume.spacing_mm, [0.4492, 0.4492, 0.7], atol=1e-4)
    for carotid_mm in ([-15.7, 22.2, 2.9], [8.0, 23.8, 2.9]):
        i, j, k = np.rint(volume.to_ijk(carotid_mm)).astype(int)
        assert volume.array[k, j, i] > np.percentile(volume.array[k], 99)
