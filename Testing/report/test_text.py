"""What users wrote stays text in every report, and their folders stay out of it."""

from dataclasses import replace

import pytest

from Testing.atlases import tiny_atlas
from Testing.samples import fork_angiogram, fork_network
from VesselSuiteLib import match, measure_network
from VesselSuiteLib.anatomy.atlas.records import Contribution, Quality
from VesselSuiteLib.report.atlas_report import write_atlas_report
from VesselSuiteLib.report.match_report import write_match_report
from VesselSuiteLib.report.measure_report import write_measure_report

NAME = r"<script>$\frac{$ 血管 شريان {{ 7 }}"
NOTES = (
    "Cannot read /home/me/Doe, Jane/scan 1.nii: it is cut short, in 1/2 of the slices.",
    r"Both C:\Users\Jane Doe\a.nii and '\\server\Doe\b.nii' show veins and/or arteries.",
)
SHORTENED = (
    "read scan 1.nii: it is cut short, in 1/2 of",
    "Both a.nii and &#39;b.nii&#39; show veins and/or",
)


def named_network():
    network = fork_network()
    branches = [replace(branch, name=NAME) for branch in network.branches]
    return replace(network, branches=branches, notes=NOTES)


def write_measurement(path):
    volume = fork_angiogram()
    write_measure_report(volume, measure_network(volume, named_network()), path, image_name=NAME)


def write_match(path):
    network = named_network()
    write_match_report(network, network, match(network, network), path, name_a=NAME)


def write_atlas(path):
    atlas = tiny_atlas()
    atlas.add(Contribution(Quality(NAME, failure=" ".join(NOTES))))
    write_atlas_report(atlas, path)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("write", [write_measurement, write_match, write_atlas])
def test_names_stay_text_and_paths_lose_their_folders(write, tmp_path):
    write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert NAME.replace("<", "&lt;").replace(">", "&gt;") in page
    assert all(text in page for text in SHORTENED)
    assert "Jane Doe" not in page and "Doe, Jane" not in page
