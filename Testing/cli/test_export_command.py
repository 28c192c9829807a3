from pathlib import Path

import pytest

from Testing.networks import L_MM, ring_with_stems
from Testing.samples import all_points_mm
from VesselSuiteLib import read_network, write_network


@pytest.fixture(autouse=True)
def _files(run):
    write_network(ring_with_stems(), "network.json")
    rows = (f"{n} 0 {x} {y} {z} 1 {n - 1}\n" for n, (x, y, z) in enumerate(L_MM, 1))
    Path("l.v2.SWC").write_text("".join(rows))


def results():
    return sorted(path.name for path in Path("out").iterdir())


def test_all_four_formats_are_written_and_the_cuts_are_told(run):
    code, out, err = run("export network.json -o out")
    assert (code, err) == (0, "")
    assert results() == ["network.mrk.json", "network.stl", "network.swc", "network.vtp"]
    assert out.count("a loop was cut") == 2


def test_formats_may_be_spelled_and_listed_in_many_ways(run):
    assert run("export l.v2.SWC --format .swc,MRK.JSON -f markups --format json -o out")[0] == 0
    assert results() == ["l.v2.json", "l.v2.mrk.json", "l.v2.swc"]


def test_an_assumed_system_is_a_warning_that_names_the_option(run):
    out = run("export l.v2.SWC -f vtp -o out")[1]
    assert out.count("Warning") == 2
    assert "--coordinate-system RAS" in out
    options = "--coordinate-system ras --swc-unit-mm 2 --output-system lps"
    assert "Warning" not in run(f"export l.v2.SWC -f swc -o out {options}")[1]
    assert all_points_mm(read_network("out/l.v2.swc")) == pytest.approx(2 * L_MM)
    assert "SPACE=LPS" in Path("out/l.v2.swc").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("network.json -f obj -o out", "'obj' is not mrk.json"),
        ("missing.swc -o out", "does not exist"),
        ("fork.nii -o out", "not a known kind of network"),
        ("network.json -f json -o .", "overwrite an input"),
        ("network.json --surface-step-mm 0 -o out", "step must be from"),
        ("l.v2.SWC --swc-unit-mm -1 -o out", "above 0 mm"),
    ],
)
def test_bad_input_leaves_no_files(run, arguments, cause):
    code, _, err = run(f"export {arguments}")
    assert code == 2
    assert cause in err
    assert not Path("out").exists()
