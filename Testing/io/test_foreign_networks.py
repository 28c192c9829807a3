"""Centrelines that other programs wrote."""

import json

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkFiltersSources import vtkSphereSource
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

from Testing.networks import L_MM, counts, line, network_of
from Testing.samples import all_points_mm, fork_network
from VesselSuiteLib import InputError, read_network, read_volume
from VesselSuiteLib.io.networks import overlaps
from VesselSuiteLib.io.networks.export import export_network
from VesselSuiteLib.io.networks.polydata import network_polydata

SWC = "1 1 10 20 30 1.5 -1\n2 3 10 20 35.5 1.25 1\n3 3 12 20 40 1 2\n4 3 7 21 40 0.5 2\n"
INLET, FIRST_FORK, SECOND_FORK = [40, 10, 0], [40, 10, 20], [50, 10, 35]
ROUTES = [
    (INLET, FIRST_FORK, [30, 12, 35]),
    (INLET, FIRST_FORK, SECOND_FORK, [50, 20, 50]),
    (INLET, FIRST_FORK, SECOND_FORK, [62, 5, 45]),
]
TWO_FORKS = {"branches": 5, "forks": 2, "loops": 0, "pieces": 1}


def save_polydata(path, polydata):
    writer = vtkXMLPolyDataWriter(file_name=str(path))
    writer.SetInputData(polydata)
    writer.Write()
    return path


def save_as_vmtk(path, lines, radius_mm=2.0):
    polydata = network_polydata(network_of(*((one, 0) for one in lines)))
    polydata.GetCellData().Initialize()
    polydata.GetPointData().Initialize()
    if radius_mm:
        radii = numpy_to_vtk(np.full(polydata.GetNumberOfPoints(), radius_mm), deep=True)
        radii.SetName("MaximumInscribedSphereRadius")
        polydata.GetPointData().AddArray(radii)
    return save_polydata(path, polydata)


def read_lines(tmp_path, lines, **options):
    return read_network(save_as_vmtk(tmp_path / "a.vtp", lines, **options), coordinate_system="RAS")


def curve(points_mm, **more):
    points = [{"position": list(point)} for point in points_mm]
    return {"type": "Curve", "controlPoints": points, **more}


def save_markups(path, *markups):
    path.write_text(json.dumps({"markups": markups}))
    return path


def save_swc(path, points_mm):
    rows = (f"{n} 0 {x} {y} {z} 1 {n - 1 or -1}\n" for n, (x, y, z) in enumerate(points_mm, 1))
    path.write_text("".join(rows))
    return path


@pytest.mark.parametrize(
    "save",
    [
        lambda folder: save_as_vmtk(folder / "a.vtp", [L_MM]),
        lambda folder: save_markups(folder / "a.mrk.json", curve(L_MM)),
        lambda folder: save_swc(folder / "a.swc", L_MM),
    ],
)
def test_a_file_that_states_no_system_is_lps_unless_told(tmp_path, save):
    assumed = read_network(path := save(tmp_path))
    assert all_points_mm(assumed) == pytest.approx(L_MM * [-1, -1, 1])
    assert "read as LPS" in assumed.notes[0]
    told = read_network(path, coordinate_system="ras")
    assert all_points_mm(told) == pytest.approx(L_MM)
    assert not any("LPS" in note for note in told.notes)


@pytest.mark.parametrize("suffix", [".json", ".vtp", ".swc"])
def test_what_a_file_states_counts_before_the_option(tmp_path, suffix):
    export_network(network_of((L_MM, 1)), tmp_path / f"a{suffix}")
    network = read_network(tmp_path / f"a{suffix}", coordinate_system="LPS")
    assert all_points_mm(network) == pytest.approx(L_MM)
    assert "states RAS" in network.notes[0]


@pytest.mark.parametrize("kind", ["same points", "reversed", "resampled", "jittered", "no radii"])
def test_lines_from_one_inlet_become_a_tree(tmp_path, kind):
    steps_mm = (0.3, 0.5, 0.7) if kind in ("resampled", "jittered") else (0.5,) * 3
    lines = [line(*route, step_mm=step) for route, step in zip(ROUTES, steps_mm, strict=True)]
    if kind == "reversed":
        lines[1] = lines[1][::-1]
    if kind == "jittered":
        lines = [one + np.random.default_rng(0).normal(0, 0.03, one.shape) for one in lines]
    network = read_lines(tmp_path, lines, radius_mm=0 if kind == "no radii" else 2.0)
    assert counts(network) == TWO_FORKS
    forks_mm = sorted(node.position_mm.tolist() for node in network.junctions)
    np.testing.assert_allclose(forks_mm, [FIRST_FORK, SECOND_FORK], atol=0.6)
    assert network.length_mm == pytest.approx(90.6, rel=0.02)
    assert "overlap" in network.notes[-1]


def test_coarse_lines_that_cut_a_thin_vessels_bends_make_no_loops(tmp_path):
    zigzag = [[n % 2 * 1.5, 0, 2.0 * n] for n in range(12)]
    routes = [line(*zigzag, [x, 0, 35], step_mm=0.02) for x in (-9, 12)]
    network = read_lines(tmp_path, [routes[0][::47], routes[1][::61]], radius_mm=0.4)
    assert counts(network) == {"branches": 3, "forks": 1, "loops": 0, "pieces": 1}


def test_lines_that_vmtk_has_split_into_tracts_become_the_same_tree(tmp_path):
    lines = [line(*route) for route in ROUTES]
    tracts = [one[a:b] for one in lines for a, b in ((0, 37), (36, 46), (45, None))]
    assert counts(read_lines(tmp_path, tracts)) == TWO_FORKS


def test_lines_that_part_and_meet_again_make_a_loop(tmp_path):
    lines = [line([0, 0, 0], [0, 0, 10], [x, 0, 20], [0, 0, 30], [0, 0, 40]) for x in (-8, 8)]
    assert counts(read_lines(tmp_path, [*lines, lines[0]])) == {
        "branches": 4,
        "forks": 2,
        "loops": 1,
        "pieces": 1,
    }


def test_touching_and_crossing_vessels_are_not_merged(tmp_path):
    lines = [line([0, 0, 0], [0, 0, 30]), line([3, 0, 0], [3, 0, 30])]
    network = read_lines(tmp_path, [*lines, line([0, -9, 15], [0, 9, 15])])
    assert counts(network) == {"branches": 3, "forks": 0, "loops": 0, "pieces": 3}


@pytest.mark.parametrize("gap_mm", [0.3, 3])
def test_a_single_step_between_two_forks_is_kept(tmp_path, gap_mm):
    arms = [
        line([x, 0, 0], [x + side, y, 0]) for x, side in ((0, -9), (gap_mm, 9)) for y in (9, -9)
    ]
    network = read_lines(tmp_path, [*arms, np.array([[0, 0, 0], [gap_mm, 0, 0]])])
    assert (counts(network), network.notes) == (TWO_FORKS, ())


@pytest.mark.parametrize(("gap_mm", "pieces"), [(0, 1), (0.3, 1), (2.5, 2)])
def test_an_end_joins_only_an_axis_that_it_lies_on(tmp_path, gap_mm, pieces):
    trunk = np.array([[0, 0, 0], [0, 0, 30]])
    network = read_lines(tmp_path, [trunk, line([gap_mm, 0, 11], [40, 0, 11])])
    assert len(network.pieces) == pieces
    assert [node.position_mm.tolist() for node in network.junctions] == [[0, 0, 11]] * (2 - pieces)


def test_crowded_lines_are_joined_in_parts_and_within_a_bound(tmp_path, monkeypatch):
    lines = [line(*route) for route in ROUTES]
    at_once = all_points_mm(read_lines(tmp_path, lines))
    monkeypatch.setattr(overlaps, "_PAIRS_AT_ONCE", 200)
    monkeypatch.setattr(overlaps, "_MOST_PAIRS", 200_000)
    assert (all_points_mm(read_lines(tmp_path, lines)) == at_once).all()
    with pytest.raises(InputError, match=r"too crowded.*one unit"):
        read_lines(tmp_path, lines, radius_mm=2000)


def test_closed_curves_microns_and_other_markups(tmp_path):
    ring = curve(L_MM * 1000, type="ClosedCurve", coordinateSystem="RAS", coordinateUnits="um")
    ring["controlPoints"].append({"positionStatus": "undefined"})
    network = read_network(save_markups(tmp_path / "a.mrk.json", ring, {"type": "Fiducial"}))
    assert all_points_mm(network) == pytest.approx(L_MM[[0, 1, 2, 0]])
    assert network.loop_count == 1
    assert "not curves: 1" in network.notes[0]
    assert "no radii" in network.notes[1]


def test_a_curve_that_was_moved_away_is_no_longer_joined(tmp_path):
    export_network(fork_network(), path := tmp_path / "a.mrk.json")
    curves = json.loads(path.read_text())["markups"]
    for point in curves[2]["controlPoints"]:
        point["position"][0] += 50
    assert len(read_network(save_markups(path, *curves)).pieces) == 2


@pytest.mark.parametrize(
    "text",
    [
        SWC.replace("\n", " \r\n\r\n"),
        SWC.replace(" ", "\t"),
        "My tree\nid,type,x,y,z,r,parent\n" + SWC.replace(" ", ","),
        SWC.replace(" ", ", "),
        SWC.replace(" ", ";").replace(".", ","),
        SWC.replace("\n", " 7 # extra\n"),
        SWC.replace("-1", "0"),
        "3D tree 7001\n" + SWC.replace("-", "\u2212").replace("\n", "\r"),
        "sep=;\n" + SWC.replace(" ", ";").replace("\n", ";\n;;\n"),
        "".join(f'"{row}"\n' for row in SWC.splitlines()),
        "Parent,Radius (mm),Z,Y,X,Type,ID\n"
        + "\n".join(",".join(row.split()[::-1]) for row in SWC.splitlines()),
        "# Columns: id type x y z radius parent\n" + SWC,
        "".join(reversed(SWC.splitlines(keepends=True))),
    ],
)
def test_swc_as_people_save_it(tmp_path, text):
    (tmp_path / "a.swc").write_text("# Coordinates\xa0are in RAS\n" + text, "utf-16")
    network = read_network(tmp_path / "a.swc")
    assert [node.position_mm.tolist() for node in network.junctions] == [[10, 20, 35.5]]
    assert sorted(branch.radii_mm.min() for branch in network.branches) == [0.5, 1, 1.25]


def test_swc_in_voxels_takes_their_size(tmp_path):
    path = save_swc(tmp_path / "a.swc", L_MM)
    assert "no unit" in read_network(path).notes[1]
    network = read_network(path, coordinate_system="RAS", swc_unit_mm=0.5)
    assert (network.length_mm, network.branch(0).radii_mm[0], network.notes) == (10.5, 0.5, ())


@pytest.mark.parametrize(
    ("remark", "unit_mm"), [("Units: cm", 10), ("units are microns", 1e-3), ("unit=\xb5m", 1e-3)]
)
def test_swc_states_its_unit(tmp_path, remark, unit_mm):
    (tmp_path / "a.swc").write_text(f"# SPACE=RAS\n# {remark}\n{SWC}", "cp1252")
    network = read_network(tmp_path / "a.swc")
    assert network.junctions[0].position_mm == pytest.approx(np.array([10, 20, 35.5]) * unit_mm)
    assert network.notes == ()


SHORT_RADII = [{"name": "Radius", "controlPointValues": [1, 1]}]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        *((f"a{suffix}", "\n", "is empty") for suffix in (".swc", ".vtp", ".mrk.json", ".json")),
        ("a.stl", "solid", "not a known kind"),
        ("a.swc", "# nothing\n", "no points"),
        ("a.swc", SWC[:-8], "line 4 is not seven numbers"),
        ("a.swc", SWC.replace("0.5 2", "0.5 9"), "line 4 names the parent 9"),
        ("a.swc", SWC.replace("4 3 7", "3 3 7"), "line 4 repeats the id 3"),
        ("a.swc", SWC.replace("-1", "3"), "descends from itself"),
        ("a.swc", SWC.replace("35.5", "nan"), "not a number"),
        ("a.swc", SWC.replace("35.5", "1e308"), "line 2 has the coordinate"),
        ("a.swc", SWC.replace("4 3 7", "#REF! 3 7"), "line 4: '#REF!' is not a number"),
        ("a.swc", SWC.replace("0.5 2", "0.5 1e308"), "line 4 needs a whole number"),
        ("a.swc", "1,1,0,0,0,1,-1,1\n2,1,,0.5,5,1,1,1", "line 1 has 8 whole numbers"),
        ("a.swc", "1,1,0.5,0,0,1,-1,1\n2,1,,0.5,5,1,1,1", "line 2: a number is missing"),
        ("a.swc", SWC.replace("1.25", "-1"), "negative"),
        ("a.swc", SWC.splitlines()[0], "no lines"),
        ("a.vtp", "<html></html>", "not VTK PolyData"),
        ("a.mrk.json", '{"markups": [{"type": "Fiducial"}]}', "no curves"),
        ("a.mrk.json", json.dumps({"markups": [curve([])]}), "two different points"),
        ("a.mrk.json", json.dumps({"markups": [curve([[1, 2]])]}), "three numbers"),
        ("a.json", json.dumps({"markups": [curve(L_MM, measurements=SHORT_RADII)]}), "2 values"),
    ],
)
def test_a_faulty_file_names_its_fault(tmp_path, capfd, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_network(tmp_path / name)
    assert capfd.readouterr().err == ""


def test_a_surface_is_not_centrelines(tmp_path):
    (sphere := vtkSphereSource()).Update()
    with pytest.raises(InputError, match="holds a surface"):
        read_network(save_polydata(tmp_path / "a.vtp", sphere.GetOutput()))


@pytest.mark.parametrize("share", [0.1, 0.5, 0.7, 0.9, 0.95])
def test_a_vtp_that_is_cut_short_is_refused(tmp_path, capfd, share):
    path = save_as_vmtk(tmp_path / "a.vtp", [line(*route) for route in ROUTES])
    path.write_bytes((data := path.read_bytes())[: int(share * len(data))])
    with pytest.raises(InputError, match="cut short"):
        read_network(path)
    assert capfd.readouterr().err == ""


def test_vmtks_aorta_forks_once_inside_its_image(shared_data):
    folder = shared_data / "angiograms"
    network = read_network(folder / "aorta_vmtk_centerline.vtp", coordinate_system="RAS")
    assert counts(network) == {"branches": 3, "forks": 1, "loops": 0, "pieces": 1}
    image = read_volume(folder / "aorta_cemra.mha")
    i, j, k = image.to_ijk(all_points_mm(network)).round().astype(int).T
    assert image.array[k, j, i].min() > np.quantile(image.array, 0.8)


def test_a_brava_tree_is_one_tree_with_a_branch_for_each_line(shared_data):
    paths = sorted((shared_data / "trees").glob("*.vtp"))
    for path in paths[::4]:
        network = read_network(path)
        assert (len(network.pieces), network.loop_count) == (1, 0)
        assert f'NumberOfLines="{len(network.branches)}"'.encode() in path.read_bytes()
    as_swc, as_vtp = (read_network(paths[0].with_name(f"BG001.{kind}")) for kind in ("swc", "vtp"))
    assert counts(as_swc) == counts(as_vtp)


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
@pytest.mark.parametrize("is_unusual", [False, True])
def test_vtp_in_every_way_that_vtk_stores_it(tmp_path, capfd, mode, compressor, is_unusual):
    export_network(written := fork_network(), path := tmp_path / "a.vtp")
    (reader := vtkXMLPolyDataReader(file_name=str(path))).Update()
    writer = vtkXMLPolyDataWriter(file_name=str(path), encode_appended_data=mode != "Raw")
    writer.SetInputData(reader.GetOutput())
    getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    if is_unusual:
        writer.SetByteOrderToBigEndian()
        writer.SetHeaderTypeToUInt64()
        writer.SetIdTypeToInt32()
        writer.SetBlockSize(200)
    writer.Write()
    read = read_network(path)
    assert all_points_mm(read) == pytest.approx(all_points_mm(written))
    for field in ("name", "end", "radii_mm", "flags"):
        assert getattr(read.branch(3), field) == pytest.approx(getattr(written.branch(3), field))
    assert (read.notes, capfd.readouterr().err) == ((), "")
