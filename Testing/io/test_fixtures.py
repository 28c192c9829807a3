"""Every later version must open the files in fixtures/, and find the same in them.

They hold every optional field of their format. Never write them again: for a new version of a
format, add a new file and a new test.
"""

import math
from pathlib import Path

import numpy as np
import pytest

from Testing.atlases import ALONG_R, contribution
from VesselSuiteLib import (
    AtlasParameters,
    Pair,
    read_match,
    read_network,
    switch_join,
    write_match,
    write_network,
)
from VesselSuiteLib.anatomy.atlas.records import Quality
from VesselSuiteLib.core.field_of_view import field_of_view
from VesselSuiteLib.io.results.atlas_folder import read_atlas_with_origins
from VesselSuiteLib.io.results.atlas_json import Origin, Origins

FIXTURES = Path(__file__).parent / "fixtures"
NOTES = ("Written by version 0.1. Later versions must open this file.",)


def test_network_version_1():
    network = read_network(FIXTURES / "network_v1.json")
    assert {node.id: node.end_reason for node in network.nodes} == {
        **{4: "image edge", 70: "faded", 0: "leak", 5_000_000_000: "limit"},
        **{9: None, -2: None},
    }
    assert [(b.id, b.start, b.end, b.name, b.flags.tolist()) for b in network.branches] == [
        (7, 4, 9, "basilar", [0, 1, 3, 4]),
        (1, 9, -2, "", [1, 0, 1]),
        (2, -2, 9, "", [0, 0, 0]),
        (-3, -2, 70, "Gefäß 血管", [0, 0]),
        (30, 0, 5_000_000_000, "", [0, 0]),
    ]
    assert (network.loop_count, len(network.pieces), network.notes) == (1, 2, NOTES)
    assert network.node(0).position_mm.tolist() == [10, -5, 0]
    assert network.branch(1).points_mm.tolist() == [[1, 2, 4.5], [0, 2, 5.75], [1, 2, 7]]
    assert network.branch(7).radii_mm.tolist() == [1.2, 1.1, 0.4, 0.3]
    assert network.provenance["seeds"] == [{"position": [1, 2, 3.5], "direction": None}]
    assert field_of_view(network) @ [30, 10, -10, 1] == pytest.approx([1, 0.5, 0, 1])


def test_network_version_1_with_joins():
    network = read_network(FIXTURES / "network_v1_joins.json")
    assert [(j.reading, j.confidence, j.is_switched, j.is_left_out) for j in network.joins] == [
        ("apart", 0.4, True, False),
        ("fork", 0.95, False, True),
        ("loop", 0.9, False, False),
    ]
    assert (network.joins[2].position_mm.tolist(), network.joins[2].reach_mm) == ([4, 0, 0], 1)
    switched = switch_join(network, 0)
    (side,) = [branch for branch in switched.branches if branch.name == "side"]
    assert (side.flags.tolist(), side.radii_mm.tolist()) == ([0, 1, 0], [0.5, 0.4, 0.3])
    assert switched.node(side.end).end_reason == "leak" and len(switched.junctions) == 2


def test_match_version_1():
    found = read_match(FIXTURES / "match_v1.json")
    assert found.transform @ [1, 0, 0, 1] == pytest.approx([10, 1.25, -3, 1])
    assert (found.growth, found.confidence) == pytest.approx((1.25, 0.9))
    *near, apart = found.pairs
    assert near == [Pair((4, 7), (12,), 0.8, 0.4), Pair((5,), (3,), 1.0, 2.5, True)]
    assert (apart.a, apart.b, math.isnan(apart.distance_mm)) == ((8,), (1, 2), True)
    assert found.unmatched_a == {6: "lost", 9: "uncertain"}
    assert found.unmatched_b == {0: "out of view", 20: "new"}
    assert (found.roots, found.notes) == (((1, 5),), NOTES)
    assert found.provenance == {"matching": {"method": "auto"}}


def test_atlas_version_1_opens_and_grows():
    atlas, origins = read_atlas_with_origins(FIXTURES / "atlas_v1")
    assert atlas.parameters == AtlasParameters(non_rigid=False, sensitivity=1.25, min_quality=0.5)
    assert origins == Origins("0a1b", {"b": Origin("2c3d", "4e5f")})
    failed, *subjects = atlas.subjects
    assert (failed.name, failed.failure) == ("<i>c</i>", "It is <b>empty</b>.")
    assert subjects == [
        Quality("Gefäß 血管", "vessels", 0.75, 0.75, 0.875, 1.0, 8.0),
        Quality("b", "anatomy", 0.625, 0.5, 0.875, 1.125, 8.0),
    ]
    reference = atlas.reference
    assert (reference.shape, atlas.voxels.tolist()) == ((4, 5, 6), [7, 8, 9])
    assert reference.grid.to_ras([0, 0, 0]).tolist() == [-40, 12.5, 7]
    assert [branch.id for branch in reference.network.branches] == [3, 10, 11]
    assert (reference.tissue.array.max(), reference.anatomy.array.max()) == (1, 11)
    assert reference.anatomy.spacing_mm.tolist() == [3, 3, 3]
    assert (atlas.near_counts == 2).all() and (atlas.covered_counts == 2).all()
    assert atlas.values()["theta"] == pytest.approx([np.pi / 2, -1, 0])
    assert atlas.label_probability(5).array.ravel()[8] == 0.5
    atlas.add(contribution("d", [3, 7], 1.0, [ALONG_R, ALONG_R], [9, 9]))
    assert atlas.values()["diameter"] == pytest.approx([1, 7 / 3, 3, 2])


@pytest.mark.parametrize(
    ("name", "read", "write"),
    [
        ("network_v1.json", read_network, write_network),
        ("network_v1_joins.json", read_network, write_network),
        ("match_v1.json", read_match, write_match),
    ],
)
def test_the_newest_version_is_still_what_is_written(tmp_path, name, read, write):
    """If this fails, the format has changed: raise its version, and add a fixture."""
    write(read(FIXTURES / name), tmp_path / name)
    assert (tmp_path / name).read_text() == (FIXTURES / name).read_text()
