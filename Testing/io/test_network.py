import csv
import json

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from Testing.samples import all_points_mm, fork_network
from VesselSuiteLib import Branch, InputError, Network, Node, read_network, write_network
from VesselSuiteLib.io.networks.polydata import write_vtp
from VesselSuiteLib.io.results.branch_table import write_branch_table

MINIMAL = """{"format": "vesselsuite-network", "version": 1, "coordinateSystem": "RAS",
 "nodes": [{"id": 0, "position": [1, 2, 3]}, {"id": 1, "position": [1, 2, 3.5]}],
 "branches": [{"id": 0, "start": 0, "end": 1, "points": [[1, 2, 3], [1, 2, 3.5]],
 "radii": [1.2, 1.2]}]}"""


def read_text_as_network(tmp_path, text, encoding="utf-8"):
    (tmp_path / "network.json").write_text(text, encoding)
    return read_network(tmp_path / "network.json")


def table_rows(tmp_path, network):
    write_branch_table(network, tmp_path / "branches.csv")
    with (tmp_path / "branches.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_promised_keys_are_written(tmp_path):
    write_network(read_text_as_network(tmp_path, MINIMAL), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(MINIMAL)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_other_encodings_lps_and_unknown_keys(tmp_path, encoding):
    text = MINIMAL.replace("RAS", "LPS").replace('"id": 1', '"id": 1, "endReason": "new", "x": 0')
    network = read_text_as_network(tmp_path, text, encoding)
    assert network.node(1).position_mm.tolist() == [-1, -2, 3.5]
    assert network.branch(0).points_mm[0].tolist() == [-1, -2, 3]


def test_whole_numbers_as_other_programs_write_them(tmp_path):
    text = MINIMAL.replace('"end": 1', '"end": "1", "stretches": {"bridged": [[1.0, 1.0]]}')
    branch = read_text_as_network(tmp_path, text).branch(0)
    assert (branch.end, branch.flags.tolist()) == (1, [0, 1])


def test_what_was_read_can_be_written_again(tmp_path):
    text = MINIMAL.replace('"nodes"', r'"provenance": {"a": [NaN]}, "notes": ["\ud800"], "nodes"')
    write_network(read_text_as_network(tmp_path, text), tmp_path / "again.json")
    again = read_network(tmp_path / "again.json")
    assert (again.provenance, again.notes) == ({"a": [None]}, ("?",))


def test_points_that_run_backwards_are_mended_and_those_that_miss_a_node_are_noted(tmp_path):
    swapped = MINIMAL.replace('"start": 0, "end": 1', '"start": 1, "end": 0')
    network = read_text_as_network(tmp_path, swapped)
    assert (network.branch(0).start, network.notes) == (0, ())
    network = read_text_as_network(tmp_path, MINIMAL.replace("3.5]}", "30]}"))
    assert network.notes == ("Branches that do not reach their nodes: 1, such as 0.",)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "version 2.*Update"),
        ("vesselsuite-network", "other", "not a network"),
        ('"RAS"', '"IJK"', "coordinate system is 'IJK'"),
        ('"radii"', '"radius"', 'branch 0 lacks the key "radii"'),
        ("[1.2, 1.2]", "[1.2]", "one radius"),
        ("[1.2, 1.2]", "[1.2, NaN]", "one radius"),
        ("[[1, 2, 3], ", "[[1, 2], ", "branch 0 holds a value of the wrong"),
        ('"end": 1', '"end": 5', "node 5, which is missing"),
        ('"end": 1', '"end": 0.5', "whole number"),
        ('"id": 1', '"id": 0', "share an id"),
        ('"end": 1', '"end": 1, "stretches": {"bridged": [[0, 2]]}', "off its points"),
        ('"end": 1', '"end": 1e308', "whole number of up to 40 digits"),
        ('"end": 1', '"end": 1, "end": 0', "'end' twice"),
        ("[[1, 2, 3], ", "[[1e308, 2, 3], ", "point 0 of branch 0 has the coordinate 1e"),
        ("[1.2, 1.2]", "[1.2, 1e308]", "point 1 of branch 0 has the radius 1e"),
        ("[[1, 2, 3], [1,", "[[-9e5, 2, 3], [9e5,", "1,800,000 mm long"),
        ("[1.2, 1.2]", "[1.2, 1.2],", "line 4.*last comma"),
        ("[1.2, 1.2]", "[" * 100_000, "nested too deeply"),
        ('"nodes"', f'"provenance": {{"a": {"[" * 99}{"]" * 99}}}, "nodes"', "nested too deeply"),
        ("]}]}", "", "not valid JSON .line 4.*cut short"),
    ],
    ids=lambda text: text[:30],
)
def test_a_faulty_file_names_its_fault(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"network.json: .*{cause}"):
        read_text_as_network(tmp_path, MINIMAL.replace(old, new))


def test_vtp_has_a_line_for_each_branch_with_radii(tmp_path):
    network = fork_network()
    write_vtp(network, tmp_path / "network.vtp")
    reader = vtkXMLPolyDataReader(file_name=str(tmp_path / "network.vtp"))
    reader.Update()
    lines = reader.GetOutput()
    assert vtk_to_numpy(lines.GetLines().GetOffsetsArray()).tolist() == [0, 25, 50, 75]
    np.testing.assert_array_equal(vtk_to_numpy(lines.GetPoints().GetData()), all_points_mm(network))
    radii_mm = vtk_to_numpy(lines.GetPointData().GetArray("Radius"))
    assert radii_mm[[0, 24, 25, 74]].tolist() == [2, 1, 1.25, 0.75]
    assert vtk_to_numpy(lines.GetCellData().GetArray("BranchId")).tolist() == [3, 10, 11]


def test_an_empty_network_is_written_in_every_format(tmp_path):
    empty = Network((), ())
    write_network(empty, tmp_path / "network.json")
    write_vtp(empty, tmp_path / "network.vtp")
    assert read_network(tmp_path / "network.json").branches == ()
    assert 'NumberOfLines="0"' in (tmp_path / "network.vtp").read_text()
    assert table_rows(tmp_path, empty) == []


def test_the_table_gives_ends_radii_and_marks(tmp_path):
    trunk, _, twig = table_rows(tmp_path, fork_network())
    expected = {
        "name": "Gefäß 血管",
        "start_kind": "junction",
        "end_kind": "image edge",
        "mean_radius_mm": "1.500",
        "min_radius_mm": "1.000",
        "max_radius_mm": "2.000",
        "bridged_gaps": "1",
        "bridged_length_mm": "2.000",
        "tight_stenoses": "1",
        "unresolved_length_mm": "1.250",
    }
    assert expected.items() <= trunk.items()
    assert (twig["end_kind"], twig["bridged_gaps"]) == ("end", "0")


def test_the_table_tells_length_from_chord_and_disarms_formulas(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 801)
    ring = 10 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    network = Network(
        [Node(0, ring[0]), Node(1, ring[400])],
        [
            Branch(0, 0, 1, ring[:401], np.ones(401), name="=1+1"),
            Branch(1, 0, 0, ring, np.ones(801)),
        ],
    )
    half, whole = table_rows(tmp_path, network)
    assert (half["length_mm"], half["chord_mm"]) == ("31.416", "20.000")
    assert (half["length_over_chord"], whole["length_over_chord"]) == ("1.571", "")
    assert half["name"] == "'=1+1"
