import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import slicer
import slicer.util
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

import VesselSuiteSlicer
from Testing import samples
from Testing.scene.nodes import add_markup, put_under_transform, scene_state
from VesselSuiteLib import Cancelled, InputError, SeedError, Volume
from VesselSuiteSlicer import results
from VesselSuiteSlicer.inputs import seeds_from_markups, volume_from_node
from VesselSuiteSlicer.results import add_results
from VesselSuiteSlicer.tracking import track_in_scene

TURN = samples.oblique_grid((1, 1, 1), (15, -25, 40))


def moved(points_mm, matrix):
    return points_mm @ matrix[:3, :3].T + matrix[:3, 3]


def lumen():
    image = samples.fork_angiogram()
    return Volume((image.array > 160).astype(np.uint8), image.ijk_to_ras)


def segment_array(segmentation, volume_node):
    segment_id = segmentation.GetSegmentation().GetNthSegmentID(0)
    return slicer.util.arrayFromSegmentBinaryLabelmap(segmentation, segment_id, volume_node)


def curve_radii_mm(curve):
    return vtk_to_numpy(curve.GetMeasurement("Radius").GetControlPointValues())


def folder_nodes(scene, item):
    hierarchy, children = scene.GetSubjectHierarchyNode(), vtk.vtkIdList()
    hierarchy.GetItemChildren(item, children)
    return [hierarchy.GetItemDataNode(children.GetId(n)) for n in range(children.GetNumberOfIds())]


@pytest.mark.parametrize("matrix", [None, TURN], ids=["plain", "under a transform"])
def test_a_seed_gives_nodes_on_the_vessel_as_it_is_displayed(scene, volume_node, matrix):
    if matrix is None:
        matrix = np.eye(4)
    else:
        put_under_transform(volume_node, matrix)
    nodes = track_in_scene(volume_node, [add_markup("Fiducial", moved(samples.SEED_MM, matrix))])
    assert len(nodes.curves) == 3
    for curve in nodes.curves.values():
        world_mm = slicer.util.arrayFromMarkupsControlPoints(curve, world=True)
        own_mm = moved(world_mm, np.linalg.inv(matrix))
        assert np.median(samples.distances_to_fork_mm(own_mm)) < 0.2
        assert np.median(curve_radii_mm(curve)) == pytest.approx(1.5, abs=0.2)
    assert nodes.model.GetParentTransformNode() is volume_node.GetParentTransformNode()
    inside = segment_array(nodes.segmentation, volume_node) > 0
    assert slicer.util.arrayFromVolume(volume_node)[inside].mean() > 200


def test_seeds_are_placed_points_and_lines_in_the_volumes_own_space(volume_node):
    put_under_transform(volume_node, TURN)
    points = add_markup("Fiducial", samples.SEED_MM, [0, 0, 0], [1, 1, 1])
    points.UnsetNthControlPointPosition(1)
    points.SetNthControlPointPosition(2, 1, 1, 1, points.PositionPreview)
    put_under_transform(points, TURN)
    line = add_markup("Line", *moved(samples.TIPS_MM[:2], TURN))
    point, aimed = seeds_from_markups([points, line], volume_node)
    assert (point.position_mm, point.direction) == (pytest.approx(samples.SEED_MM), None)
    assert aimed.position_mm == pytest.approx(samples.TIPS_MM[0])
    assert aimed.direction == pytest.approx(samples.TIPS_MM[1] - samples.TIPS_MM[0])


def test_the_volume_is_a_copy(volume_node):
    volume = volume_from_node(volume_node)
    slicer.util.arrayFromVolume(volume_node)[:] = 0
    np.testing.assert_array_equal(volume.array, samples.fork_angiogram().array)


def test_unusable_volumes_are_named(scene):
    empty = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    colours = slicer.util.addVolumeFromArray(
        np.zeros((3, 3, 3, 3), np.uint8), nodeClassName="vtkMRMLVectorVolumeNode"
    )
    for node, cause in ((None, "Choose a volume"), (empty, "empty"), (colours, "several values")):
        with pytest.raises(InputError, match=cause):
            volume_from_node(node)


@pytest.mark.parametrize(
    ("kind", "points_mm"),
    [
        ("Fiducial", []),
        ("Fiducial", [[500, 0, 0]]),
        ("Fiducial", [samples.BACKGROUND_MM]),
        ("Angle", [samples.SEED_MM]),
    ],
    ids=["none", "outside", "background", "an angle"],
)
def test_a_bad_seed_leaves_the_scene_as_it_was(scene, volume_node, kind, points_mm):
    seeds = add_markup(kind, *points_mm)
    before = scene_state(scene)
    with pytest.raises(SeedError):
        track_in_scene(volume_node, [seeds])
    assert scene_state(scene) == before


def test_cancelling_leaves_the_scene_as_it_was(scene, volume_node):
    def cancel(stage, fraction):
        raise Cancelled

    seeds = add_markup("Fiducial", samples.SEED_MM)
    before = scene_state(scene)
    with pytest.raises(Cancelled):
        track_in_scene(volume_node, [seeds], progress=cancel)
    assert scene_state(scene) == before


def test_a_failure_halfway_takes_the_new_nodes_away(scene, volume_node, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(slicer.util, "updateMarkupsControlPointsFromArray", fail)
    before = scene_state(scene)
    with pytest.raises(MemoryError):
        add_results(samples.fork_network(), lumen(), volume_node)
    assert scene_state(scene) == before


def test_a_large_network_gets_curves_for_its_longest_or_the_chosen_branches(
    volume_node, monkeypatch
):
    monkeypatch.setattr(results, "MOST_CURVES", 2)
    assert list(add_results(samples.fork_network(), lumen(), volume_node).curves) == [10, 11]
    assert list(add_results(samples.fork_network(), lumen(), volume_node, [3]).curves) == [3]


def test_a_saved_scene_reopens_with_its_folder_colours_and_radii(scene, volume_node, tmp_path):
    put_under_transform(volume_node, TURN)
    network = samples.fork_network()
    add_results(network, lumen(), volume_node)
    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    scene.Clear(False)
    assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)

    folder = scene.GetSubjectHierarchyNode().GetItemByName("fork vessels")
    model, segmentation, *curves = folder_nodes(scene, folder)
    display = model.GetDisplayNode()
    assert display.GetScalarVisibility() and display.GetColorNode()
    assert (display.GetActiveScalarName(), display.GetScalarRange()) == ("Radius", (0.75, 2))
    np.testing.assert_allclose(
        slicer.util.arrayFromModelPoints(model), samples.all_points_mm(network)
    )
    volume_node = scene.GetFirstNodeByName("fork")
    np.testing.assert_array_equal(segment_array(segmentation, volume_node), lumen().array)
    for curve, branch in zip(curves, network.branches, strict=True):
        world_mm = slicer.util.arrayFromMarkupsCurvePoints(curve, world=True)
        np.testing.assert_allclose(world_mm, moved(branch.points_mm, TURN), atol=1e-4)
        np.testing.assert_allclose(curve_radii_mm(curve), branch.radii_mm)


def test_in_a_checkout_the_glue_finds_the_core():
    modules = Path(VesselSuiteSlicer.__file__).parents[1]
    script = "import VesselSuiteSlicer, VesselSuiteLib"
    subprocess.run([sys.executable, "-E", "-S", "-c", script], cwd=modules, check=True)
