"""The T1 and the midplane that SinusSegmenter is given, brought into the angiogram's own RAS."""

import numpy as np
import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.anatomy.sinus.parameters import Midplane
from VesselSuiteSlicer.scene.inputs import carried, volume_placed_like

ANATOMY_ROLE, MIDPLANE_ROLE = "Anatomy", "Midplane"


def anatomy_from_node(
    node: slicer.vtkMRMLVolumeNode, angiogram_node: slicer.vtkMRMLVolumeNode
) -> Volume:
    """Copy the T1, placed on the angiogram as the views show the two."""
    if node is angiogram_node:
        raise InputError(_("The T1 and the angiogram are one volume. Choose another T1, or none."))
    return volume_placed_like(node, angiogram_node)


def midplane_from_node(
    node: slicer.vtkMRMLMarkupsPlaneNode, angiogram_node: slicer.vtkMRMLVolumeNode
) -> Midplane:
    """Read a markups plane as it is displayed."""
    if not (node.IsA("vtkMRMLMarkupsPlaneNode") and node.GetIsPlaneValid()):
        text = _("'{name}' is not a placed plane. Place it, or let the midplane be found.")
        raise InputError(text.format(name=node.GetName()))
    axes = np.zeros((3, 3))
    node.GetAxesWorld(*axes)
    corners_mm = np.array(node.GetOriginWorld()) + np.vstack([np.zeros(3), axes[:2]])
    origin_mm, *others_mm = carried(corners_mm, None, angiogram_node)
    normal = np.cross(*(others_mm - origin_mm)).round(6)
    return Midplane(tuple(origin_mm.tolist()), tuple(normal.tolist()))
