import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from VesselSuiteLib import InputError, Pair
from VesselSuiteLib.io.results.match_json import read_match

FIXTURE = Path(__file__).parent / "fixtures/match_v1.json"
LEAST = {"transform": np.eye(4).tolist(), "pairs": [{"a": [4, 7], "b": [12]}]}


def test_the_transform_and_the_pairs_are_enough(tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(LEAST))
    assert read_match(tmp_path / "m.json").pairs == (Pair((4, 7), (12,)),)


def test_a_transform_in_lps_moves_the_same_places(tmp_path):
    document = json.loads(FIXTURE.read_text()) | {"coordinateSystem": "lps"}
    (tmp_path / "m.json").write_text(json.dumps(document))
    moved = read_match(tmp_path / "m.json").transform @ [-1, 0, 0, 1]
    assert moved == pytest.approx([-10, -1.25, -3, 1])


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([], "not a match"),
        ({"pairs": []}, 'lacks the key "transform"'),
        (LEAST | {"format": "vesselsuite-network"}, "not a match"),
        (LEAST | {"version": 2}, "Update"),
        (LEAST | {"coordinateSystem": "IJK"}, "RAS or LPS"),
        (LEAST | {"confidence": float("nan")}, "from 0 to 1"),
        (LEAST | {"transform": [*np.eye(4)[:3].tolist(), [5, 6, 7, 1]]}, "the last 0 0 0 1"),
        (LEAST | {"transform": np.diag([1e308, 1, 1, 1]).tolist()}, "not a number within"),
        (LEAST | {"unmatchedA": [{"id": 7, "status": "lost"}]}, "branch 7 of A twice"),
        (LEAST | {"transform": [[1, 0], [0, 1]]}, "four rows"),
        (LEAST | {"pairs": [{"a": [], "b": [1]}]}, "needs a branch"),
        (LEAST | {"pairs": [{"a": [1.5], "b": [1]}]}, "whole number"),
        (LEAST | {"unmatchedA": [3]}, "unmatched branch"),
    ],
)
def test_a_malformed_match_names_its_cause(tmp_path, document, cause):
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"m.json: .*{cause}"):
        read_match(tmp_path / "m.json")


def test_what_a_panel_imports_needs_no_package_that_slicer_lacks():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['numba', 'nibabel', 'click', 'matplotlib']))"
        "; from VesselSuiteLib.io.results import change_table, match_json"
        "; from VesselSuiteLib.report import match_colours"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=FIXTURE.parents[3])
