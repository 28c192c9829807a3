"""Hidden colour tables for models that have a few colours of their own.

Slicer can show RGB values directly, but its slice views then log an error at every step.
"""

import numpy as np
import slicer
import slicer.util
from numpy.typing import NDArray

from VesselSuiteSlicer.scene.ownership import ROLE_ATTRIBUTE, remove_node

_ROLE = "palette"


def add_palette(colours: NDArray[np.uint8]) -> slicer.vtkMRMLColorTableNode:
    """Add a table of (N, 3) colours. It is never changed, as a clone of its model shares it."""
    node = slicer.vtkMRMLColorTableNode()
    node.SetName(slicer.mrmlScene.GenerateUniqueName("Vessel colours"))
    node.SetAttribute(ROLE_ATTRIBUTE, _ROLE)
    node.SetHideFromEditors(True)
    node.SetTypeToUser()
    node.SetNumberOfColors(len(colours))
    for index, colour in enumerate(colours):
        node.SetColor(index, bytes(colour).hex(), *(colour / 255).tolist(), 1.0)
    return slicer.mrmlScene.AddNode(node)


def remove_unused_palettes() -> None:
    """Remove those whose models have gone, or have other colours now."""
    used = {one.GetColorNodeID() for one in slicer.util.getNodesByClass("vtkMRMLModelDisplayNode")}
    for node in slicer.util.getNodesByClass("vtkMRMLColorTableNode"):
        if node.GetAttribute(ROLE_ATTRIBUTE) == _ROLE and node.GetID() not in used:
            remove_node(node)
