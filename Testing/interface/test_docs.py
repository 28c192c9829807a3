"""The manual's examples run, and its links lead somewhere. The Slicer pages' run in scene/."""

import re
from pathlib import Path

import pytest

from Testing.samples import fork_angiogram
from VesselSuiteLib import Volume, read_atlas, read_match, read_network, read_volume, write_volume
from VesselSuiteLib.phantoms.head import head_phantom

ROOT = Path(__file__).resolve().parents[2]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}
FENCE = re.compile(r"```(\w*)\n(.*?)```", re.S)


@pytest.fixture
def run_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name):
        names = {}
        (text,) = (text for page, text in PAGES.items() if page.stem == name)
        for language, code in FENCE.findall(text):
            if language == "python":
                exec(code, names)
        return names

    return run


def test_no_page_has_examples_that_are_not_run():
    having = {page.stem for page, text in PAGES.items() if "```python" in text}
    assert {name for name in having if not name.startswith("slicer")} == {
        "python",
        "measure",
        "phantoms",
        "segmentation",
        "sinus",
    }


def test_the_python_page(run_examples):
    fork = fork_angiogram()
    write_volume(fork, "angiogram.nii.gz")
    for name, level in (("first", 150), ("second", 170)):
        write_volume(Volume(fork.array > level, fork.ijk_to_ras), f"{name}.nii.gz")
    names = run_examples("python")
    assert read_network("route.json").length_mm > 4
    assert read_volume("mask.nii.gz").array.any()
    assert len(read_network("everything.swc").branches) == len(names["from_mask"].branches) == 4
    assert len(read_match("match.json").pairs) == 3
    assert read_atlas("atlas").subject_count == 2
    assert len(names["comparison"].branches) == 4


def test_the_measure_page(run_examples):
    assert run_examples("measure")["found"].diameter_percent == pytest.approx(55, abs=2)


def test_the_phantoms_page(run_examples, capsys):
    run_examples("phantoms")
    assert float(re.search(r"found=([\d.]+)", capsys.readouterr().out)[1]) > 0.95


def test_the_segmentation_page(run_examples):
    write_volume(fork_angiogram(), "head.nii.gz")
    run_examples("segmentation")
    assert read_volume("mask.nii.gz").array.any()


def test_the_sinus_page(run_examples):
    head = head_phantom(1, scale=0.7)
    write_volume(head.angiogram, "mra.nii.gz")
    write_volume(head.anatomy, "t1.nii.gz")
    found = run_examples("sinus")["found"]
    assert found.sinus_ml > found.blood_ml > 1


def anchors(text):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                assert anchor in anchors(path.read_text("utf-8")), f"{page.name}: {target}#{anchor}"
