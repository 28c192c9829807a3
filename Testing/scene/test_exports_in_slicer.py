"""Slicer puts exported files in place, and reads untagged ones as `read_network` does."""

import json

import numpy as np
import pytest
import slicer
import slicer.util
import vtk
from scipy.spatial import KDTree

from Testing.networks import L_MM, counts, line, network_of
from Testing.samples import all_points_mm, fork_network
from Testing.scene.nodes import curve_radii_mm
from VesselSuiteLib import read_network
from VesselSuiteLib.io.networks.export import export_network
from VesselSuiteLib.io.networks.polydata import network_polydata


def load_curves(path):
    assert slicer.modules.markups.logic().LoadMarkups(str(path))
    return slicer.util.getNodesByClass("vtkMRMLMarkupsCurveNode")


def model_points_mm(path):
    model = slicer.modules.models.logic().AddModel(str(path))
    return slicer.util.arrayFromModelPoints(model)


@pytest.mark.parametrize("system", ["RAS", "LPS"])
def test_curves_load_with_radii_and_survive_saving(scene, tmp_path, system):
    network = fork_network()
    export_network(network, path := tmp_path / "a.mrk.json", coordinate_system=system)
    saved = []
    for curve, branch in zip(load_curves(path), network.branches, strict=True):
        points_mm = slicer.util.arrayFromMarkupsControlPoints(curve)
        np.testing.assert_allclose(points_mm, branch.points_mm, atol=1e-5)
        np.testing.assert_allclose(curve_radii_mm(curve), branch.radii_mm, atol=1e-5)
        assert curve.GetName() == (branch.name or f"Branch {branch.id}")
        storage = scene.AddNewNodeByClass("vtkMRMLMarkupsJsonStorageNode")
        storage.SetFileName(str(path))
        assert storage.WriteData(curve)
        saved += json.loads(path.read_bytes())["markups"]
    path.write_text(json.dumps({"markups": saved}))
    again = read_network(path)
    assert counts(again) == counts(network)
    assert again.branch(3).flags.tolist() == network.branch(3).flags.tolist()
    np.testing.assert_allclose(all_points_mm(again), all_points_mm(network), atol=1e-5)


@pytest.mark.parametrize("system", ["RAS", "LPS"])
@pytest.mark.parametrize(("suffix", "distance_mm"), [(".vtp", 0), (".stl", 1)])
def test_an_off_centre_l_is_not_mirrored(scene, tmp_path, suffix, distance_mm, system):
    path = tmp_path / f"a{suffix}"
    export_network(network_of((line(*L_MM), 1)), path, coordinate_system=system)
    distances_mm = KDTree(line(*L_MM, step_mm=0.02)).query(model_points_mm(path))[0]
    np.testing.assert_allclose(distances_mm, distance_mm, atol=0.05)


def test_a_model_that_slicer_saves_is_read_in_place(scene, tmp_path):
    export_network(network := fork_network(), path := tmp_path / "a.vtp")
    model = slicer.modules.models.logic().AddModel(str(path))
    model.GetStorageNode().SetCoordinateSystem(slicer.vtkMRMLStorageNode.CoordinateSystemLPS)
    assert model.GetStorageNode().WriteData(model)
    again = read_network(path)
    np.testing.assert_allclose(all_points_mm(again), all_points_mm(network), atol=1e-5)
    assert (again.notes, again.branch(3).name) == ((), network.branch(3).name)


def test_untagged_lines_lie_where_slicer_puts_them(scene, tmp_path):
    writer = vtk.vtkXMLPolyDataWriter(file_name=str(path := tmp_path / "a.vtp"))
    writer.SetInputData(network_polydata(network_of((L_MM, 1))))
    writer.Write()
    np.testing.assert_allclose(all_points_mm(read_network(path)), model_points_mm(path))


def test_untagged_curves_lie_where_slicer_puts_them(scene, tmp_path):
    export_network(network_of((L_MM, 1)), path := tmp_path / "a.mrk.json")
    path.write_text(path.read_text().replace('"coordinateSystem": "LPS",', ""))
    network = read_network(path)
    assert "does not state" in network.notes[0]
    in_slicer_mm = slicer.util.arrayFromMarkupsControlPoints(load_curves(path)[0])
    np.testing.assert_allclose(all_points_mm(network), in_slicer_mm)
