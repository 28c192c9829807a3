"""Our files load in place in Slicer, and Slicer's files load in place here."""

import numpy as np
import pytest
import slicer
import slicer.util

from Testing.samples import SEED_MM, TIPS_MM, all_points_mm, fork_angiogram, fork_network
from Testing.scene.nodes import add_markup
from VesselSuiteLib import Volume, read_seeds, read_volume, write_volume
from VesselSuiteLib.io.networks.polydata import write_vtp
from VesselSuiteSlicer.scene.inputs import volume_from_node


def save(node, path, storage_class, system=None):
    storage = slicer.mrmlScene.AddNewNodeByClass(storage_class)
    storage.SetFileName(str(path))
    if system:
        storage.SetCoordinateSystem(getattr(storage, f"CoordinateSystem{system}"))
    assert storage.WriteData(node)
    return path


def test_network_vtp_loads_in_place(scene, tmp_path):
    write_vtp(network := fork_network(), tmp_path / "network.vtp")
    model = slicer.modules.models.logic().AddModel(str(tmp_path / "network.vtp"))
    np.testing.assert_allclose(slicer.util.arrayFromModelPoints(model), all_points_mm(network))
    assert slicer.util.arrayFromModelPointData(model, "Radius")[0] == 2


def test_a_mask_loads_in_place(scene, tmp_path):
    image = fork_angiogram()
    mask = Volume((image.array > 160).astype(np.uint8), image.ijk_to_ras)
    write_volume(mask, path := tmp_path / "mask.nii.gz")
    loaded = volume_from_node(slicer.modules.volumes.logic().AddArchetypeVolume(str(path), "mask"))
    np.testing.assert_array_equal(loaded.array, mask.array)
    np.testing.assert_allclose(loaded.ijk_to_ras, mask.ijk_to_ras, atol=1e-4)


@pytest.mark.parametrize("system", ["RAS", "LPS"])
@pytest.mark.parametrize(("name", "kind"), [("F.mrk.json", "Json"), ("F.fcsv", "Fiducial")])
def test_points_that_slicer_saves_are_seeds(scene, tmp_path, name, kind, system):
    points = add_markup("Fiducial", *TIPS_MM, SEED_MM)
    points.UnsetNthControlPointPosition(3)
    seeds = read_seeds(save(points, tmp_path / name, f"vtkMRMLMarkups{kind}StorageNode", system))
    np.testing.assert_allclose([seed.position_mm for seed in seeds], TIPS_MM)


def test_a_line_that_slicer_saves_is_a_seed_with_a_direction(scene, tmp_path):
    line = add_markup("Line", [1, 2, 3], [2, 4, 6.5])
    (seed,) = read_seeds(save(line, tmp_path / "L.mrk.json", "vtkMRMLMarkupsJsonStorageNode"))
    assert (seed.position_mm, seed.direction) == ((1, 2, 3), (1, 2, 3.5))


def test_a_segmentation_with_overlapping_segments_is_a_mask(scene, volume_node, tmp_path):
    image = fork_angiogram()
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    for level in (220, 160):
        labels = scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode")
        labels.CopyOrientation(volume_node)
        slicer.util.updateVolumeFromArray(labels, (image.array > level).astype(np.uint8))
        labels.CreateDefaultDisplayNodes()
        slicer.modules.segmentations.logic().ImportLabelmapToSegmentationNode(labels, node)
    assert node.GetSegmentation().GetNumberOfLayers() == 2
    mask = read_volume(save(node, tmp_path / "lumen.seg.nrrd", "vtkMRMLSegmentationStorageNode"))
    np.testing.assert_allclose(
        mask.to_ras(np.argwhere(mask.array)[:, ::-1]),
        image.to_ras(np.argwhere(image.array > 160)[:, ::-1]),
        atol=1e-3,
    )
