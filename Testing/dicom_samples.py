"""DICOM files as scanners and archives write them. It works with pydicom 2.4 and 3."""

import warnings

import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom import uid

from Testing.samples import oblique_grid

GRID = oblique_grid()
VOXELS = np.random.default_rng(0).integers(0, 3000, (9, 24, 30)).astype(np.int16)
PATIENT = {
    "PatientName": "Zebulon^Quixote",
    "PatientID": "PID-774411",
    "PatientBirthDate": "19470322",
    "AccessionNumber": "ACC990123",
    "StudyInstanceUID": "1.2.826.0.1.55667788.1",
    "SeriesInstanceUID": "1.2.826.0.1.55667788.2",
}


def dataset(**tags):
    result = pydicom.Dataset()
    result.update(tags)
    return result


def image(pixels, **tags):
    bits = 8 * pixels.itemsize
    result = dataset(
        **PATIENT,
        SOPClassUID=uid.MRImageStorage,
        SOPInstanceUID=uid.generate_uid("1.2.826.0.1.55667788."),
        SeriesNumber=3,
        Modality="MR",
        ImageType=["ORIGINAL", "PRIMARY", "M"],
        Rows=pixels.shape[-2],
        Columns=pixels.shape[-1],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=bits,
        BitsStored=bits,
        HighBit=bits - 1,
        PixelRepresentation=int(pixels.dtype.kind == "i"),
    )
    result.add_new("PixelData", "OW", pixels.tobytes())
    if pixels.ndim == 3:
        result.NumberOfFrames = len(pixels)
    for keyword, value in tags.items():
        if keyword.startswith("PixelPadding"):
            result.add_new(keyword, "SS" if value < 0 else "US", value)
        else:
            setattr(result, keyword, value)
    return result


def save(tags, path, syntax=uid.ExplicitVRLittleEndian, *, bare=False):
    """`bare` leaves out the preamble and the file's own header, as old archives do."""
    meta = pydicom.dataset.FileMetaDataset()
    if not bare:
        meta.FileMetaInformationGroupLength = 0
        meta.MediaStorageSOPClassUID = tags.SOPClassUID
        meta.TransferSyntaxUID = syntax
    implicit, little = syntax == uid.ImplicitVRLittleEndian, syntax != uid.ExplicitVRBigEndian
    with warnings.catch_warnings(action="ignore"):
        pydicom.FileDataset("", tags, None if bare else bytes(128), meta, implicit, little).save_as(
            path
        )
    return path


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
        number = index * 7 % 11 + index // 11 * 11
        misleading = {"InstanceNumber": number, "SpacingBetweenSlices": -3, "SliceThickness": 5}
        one = image(voxels[index], **(placement(k, grid) | misleading | tags))
        paths.append(save(one, folder / f"{prefix}{number}"))
    return paths


def enhanced(places=range(8, -1, -1), voxels=VOXELS[::-1], slopes=None, **tags):
    first = placement(0)
    shared = dataset(
        PlaneOrientationSequence=[
            dataset(ImageOrientationPatient=first["ImageOrientationPatient"])
        ],
        PixelMeasuresSequence=[dataset(PixelSpacing=first["PixelSpacing"])],
    )
    positions = [placement(k)["ImagePositionPatient"] for k in places]
    own = [dataset(PlanePositionSequence=[dataset(ImagePositionPatient=one)]) for one in positions]
    for group, slope in zip(own, slopes or (), strict=False):
        group.PixelValueTransformationSequence = [dataset(RescaleSlope=slope, RescaleIntercept=-5)]
    return image(
        voxels,
        SOPClassUID=uid.EnhancedMRImageStorage,
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=own,
        **tags,
    )


def compress(path, method):
    """Rewrite a file of 16-bit pixels as RLE, JPEG (lossless), JPEG2000 or deflate."""
    tags = pydicom.dcmread(path)
    if method == "deflate":
        return save(tags, path, uid.DeflatedExplicitVRLittleEndian)
    if method == "RLE":
        tags.compress(uid.RLELossless)
        return save(tags, path, uid.RLELossless)
    frames = []
    for pixels in tags.pixel_array.reshape(-1, tags.Rows, tags.Columns):
        donor = path.with_name("donor.dcm")
        sitk.WriteImage(sitk.GetImageFromArray(pixels), str(donor), True, compressor=method)
        packed = pydicom.dcmread(donor)
        donor.unlink()
        frames.append(packed.PixelData[16 + int.from_bytes(packed.PixelData[4:8], "little") :])
    return with_frames(tags, frames, path, packed.file_meta.TransferSyntaxUID)


def with_frames(tags, frames, path, syntax):
    tags.add_new("PixelData", "OB", pydicom.encaps.encapsulate(frames, 2, has_bot=False))
    tags["PixelData"].is_undefined_length = True
    return save(tags, path, syntax)
