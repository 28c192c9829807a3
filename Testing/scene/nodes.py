"""Making and inspecting nodes in tests."""

import slicer
import slicer.util
import vtk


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
