"""Making and inspecting nodes in tests."""

import numpy as np
import slicer
import slicer.util
import vtk
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from Testing import samples

TURN = samples.oblique_grid((1, 1, 1), (15, -25, 40))


def add_markup(kind, *world_points_mm):
    node = slicer.mrmlScene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node")
    node.CreateDefaultDisplayNodes()
    for point_mm in world_points_mm:
        node.AddControlPointWorld(vtk.vtkVector3d(*point_mm))
    return node


def put_under_transform(node, matrix):
    transform = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    slicer.util.updateTransformMatrixFromArray(transform, matrix)
    node.SetAndObserveTransformNodeID(transform.GetID())


def scene_state(scene):
    hierarchy, items = scene.GetSubjectHierarchyNode(), vtk.vtkIdList()
    hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), items, True)
    names = [hierarchy.GetItemName(items.GetId(n)) for n in range(items.GetNumberOfIds())]
    return names, [node.GetID() for node in scene.GetNodes()]


def moved(points_mm, matrix):
    return np.asarray(points_mm) @ matrix[:3, :3].T + matrix[:3, 3]


def segment_array(segmentation, volume_node):
    segment_id = segmentation.GetSegmentation().GetNthSegmentID(0)
    return slicer.util.arrayFromSegmentBinaryLabelmap(segmentation, segment_id, volume_node)


def curve_radii_mm(curve):
    return vtk_to_numpy(curve.GetMeasurement("Radius").GetControlPointValues())


def folder_nodes(scene, item):
    hierarchy, children = scene.GetSubjectHierarchyNode(), vtk.vtkIdList()
    hierarchy.GetItemChildren(item, children)
    return [hierarchy.GetItemDataNode(children.GetId(n)) for n in range(children.GetNumberOfIds())]


def labels_of(markup):
    return [markup.GetNthControlPointLabel(n) for n in range(markup.GetNumberOfControlPoints())]


def add_warp(centre_mm, shift_mm=(3.0, 0.0, -2.0), bulge_mm=0.0):
    """Add a non-linear transform that shifts, and moves its centre by `bulge_mm` more along R."""
    sources_mm = centre_mm + np.vstack([60 * np.array(list(np.ndindex(2, 2, 2))) - 30, [0, 0, 0]])
    targets_mm = sources_mm + shift_mm
    targets_mm[-1, 0] += bulge_mm
    warp, sources, targets = vtk.vtkThinPlateSplineTransform(), vtk.vtkPoints(), vtk.vtkPoints()
    sources.SetData(numpy_to_vtk(sources_mm, deep=True))
    targets.SetData(numpy_to_vtk(targets_mm, deep=True))
    warp.SetBasisToR()
    warp.SetSourceLandmarks(sources)
    warp.SetTargetLandmarks(targets)
    transform = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTransformNode")
    transform.SetAndObserveTransformToParent(warp)
    return transform


def point_colours(model):
    """Give the (N, 3) bytes in which a model's points are shown."""
    display, table = model.GetDisplayNode(), vtk.vtkLookupTable()
    table.DeepCopy(display.GetColorNode().GetLookupTable())
    table.SetRange(display.GetScalarRange())
    values = model.GetPolyData().GetPointData().GetArray(display.GetActiveScalarName())
    return vtk_to_numpy(table.MapScalars(values, vtk.VTK_COLOR_MODE_MAP_SCALARS, 0))[:, :3].copy()
