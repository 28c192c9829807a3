import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from Testing.joins import gaps, ladder, touching_pair, trunk_with_side
from VesselSuiteLib import InputError, cut_branch, read_network, switch_join
from VesselSuiteLib.io.networks.network_json import network_from_json, network_to_json
from VesselSuiteLib.io.results.branch_table import write_branch_table


def document_of(network):
    return json.loads(network_to_json(network))


def loops_of(network):
    return [branch.get("loopConfidence") for branch in document_of(network)["branches"]]


@pytest.mark.parametrize(
    "network", [ladder(), gaps(0), touching_pair(), switch_join(trunk_with_side(), 1)]
)
def test_joins_are_read_as_they_were_written(network):
    text = network_to_json(network)
    read = network_from_json(text)
    assert network_to_json(read) == text
    for old, new in zip(network.joins, read.joins, strict=True):
        assert (new.reading, new.is_left_out) == (old.reading, old.is_left_out)
        if old.alternative:
            for one, two in zip(old.alternative.lines, new.alternative.lines, strict=True):
                np.testing.assert_allclose(one, two, atol=1e-5)


def test_a_junction_has_the_confidence_of_the_nearest_join_that_reaches_it():
    nodes = document_of(ladder())["nodes"]
    assert [node.get("confidence") for node in nodes] == [None, 0.99, 0.85, None]


def test_a_branch_has_the_confidence_of_its_surest_loop():
    assert loops_of(ladder()) == [None, 0.9, 0.9, 0.9, 0.5]
    assert loops_of(cut_branch(ladder(), 1, (5, 0, 0))) == [None, None, None, 0.5, 0.5, None]
    assert loops_of(dataclasses.replace(ladder(), joins=ladder().joins[:2])) == [None] * 5


def test_the_table_ends_with_the_confidences(tmp_path):
    write_branch_table(ladder(), tmp_path / "branches.csv")
    rows = list(csv.reader((tmp_path / "branches.csv").read_text().splitlines()))
    assert rows[0][-5] == "unresolved_length_mm"
    assert [rows[n][-4:] for n in (0, 1, 2, 5)] == [
        ["start_confidence", "end_confidence", "loop_confidence", "doubtful_joins"],
        ["", "0.990", "", "0"],
        ["0.990", "0.850", "0.900", "0"],
        ["0.850", "", "0.500", "1"],
    ]


def test_joins_in_lps_are_turned():
    document = document_of(gaps(10)) | {"coordinateSystem": "LPS"}
    network = network_from_json(json.dumps(document))
    assert network.joins[0].position_mm.tolist() == [-10, 0, 0]
    assert switch_join(network, 0).length_mm == pytest.approx(60)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("confidence", 1.5, "confidence must be from 0 to 1; got 1.5"),
        ("confidence", float("nan"), "confidence must be"),
        ("confidence", "high", "got 'high'"),
        ("reach", -1, "reach must be"),
        ("reading", "kiss", "one of fork, loop, apart, through; got 'kiss'"),
        ("position", [1, 2], "three finite numbers"),
        ("position", [1e9, 0, 0], "coordinate 1e"),
        ("switched", "no", "true or false"),
        ("alternative", 3, "alternative holds a value of the wrong type"),
        ("alternative", {"lines": []}, 'alternative lacks the key "reading"'),
        ("alternative ports", [[0, 0, 0]], "one inward direction for each port"),
        ("alternative inward", [1, 0, 0], "rows of 3"),
        ("alternative lines", [{"points": [[0, 0, 0]], "radii": [1]}], "two or more points"),
        ("alternative lines", [{"points": [[0, 0, 0]] * 2, "radii": [1]}], "one radius for each"),
        ("alternative lines", [{"points": [[0, 0, 0]] * 2, "radii": [1, -1]}], "negative"),
        ("alternative lines", [{"points": [[0, 0, 0]] * 2, "radii": [1, 1e9]}], "radius 1e"),
    ],
)
def test_a_bad_join_is_named(tmp_path, path, value, message):
    document = document_of(gaps(0, 20))
    *outer, key = path.split()
    record = document["joins"][1]
    (record[outer[0]] if outer else record)[key] = value
    Path(tmp_path, "bad.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"join 1.*{message}"):
        read_network(tmp_path / "bad.json")
