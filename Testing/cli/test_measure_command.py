import csv
import json
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest

from Testing import samples
from Testing.cli.summaries import summary
from Testing.networks import line, network_of
from VesselSuiteLib import PointFlag, Volume, read_network, read_volume, write_network, write_volume
from VesselSuiteLib.measure.measurement import measure_network
from VesselSuiteLib.report import measure_report

START_MM, END_MM = np.array([-20.0, 12.0, 2.0]), np.array([-20.0, 12.0, 97.0])
NARROWEST_MM, WIDEST_MM, GAP_MM = 25.0, 58.0, 88.0
NAME = '=1+1 <img src=x> & "Gefäß" 血管'


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(table, *headings):
    return np.array([[float(row[heading]) for heading in headings] for row in table])


@pytest.fixture
def diseased(run):
    """Write v.nii and v.json: a 5 mm vessel narrowed by 60%, then widened by 80%, then broken."""
    matrix = np.diag([0.5, 0.5, 0.5, 1.0])
    matrix[:3, 3] = -30.1, 2.2, 0.0
    centres_mm = samples.voxel_centres_mm(Volume(np.zeros((220, 40, 40)), matrix))
    heights_mm, away_mm = (
        centres_mm[..., 2],
        np.linalg.norm((centres_mm - END_MM)[..., :2], axis=-1),
    )
    bumps = [np.exp(-(((heights_mm - at_mm) / 4) ** 2)) for at_mm in (NARROWEST_MM, WIDEST_MM)]
    lumen = 1 / (1 + np.exp((away_mm - 2.5 * (1 - 0.6 * bumps[0] + 0.8 * bumps[1])) / 0.16))
    lumen[abs(heights_mm - GAP_MM) < 3] = 0
    noise = np.random.default_rng(0).normal(0, 2, lumen.shape)
    write_volume(Volume(np.float32(50 + 200 * lumen + noise), matrix), "v.nii")
    points_mm = line(START_MM, END_MM)
    network = network_of((points_mm, 2.5, (abs(points_mm[:, 2] - GAP_MM) < 3) * PointFlag.BRIDGED))
    named = [replace(network.branches[0], name=NAME)]
    write_network(replace(network, branches=named, notes=["<b>A note</b>"]), "v.json")


def test_each_kind_of_finding_has_its_table_and_its_pictures(run, diseased, open_page):
    Path("v.nii").rename("a&lt;b.nii")
    code, out, _ = run("measure a&lt;b.nii v.json --inlet -20 12 2 --reference WASID -o out")
    assert code == 0
    assert [summary(out)[key] for key in ("Stenoses", "Widenings", "Signal gaps")] == ["1"] * 3
    (stenosis,), (widening,), (gap,) = (
        rows(f"out/{name}.csv") for name in ("stenoses", "widenings", "gaps")
    )
    grade = float(stenosis["diameter_stenosis_percent"])
    assert grade == pytest.approx(60, abs=3)
    assert stenosis["reference"] == "wasid"
    assert float(widening["diameter_widening_percent"]) == pytest.approx(80, abs=5)
    places_mm = numbers([stenosis, widening, gap], "s_mm").ravel()
    assert places_mm == pytest.approx([NARROWEST_MM, WIDEST_MM, GAP_MM], abs=1)
    sections = rows("out/sections.csv")
    assert {row["area_mm2"] for row in sections if "gap" in row["flags"]} == {""}
    assert float(sections[16]["area_mm2"]) == pytest.approx(np.pi * 2.5**2, rel=0.03)
    for table in (sections, [stenosis], rows("out/branch_morphometry.csv")):
        assert table[0]["name"] == f"'{NAME}"

    for width_px in (390, 1280):
        page = open_page(Path("out/report.html"), width_px)
    text = page.find_element("tag name", "body").text
    for shown in (NAME, "a&lt;b.nii", "<b>A note</b>"):
        assert shown in text
    for label in ("S1", "W1", "G1"):
        assert len(page.find_elements("css selector", f"#{label} img")) == 2
    page.find_element("link text", "S1 stenosis").click()
    card = page.find_element("css selector", ":target").text
    assert f"{grade:.0f}%" in card
    assert "WASID" in card


def test_of_very_many_findings_all_are_listed_and_the_first_of_each_kind_pictured(
    diseased, open_page, monkeypatch
):
    monkeypatch.setattr(measure_report, "_MOST_CARDS", {"stenosis": 2, "widening": 1, "gap": 1})
    volume = read_volume("v.nii")
    measured = measure_network(volume, read_network("v.json"))
    many = replace(measured, stenoses=measured.stenoses * 100)
    measure_report.write_measure_report(volume, many, "many.html")
    page = open_page(Path("many.html"))
    assert len(page.find_elements("css selector", "#findings tbody tr")) == 201
    cards = page.find_elements("css selector", ".card:not(#route)")
    assert [card.get_attribute("id") for card in cards] == ["S1", "S2", "W1", "G1"]
    assert "Stenoses\n100" in page.find_element("id", "overview").text


def test_a_route_gives_its_reformats_and_a_camera_path(run, diseased):
    code, out, _ = run("measure v.nii v.json --route -20 12 40 -20 12 5 --width-mm 12 -o out")
    assert (code, summary(out)["Route"]) == (0, "35.0 mm")
    route = numbers(rows("out/route_sections.csv"), "min_diameter_mm", "distance_mm")
    assert route[route[:, 0].argmin(), 1] == pytest.approx(40 - NARROWEST_MM, abs=1)
    straight = read_volume("out/straightened.nii.gz")
    narrowest = (straight.array > 150).sum(axis=(1, 2)).argmin()
    assert straight.to_ras([24, 24, narrowest]) == pytest.approx([0, 0, 15], abs=1)
    curved = nibabel.load("out/curved.nii.gz")
    widths_mm = (curved.get_fdata() > 150).sum(axis=(1, 2)) * curved.affine[1, 1]
    assert (widths_mm[0], widths_mm.min()) == pytest.approx((5, 2), abs=0.35)
    camera = numbers(rows("out/camera_path.csv"), "s_mm", "focus_s_mm")
    assert camera[[0, -1], 0] == pytest.approx([40, 5])
    assert (camera[:, 1] < camera[:, 0]).all()


def test_a_healthy_mask_gives_empty_tables_and_still_shows_its_vessel(run, open_page):
    image = samples.fork_angiogram()
    write_volume(Volume(image.array > 160, image.ijk_to_ras), "mask.nii")
    lines = ((line(samples.FORK_MM, tip), 1.5) for tip in samples.TIPS_MM)
    write_network(network_of(*lines), "fork.json")
    assert run("measure mask.nii fork.json -o out")[0] == 0
    assert rows("out/stenoses.csv") == []
    assert "diameter_stenosis_percent" in Path("out/stenoses.csv").read_text()
    assert rows("out/network_morphometry.csv")[0]["branch_count"] == "3"
    page = open_page(Path("out/report.html"))
    assert "No stenosis" in page.find_element("id", "findings").text
    assert len(page.find_elements("css selector", "#route img")) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("lps.json", "RAS and LPS"),
        ("unstated.swc", "--swc-unit-mm"),
        ("missing.json", "does not exist"),
        ("fork.json --inlet 0 0 0", "inlet"),
        ("fork.json --route 0 0 0 -30 20 10", "at no vessel"),
        ("fork.json --route -30 20 10", "--route"),
        ("fork.json --width-mm 10", "need a --route"),
        ("fork.json --route -30 20 0 -30 20 10 --angle-deg nan", "angle"),
        ("fork.json --step-mm 0", "step_mm"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_nothing(run, arguments, cause):
    write_network(samples.fork_network(), "fork.json")
    document = json.loads(Path("fork.json").read_text("utf-8"))
    Path("lps.json").write_text(json.dumps(document | {"coordinateSystem": "LPS"}))
    Path("unstated.swc").write_text("1 0 100 100 100 1 -1\n2 0 100 100 400 1 1\n")
    code, out, error = run(f"measure -o out fork.nii {arguments}")
    assert (code, out) == (2, "")
    assert cause in error
    assert len(error.splitlines()) <= 2
    assert not Path("out").exists()
