import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import slicer
import slicer.util

import VesselSuiteSlicer
from Testing import samples
from Testing.scene.nodes import (
    TURN,
    add_markup,
    curve_radii_mm,
    folder_nodes,
    labels_of,
    moved,
    put_under_transform,
    scene_state,
    segment_array,
)
from VesselSuiteLib import Cancelled, InputError, SeedError, TrackingParameters, Volume
from VesselSuiteSlicer.scene.inputs import VolumeCache, seeds_from_markups, volume_from_node
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.settings import read_settings, write_settings
from VesselSuiteSlicer.tracker import curves
from VesselSuiteSlicer.tracker.one_call import add_results, track_in_scene


def lumen():
    image = samples.fork_angiogram()
    return Volume((image.array > 160).astype(np.uint8), image.ijk_to_ras)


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


def test_a_cts_padding_is_read_as_from_a_file_and_stays_in_the_scene(volume_node):
    slicer.util.arrayFromVolume(volume_node)[:, :6, :6] = -3024
    volume = volume_from_node(volume_node)
    assert volume.array.min() > 0 and "padding of -3024" in volume.notes[0]
    assert slicer.util.arrayFromVolume(volume_node).min() == -3024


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


def test_a_large_network_gets_curves_for_seeded_or_chosen_branches(volume_node, monkeypatch):
    monkeypatch.setattr(curves, "MOST_CURVES", 2)
    seeds = [{"position": list(samples.TIPS_MM[1])}]
    network = dataclasses.replace(samples.fork_network(), provenance={"seeds": seeds})
    assert list(add_results(network, lumen(), volume_node).curves) == [10]
    assert list(add_results(network, lumen(), volume_node, [3, 11]).curves) == [3, 11]


def test_ends_and_uncertain_stretches_are_labelled_and_the_table_has_each_branch(volume_node):
    add_results(samples.fork_network(), lumen(), volume_node)
    folder = ResultFolder.latest(volume_node)
    assert labels_of(folder.node("ends")) == ["image edge", "faded", "end"]
    ends_mm = slicer.util.arrayFromMarkupsControlPoints(folder.node("ends"))
    np.testing.assert_allclose(ends_mm, samples.TIPS_MM)
    assert labels_of(folder.node("uncertain labels")) == ["bridged", "tight stenosis"]
    heights_mm = slicer.util.arrayFromModelPoints(folder.node("uncertain"))[:, 2]
    assert (heights_mm.min(), heights_mm.max()) == pytest.approx((5, 8.5))
    table = folder.node("table")
    assert list(slicer.util.arrayFromTableColumn(table, "branch_id")) == [3, 10, 11]
    assert slicer.util.arrayFromTableColumn(table, "length_mm")[0] == pytest.approx(12)


def test_a_new_lumen_renews_the_surface_and_spares_the_users_own_segment(volume_node):
    network, whole = samples.fork_network(), lumen()
    node = add_results(network, whole, volume_node).segmentation
    own_id, own = node.GetSegmentation().AddEmptySegment(), np.zeros_like(whole.array)
    own[:3] = 1
    slicer.util.updateSegmentBinaryLabelmapFromArray(own, node, own_id, volume_node)
    node.CreateClosedSurfaceRepresentation()
    point_count = node.GetClosedSurfaceInternalRepresentation("Vessels").GetNumberOfPoints()
    ResultFolder.latest(volume_node).show_lumen(network, Volume(whole.array[:22], whole.ijk_to_ras))
    assert segment_array(node, volume_node).sum() == whole.array[:22].sum()
    surface = node.GetClosedSurfaceInternalRepresentation("Vessels")
    assert 0 < surface.GetNumberOfPoints() < 0.8 * point_count
    kept = slicer.util.arrayFromSegmentBinaryLabelmap(node, own_id, volume_node)
    np.testing.assert_array_equal(kept > 0, own)


def test_the_cached_volume_is_renewed_when_the_voxels_change(volume_node):
    cache = VolumeCache(volume_node)
    assert cache.get() is cache.get()
    slicer.util.arrayFromVolume(volume_node)[:] = 7
    slicer.util.arrayFromVolumeModified(volume_node)
    assert (cache.get().array == 7).all()


def test_unusable_stored_settings_give_way_to_the_defaults(scene):
    node = scene.AddNewNodeByClass("vtkMRMLScriptedModuleNode")
    write_settings(node, sensitivity=99, method="later", max_radius_mm="wide", max_gap_mm=2.5)
    assert read_settings(node, TrackingParameters()) == TrackingParameters(max_gap_mm=2.5)


def test_a_saved_scene_reopens_with_its_folder_colours_and_radii(scene, volume_node, tmp_path):
    put_under_transform(volume_node, TURN)
    network = samples.fork_network()
    add_results(network, lumen(), volume_node)
    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    scene.Clear(False)
    assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)

    folder = scene.GetSubjectHierarchyNode().GetItemByName("fork vessels")
    model, _walls, segmentation, *others = folder_nodes(scene, folder)
    lines = [node for node in others if node.IsA("vtkMRMLMarkupsCurveNode")]
    display = model.GetDisplayNode()
    assert display.GetScalarVisibility() and display.GetColorNode()
    assert (display.GetActiveScalarName(), display.GetScalarRange()) == ("Radius", (0.75, 2))
    np.testing.assert_allclose(
        slicer.util.arrayFromModelPoints(model), samples.all_points_mm(network)
    )
    volume_node = scene.GetFirstNodeByName("fork")
    np.testing.assert_array_equal(segment_array(segmentation, volume_node), lumen().array)
    for curve, branch in zip(lines, network.branches, strict=True):
        world_mm = slicer.util.arrayFromMarkupsCurvePoints(curve, world=True)
        np.testing.assert_allclose(world_mm, moved(branch.points_mm, TURN), atol=1e-4)
        np.testing.assert_allclose(curve_radii_mm(curve), branch.radii_mm)


def test_in_a_checkout_the_glue_finds_the_core():
    modules = Path(VesselSuiteSlicer.__file__).parents[1]
    script = "import VesselSuiteSlicer, VesselSuiteLib"
    subprocess.run([sys.executable, "-E", "-S", "-c", script], cwd=modules, check=True)
