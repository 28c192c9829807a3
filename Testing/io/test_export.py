import json
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import KDTree

from Testing.meshes import read_stl
from Testing.networks import L_MM, counts, line, network_of, ring_with_stems
from Testing.samples import all_points_mm, fork_network
from VesselSuiteLib import Branch, Cancelled, InputError, Network, Node, PointFlag, read_network
from VesselSuiteLib.io.networks.export import export_network

LINE_FORMATS = [".json", ".mrk.json", ".swc", ".vtp"]


@pytest.mark.parametrize("system", [None, "RAS", "lps"])
@pytest.mark.parametrize("suffix", LINE_FORMATS)
def test_loops_and_pieces_come_back_in_place(tmp_path, suffix, system):
    written = ring_with_stems()
    path = tmp_path / "Gefäße 血管" / f"A{suffix.upper()}"
    export_network(written, path, coordinate_system=system)
    read = read_network(path)
    assert counts(read) == counts(written) == {"branches": 6, "forks": 2, "loops": 2, "pieces": 3}
    assert read.length_mm == pytest.approx(written.length_mm, abs=1e-3)
    assert KDTree(all_points_mm(written)).query(all_points_mm(read))[0].max() < 1e-4
    assert not any("does not state" in note or "no unit" in note for note in read.notes)


@pytest.mark.parametrize("suffix", [".mrk.json", ".vtp"])
def test_curves_and_lines_keep_ids_names_flags_and_reasons(tmp_path, suffix):
    export_network(written := fork_network(), tmp_path / f"a{suffix}")
    read = read_network(tmp_path / f"a{suffix}")
    for ours, theirs in zip(read.branches, written.branches, strict=True):
        for field in ("id", "start", "end", "name", "flags", "radii_mm", "points_mm"):
            assert getattr(ours, field) == pytest.approx(getattr(theirs, field), abs=1e-5)
    assert [node.end_reason for node in read.nodes] == [node.end_reason for node in written.nodes]


def test_swc_keeps_radii_and_flags(tmp_path):
    export_network(written := fork_network(), tmp_path / "a.swc")
    (trunk,) = (one for one in read_network(tmp_path / "a.swc").branches if one.flags.any())
    order = np.argsort(-trunk.points_mm[:, 2])
    assert trunk.flags[order].tolist() == written.branch(3).flags.tolist()
    assert trunk.radii_mm[order] == pytest.approx(written.branch(3).radii_mm, abs=1e-5)


def test_swc_is_a_forest_that_says_where_it_was_cut(tmp_path):
    network = ring_with_stems()
    notes = export_network(network, path := tmp_path / "a.swc")
    table = np.loadtxt(path)
    assert table[:, 0].tolist() == list(range(1, len(table) + 1))
    assert (table[:, 6] < table[:, 0]).all()
    assert (table[:, 6] == -1).sum() == 3
    assert table[0, 2:6].tolist() == [10, -20, 30, 2]  # The widest end.
    assert len(notes) == path.read_text().count("Loop cut") == 2
    assert any("branch 2 at RAS (25.0, -25.0, 30.0)" in note for note in notes)
    path.write_text(re.sub("# Loop.*", "", path.read_text()))
    assert read_network(path).loop_count == 0
    assert read_network(path).length_mm == pytest.approx(network.length_mm, abs=1e-3)


def test_many_cuts_share_one_note(tmp_path):
    ends = [Node(0, (0, 0, 0)), Node(1, (20, 0, 0))]
    arcs = [Branch(n, 0, 1, [(0, 0, 0), (10, 5 * n, 0), (20, 0, 0)], [1] * 3) for n in range(13)]
    (note,) = export_network(Network(ends, arcs), path := tmp_path / "a.swc")
    assert "12 loops were cut" in note
    assert path.read_text().count("Loop cut") == 12


def test_swc_cuts_a_bridged_gap_before_a_narrow_lumen(tmp_path):
    gap = np.arange(21) == 10
    network = network_of(
        (line([0, 0, 0], [5, 5, 0], [10, 0, 0]), 0.3), (line([0, 0, 0], [10, 0, 0]), 2, gap)
    )
    assert network.branch(1).stretches(PointFlag.BRIDGED) == [(10, 10)]
    assert "branch 1 at RAS (5.0, 0.0, 0.0)" in export_network(network, tmp_path / "a.swc")[0]


@pytest.mark.parametrize("suffix", [".mrk.json", ".swc", ".vtp"])
def test_two_steps_between_the_same_nodes_stay_a_loop(tmp_path, suffix):
    ends = np.array([[0.0, 0, 0], [1, 0, 0]])
    export_network(network_of((ends, 1), (ends, 1)), tmp_path / f"a{suffix}")
    assert read_network(tmp_path / f"a{suffix}").loop_count == 1


def test_an_l_is_in_the_system_that_its_files_state(tmp_path):
    for suffix in (".mrk.json", ".stl"):
        export_network(network_of((line(*L_MM), 1)), tmp_path / f"a{suffix}")
    lps_mm = L_MM * [-1, -1, 1]
    (curve,) = json.loads((tmp_path / "a.mrk.json").read_text())["markups"]
    assert curve["coordinateSystem"] == "LPS"
    assert curve["controlPoints"][0]["position"] == lps_mm[0].tolist()
    header, vertices, triangles, normals = read_stl(tmp_path / "a.stl")
    assert b"SPACE=LPS" in header
    axis_mm = line(*lps_mm, step_mm=0.02)
    distances_mm, nearest = KDTree(axis_mm).query(vertices)
    assert np.abs(distances_mm - 1).max() < 0.05
    outward = (vertices - axis_mm[nearest])[triangles[:, 0]]
    assert ((outward * normals).sum(axis=1) > 0).all()


TOO_FAST = ({}, InputError, "change too fast.*step of")


def cancel(stage, fraction):
    if fraction:
        raise Cancelled


@pytest.mark.parametrize(
    ("network", "name", "options", "error", "cause"),
    [
        (fork_network(), "a.obj", {}, InputError, "must end in"),
        (fork_network(), "a.swc", {"coordinate_system": "IJK"}, InputError, "RAS or LPS"),
        (fork_network(), "a.stl", {"surface_step_mm": 1e-4}, InputError, "step must be from"),
        (fork_network(), "a.stl", {"progress": cancel}, Cancelled, None),
        (network_of((line(*L_MM), 0)), "a.stl", {}, InputError, "no radii"),
        (network_of((line(*L_MM, step_mm=0.01), [0.1, 90] * 1050 + [1])), "a.stl", *TOO_FAST),
        (Network((), ()), "a.swc", {}, InputError, "no branches"),
    ],
)
def test_a_failed_export_leaves_nothing(tmp_path, network, name, options, error, cause):
    with pytest.raises(error, match=cause):
        export_network(network, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_every_format_works_with_what_slicer_bundles(tmp_path):
    export_network(fork_network(), tmp_path / "a.json")
    script = """
import sys
sys.modules.update(numba=None, nibabel=None, click=None, skimage=None)
from VesselSuiteLib.io.networks.export import SUFFIXES, export_network
from VesselSuiteLib.io.networks.reading import read_network
for suffix in SUFFIXES:
    export_network(read_network(sys.argv[1] + ".json"), sys.argv[1] + suffix)
    assert suffix == ".stl" or read_network(sys.argv[1] + suffix).junctions
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "a"], check=True)
