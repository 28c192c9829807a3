import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from Testing.cli.summaries import summary
from Testing.cli.test_measure_command import NAME, numbers, rows
from VesselSuiteLib import MatchParameters, Network, write_network
from VesselSuiteLib.cli.match_options import match_options
from VesselSuiteLib.io.results.match_json import read_match
from VesselSuiteLib.phantoms.follow_up import changed_copy, score_match, space_filling_tree

TREE = space_filling_tree(20)
COPY = changed_copy(TREE, turn_deg=60, bend_mm=0.5, jitter_mm=0.0)


@pytest.fixture(autouse=True)
def scans(run):
    named = [dataclasses.replace(branch, name=NAME) for branch in TREE.branches]
    write_network(dataclasses.replace(TREE, branches=named, notes=["<b>A note</b>"]), "a.json")
    write_network(COPY.network, "b.json")


def test_a_grown_copy_gives_its_pairs_its_changes_and_their_pictures(run, open_page):
    code, out, _ = run("match a.json b.json -o out")
    assert code == 0
    assert "Warning" not in summary(out)
    found = read_match("out/match.json")
    score = score_match(found, COPY)
    assert (score.matched, score.wrong) == (score.shared, 0)
    table = rows("out/changes.csv")
    pairs, others = table[: score.pairs], table[score.pairs :]
    assert [row["branches_a"] for row in pairs] == ["+".join(map(str, p.a)) for p in found.pairs]
    changes = numbers(
        pairs, "global_growth_percent", "length_change_percent", "diameter_change_percent"
    )
    assert changes == pytest.approx(np.full_like(changes, 20), abs=5)
    assert abs(numbers(pairs, "length_beyond_growth_percent")).max() < 5
    assert {int(row["branches_a"]): row["status"] for row in others} == found.unmatched_a != {}
    assert table[0]["name_a"] == f"'{NAME}"

    for width_px in (390, 1280):
        page = open_page(Path("out/report.html"), width_px)
    text = page.find_element("tag name", "body").text
    assert NAME in text
    assert "<b>A note</b>" in text
    assert not page.find_elements("css selector", "[role=alert]")
    drawn = """return [...document.querySelectorAll(arguments[0] + ' a[href^="#pair"]')].map(a => {
        const path = a.querySelector('path'), box = path.getBBox(), id = a.getAttribute('href');
        const swatch = getComputedStyle(document.querySelector(id + ' .swatch')).backgroundColor;
        return [id, getComputedStyle(path).stroke, swatch, box.x, box.y, box.width, box.height]})"""
    a, b = (sorted(page.execute_script(drawn, f"#scan-{s} svg:first-child")) for s in "ab")
    assert len({one[1] for one in a}) == score.pairs
    assert [one[1] for one in a] == [one[1] for one in b] == [one[2] for one in b]
    assert np.allclose([one[3:] for one in a], [one[3:] for one in b], atol=25)
    assert len(page.find_elements("css selector", "#absent a")) == 3 * len(others)
    middle = """const path = document.querySelector('#absent a:last-of-type path');
        path.scrollIntoView({block: 'center'});
        const at = path.getPointAtLength(path.getTotalLength() / 2);
        const {x, y} = at.matrixTransform(path.getScreenCTM());
        return {x, y, button: 'left', clickCount: 1}"""
    click = page.execute_script(middle)
    for kind in ("mousePressed", "mouseReleased"):
        page.execute_cdp_cmd("Input.dispatchMouseEvent", click | {"type": kind})
    row = page.find_element("css selector", "tr:target")
    assert row.text.startswith(found.unmatched_a[int(row.get_attribute("id")[1:])])


def test_strangers_get_a_warning_in_every_result(run, open_page):
    write_network(space_filling_tree(20, random_seed=5), "b.json")
    code, out, _ = run("match a.json b.json --min-confidence 0.9 -o out")
    assert (code, summary(out)["Pairs"]) == (0, "0 (0 merged)")
    assert "different people" in summary(out)["Warning"]
    assert "different people" in read_match("out/match.json").notes[0]
    alert = open_page(Path("out/report.html")).find_element("css selector", "[role=alert]")
    assert "different people" in alert.text
    assert alert.location["y"] < 300


def test_every_parameter_has_an_option_that_reaches_the_matching(run):
    fields = {field.name for field in dataclasses.fields(MatchParameters)}
    assert {option.name for option in match_options()} == fields
    (broken_b, (broken_a,)), (pinned_b, pinned_a) = (
        next(item for item in COPY.sources.items() if len(item[1]) == count) for count in (1, 2)
    )
    root_mm = TREE.junctions[0].position_mm
    places = " ".join(map(str, [*root_mm, *(COPY.transform @ [*root_mm, 1])[:3]]))
    pin = f"{','.join(map(str, pinned_a))} {pinned_b}"
    options = f"--root {places} --pin {pin} --break {broken_a} {broken_b} --no-subtree-alignment"
    assert run(f"match a.json b.json {options} -o out")[0] == 0
    found = read_match("out/match.json")
    assert [(set(p.a), p.b) for p in found.pairs if p.is_pinned] == [(pinned_a, (pinned_b,))]
    assert broken_a in found.unmatched_a
    assert found.roots[0][0] == TREE.junctions[0].id
    used = found.provenance["matching"]
    assert (used["align_subtrees"], used["allow_growth"]) == (False, True)


def test_each_network_may_have_its_own_system_and_unit(run):
    assert run("export a.json -f swc -o .")[0] == 0
    points = np.loadtxt("a.swc", encoding="utf-8")
    np.savetxt("bare.swc", points * [1, 1, 2, 2, 2, 2, 1], "%d %d %f %f %f %f %d")
    assert "(--coordinate-system-b RAS)" in run("match a.json bare.swc -o out")[1]
    options = "--coordinate-system LPS --coordinate-system-b RAS --swc-unit-mm-b 0.5"
    assert run(f"match a.json bare.swc {options} -o out")[0] == 0
    assert read_match("out/match.json").transform == pytest.approx(np.eye(4), abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.json none.json", "none.json is empty"),
        ("blank.json b.json", "blank.json: it is empty"),
        ("a.json cut.json", "not valid JSON"),
        ("a.json nodeless.json", "which is missing"),
        ("a.json fork.nii", "not a known kind"),
        ("a.json missing.json", "does not exist"),
        ("a.json b.json --pin 999 1", "no branch 999"),
        ("a.json b.json --break 1 x", "no list of branch ids"),
        ("a.json b.json --root 900 0 0 0 0 0", "no fork or end"),
        ("a.json b.json --depth 9", "depth"),
        ("a.json b.json --swc-unit-mm-a 0", "above 0"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_nothing(run, arguments, cause):
    write_network(Network((), ()), "none.json")
    text = Path("b.json").read_text()
    Path("blank.json").touch()
    Path("cut.json").write_text(text[:500])
    Path("nodeless.json").write_text(json.dumps(json.loads(text) | {"nodes": []}))
    code, out, error = run(f"match -o out {arguments}")
    assert (code, out) == (2, "")
    assert cause in error
    assert len(error.splitlines()) <= 2
    assert not Path("out").exists()
