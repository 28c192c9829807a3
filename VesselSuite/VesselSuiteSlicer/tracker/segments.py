"""A segment of a segmentation node becomes a mask."""

import numpy as np
import slicer
import slicer.util
import vtk
from slicer.i18n import tr as _
from vtkmodules.util.numpy_support import vtk_to_numpy

from VesselSuiteLib import InputError, Volume
from VesselSuiteSlicer.scene import inputs


def segment_named(node: slicer.vtkMRMLSegmentationNode, segment_id: str) -> str:
    """Return the id of the segment with this id or name. With neither, that of the only one."""
    segmentation = node.GetSegmentation()
    if not segment_id and segmentation.GetNumberOfSegments() == 1:
        return str(segmentation.GetNthSegmentID(0))
    if segmentation.GetSegment(segment_id) is not None:
        return segment_id
    if segment_id and (named := segmentation.GetSegmentIdBySegmentName(segment_id)):
        return str(named)
    raise InputError(_("Choose a segment of '{name}'.").format(name=node.GetName()))


def mask_from_segment(
    node: slicer.vtkMRMLSegmentationNode,
    segment_id: str,
    volume_node: slicer.vtkMRMLVolumeNode | None = None,
) -> Volume:
    """Copy a segment as a 0/1 mask on its segmentation's grid.

    Parameters
    ----------
    node : vtkMRMLSegmentationNode
    segment_id : str
    volume_node : vtkMRMLVolumeNode, optional
        The mask is put in its own RAS, where the two are displayed together. If a warp lies
        between them, the mask is resampled on its grid.

    Raises
    ------
    InputError
        If the segment is empty.
    """
    image = slicer.vtkOrientedImageData()
    node.CreateBinaryLabelmapRepresentation()  # One that was read from a surface has none.
    node.GetBinaryLabelmapRepresentation(segment_id, image)
    if image.IsEmpty() or image.GetScalarRange() == (0, 0):
        name = node.GetSegmentation().GetSegment(segment_id).GetName()
        raise InputError(_("The segment '{name}' is empty. Choose another.").format(name=name))
    image = _uncropped(image, node.GetSegmentation())
    if volume_node is not None and volume_node.GetTransformNodeID() != node.GetTransformNodeID():
        image = _moved(image, node, volume_node)
    matrix = vtk.vtkMatrix4x4()
    image.GetImageToWorldMatrix(matrix)
    ijk_to_ras = slicer.util.arrayFromVTKMatrix(matrix)
    ijk_to_ras[:3, 3] += ijk_to_ras[:3, :3] @ image.GetExtent()[::2]
    voxels = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    return Volume((voxels != 0).view(np.uint8), ijk_to_ras)


def _moved(
    image: slicer.vtkOrientedImageData,
    node: slicer.vtkMRMLSegmentationNode,
    volume_node: slicer.vtkMRMLVolumeNode,
) -> slicer.vtkOrientedImageData:
    resampler, transform = slicer.vtkOrientedImageDataResample, vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(
        node.GetParentTransformNode(), volume_node.GetParentTransformNode(), transform
    )
    if slicer.vtkMRMLTransformNode.IsGeneralTransformLinear(transform):
        resampler.TransformOrientedImage(image, transform)
        return image
    # With a warp, that call cuts off most of an oblique image.
    grid, warped = slicer.vtkOrientedImageData(), slicer.vtkOrientedImageData()
    grid.SetExtent(volume_node.GetImageData().GetExtent())
    grid.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(inputs.ijk_to_ras(volume_node)))
    resampler.ResampleOrientedImageToReferenceOrientedImage(
        image, grid, warped, False, False, transform
    )
    return warped


def _uncropped(
    image: slicer.vtkOrientedImageData, segmentation: slicer.vtkSegmentation
) -> slicer.vtkOrientedImageData:
    """Slicer crops a segment to its voxels, where its tips would seem to leave the image."""
    converter, resampler = slicer.vtkSegmentationConverter, slicer.vtkOrientedImageDataResample
    grid, whole = slicer.vtkOrientedImageData(), slicer.vtkOrientedImageData()
    text = segmentation.GetConversionParameter(converter.GetReferenceImageGeometryParameterName())
    if not (text and converter.DeserializeImageGeometry(text, grid, False)):
        return image
    is_linear, keeps_what_lies_outside = False, True
    is_done = resampler.ResampleOrientedImageToReferenceOrientedImage(
        image, grid, whole, is_linear, keeps_what_lies_outside
    )
    return whole if is_done else image
