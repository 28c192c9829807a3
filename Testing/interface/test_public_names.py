import ast
import subprocess
import sys
from pathlib import Path

import pytest

import VesselSuiteLib

ROOT = Path(VesselSuiteLib.__file__).parents[1]


def test_every_public_name_loads_and_is_shown_to_type_checkers():
    tree = ast.parse(Path(VesselSuiteLib.__file__).read_text())
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)} - {None}
    assert typed == set(VesselSuiteLib.__all__)
    assert {getattr(VesselSuiteLib, name).__name__ for name in typed} == typed


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="trak"):
        VesselSuiteLib.trak  # noqa: B018


def test_the_types_and_their_files_need_only_what_slicer_bundles():
    script = (
        "import sys; sys.modules.update(numba=None, nibabel=None, matplotlib=None, click=None)\n"
        "from VesselSuiteLib import Volume, Network, Seed, TrackingParameters\n"
        "from VesselSuiteLib import RefinementParameters, read_network, read_seeds"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
