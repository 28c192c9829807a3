from pathlib import Path

import pytest

from VesselSuiteLib import InputError
from VesselSuiteLib.cohort.input_files import digest_of_input
from VesselSuiteLib.cohort.subjects import SubjectFiles, find_subjects

DICOM = bytes(128) + b"DICM"
TABLE = "subject,image,seeds\n007,scans/Gefäß 1.nii,s.csv\nMüller,scans/b.nrrd,\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names, content=b"x"):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def names(*sources, **options):
    return [subject.name for subject in find_subjects(sources, **options)]


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace("\n", "\r").encode(),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace("/", "\\").encode("cp1252"),
        ("sep=;\n" + TABLE.replace(",", ";")).encode(),
        ("Our cohort,,\n,,\n" + TABLE.replace("\n", ",,\n\n") + ",,\n# The end\n").encode(),
        TABLE.replace(",", " ,\u00a0").encode(),
        TABLE.replace("subject,image,seeds", '"Subject ID","IMAGE_PATH","Seeds file"').encode(),
        TABLE.replace("ä", "a\u0308").replace("nrrd,", "nrrd,NA").encode(),
        "Age;Seeds;Image;Subject\n6,5;s.csv;scans/Gefäß 1.nii;007\n;;scans/b.nrrd;Müller".encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, tmp_path):
    make("study/scans/Gefäß 1.nii", "study/scans/b.nrrd", "study/s.csv")
    make("study/cohort.csv", content=saved)
    study = tmp_path / "study"
    assert find_subjects(["study/cohort.csv"]) == [
        SubjectFiles("007", study / "scans/Gefäß 1.nii", seeds=study / "s.csv"),
        SubjectFiles("Müller", study / "scans/b.nrrd"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("subject,image\n", "no subjects"),
        ("who,what\na,a.nii\n", "no column 'image'"),
        ("a;a.nii\n", "no column 'image'"),
        ("image,image\na.nii,a.nii\n", "two columns"),
        ("subject,image\nb,\n", "line 2 names no image"),
        ("subject,image\nDoe, J,a.nii\n", "line 2 has more cells"),
        ("subject,image\nx,a.nii\nX,a.nii\n", "share the name .*line 2.*line 3"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(text, message):
    make("a.nii")
    make("cohort.csv", content=text.encode())
    with pytest.raises(InputError, match=message):
        find_subjects(["cohort.csv"])


def test_every_missing_file_is_named_at_once():
    make("a.nii")
    make("cohort.csv", content=b"image,anatomy\na.nii,t1.nii\nb.nii,\n")
    with pytest.raises(InputError, match=r"3 files.*t1.nii \(cohort.csv, line 2.*b.nii.*c.nii"):
        find_subjects(["cohort.csv", "c.nii"])


def test_a_mask_alone_is_the_image_and_a_plain_list_needs_no_heading():
    make("a.nii", "b.nii")
    make("masks.csv", content=b"mask\na.nii\n")
    make("list.txt", content=b"b.nii\na.nii\n")
    (subject,) = find_subjects(["masks.csv"])
    assert subject.image == subject.mask == Path("a.nii").absolute()
    assert names("list.txt") == ["b", "a"]


def test_a_folder_gives_its_images_and_series_but_not_the_results():
    make("in/a.nii.gz", "in/a_seeds.csv", "in/._a.nii.gz", "in/b.mhd", "in/b.raw", "in/notes.txt")
    make("in/p1/tof.seg.nrrd", "in/out/a/mask.nii.gz")
    make("in/DICOMDIR", "in/p2/series/1", "in/p2/series/2", content=DICOM)
    assert names("in", "in/b.mhd", output="in/out") == ["a", "b", "p1_tof", "p2_series"]
    assert find_subjects(["in"])[0].seeds.name == "a_seeds.csv"
    assert names("in/p2/series") == ["series"]
    with pytest.raises(InputError, match="would mix"):
        names("in", output="in")


def test_a_folder_without_images_is_refused():
    make("in/notes.txt")
    with pytest.raises(InputError, match="holds no"):
        names("in")


def test_names_are_unique_and_stay_inside_the_results():
    make("p1/tof.nii", "p2/tof.nii", "p2/TOF.mha")
    assert names("p1/tof.nii", "p2/tof.nii", "p2/TOF.mha") == ["p1_tof", "p2_tof", "p2_TOF_2"]
    rows = "".join(f"{name},p1/tof.nii\n" for name in ("../up", "..", "NUL", "summary.csv", "a:b"))
    make("cohort.csv", content=f"subject,image\n{rows}".encode())
    assert names("cohort.csv") == ["_up", "subject", "_NUL", "_summary.csv", "a_b"]


@pytest.mark.parametrize(
    ("given", "content", "data"),
    [
        ("a.mhd", b"NDims = 3\r\nElementDataFile = voxels.raw\r\n", "voxels.raw"),
        ("a.nhdr", b"NRRD0004\ndata file: s%03d.raw 2 2 1\n", "s002.raw"),
        ("a.mha", b"NDims = 3\nElementDataFile = C:\\old\\VOXELS.RAW\n", "voxels.raw"),
        ("a.hdr", b"x", "a.img"),
        ("a.hdr", b"x", "A.IMG.gz"),
        ("DICOMDIR", DICOM, "series/2"),
        ("1.dcm", DICOM, "2.dcm"),
    ],
)
def test_a_digest_covers_the_files_that_are_read_with_an_image(given, content, data):
    make(given, data, content=content)
    before = digest_of_input(Path(given))
    make("unrelated.raw")
    assert digest_of_input(Path(given)) == before
    make(data, content=content + b"changed")
    assert digest_of_input(Path(given)) != before
