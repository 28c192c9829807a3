"""The nodes that SinusSegmenter keeps for an angiogram."""

import dataclasses
import json
from typing import Any

import numpy as np
import slicer
import slicer.util
from slicer.i18n import tr as _
from vtkmodules.util.numpy_support import numpy_to_vtk

from VesselSuiteLib.anatomy.sinus.parameters import Midplane
from VesselSuiteLib.io.networks.polydata import network_polydata
from VesselSuiteSlicer.scene import drawing
from VesselSuiteSlicer.scene.ownership import (
    ROLE_ATTRIBUTE,
    add_owned_node,
    follow_with,
    owned_nodes,
    owner_of,
)
from VesselSuiteSlicer.scene.results import KINDS, ResultFolder
from VesselSuiteSlicer.sinus.tasks import FoundSinus, SinusSummary

BLOOD_SEGMENT_ID, SINUS_SEGMENT_ID = "Blood", "BloodAndWall"

_SUMMARY_ATTRIBUTE = "VesselSuite.Sinus"
_PLANE_ROLE = "sinus midplane"
_PLANE_MM = 200.0
_BLOOD_COLOUR, _WALL_COLOUR, _PLANE_COLOUR = (1.0, 0.35, 0.24), (0.24, 0.82, 1.0), (1.0, 1.0, 0.0)


class SinusFolder(ResultFolder):
    """An angiogram's sinus. Vessel Measure can pick its network; Vessel Tracker leaves it alone."""

    _mark = "sinus"
    _title = "{volume} sinus"
    _kinds = KINDS | {
        "centrelines": ("vtkMRMLModelNode", "Sinus centreline", drawing.style_centrelines),
        "network": ("vtkMRMLTextNode", "Sinus network", None),
        "table": ("vtkMRMLTableNode", "Sinus areas", None),
        "lumen": ("vtkMRMLSegmentationNode", "Sinus", None),
    }

    @property
    def segmentation(self) -> Any:
        """The segmentation node, or None."""
        return self.node("lumen")

    @property
    def curve(self) -> Any:
        """The markups curve from front to back, or None."""
        return self.node("curve")

    @property
    def summary(self) -> SinusSummary | None:
        """What was found, as long as its segmentation is there."""
        text = self.segmentation and self.segmentation.GetAttribute(_SUMMARY_ATTRIBUTE)
        try:
            values = json.loads(text)
            values |= {"midplane": Midplane(**values["midplane"]), "notes": tuple(values["notes"])}
            return SinusSummary(**values)
        except (KeyError, TypeError, ValueError):
            return None

    def follow_volume(self) -> None:
        """Stay under the volume's transform, or let go of nodes that no longer fit its grid."""
        nodes = [node for role in self._kinds for node in self.nodes(role)]
        follow_with(self.volume_node, nodes + owned_nodes(self.volume_node, _PLANE_ROLE))

    def show(self, found: FoundSinus) -> None:
        """Draw a result in place of the last one."""
        self._draw_segments(found)
        self.store(found.network)
        self._ensure("centrelines").SetAndObservePolyData(network_polydata(found.network))
        self._draw_areas(found)
        self.show_uncertain(found.network)
        list(self.curve_steps(found.network, [found.network.branches[0].id]))

    def _draw_segments(self, found: FoundSinus) -> None:
        node = self._ensure("lumen")
        segments = node.GetSegmentation()
        node.RemoveClosedSurfaceRepresentation()
        node.SetReferenceImageGeometryParameterFromVolumeNode(self.volume_node)
        for segment_id, name, colour, opacity, mask in (
            (BLOOD_SEGMENT_ID, _("Blood"), _BLOOD_COLOUR, 1.0, found.blood),
            (SINUS_SEGMENT_ID, _("Blood and wall"), _WALL_COLOUR, 0.3, found.sinus),
        ):
            is_there = segments.GetSegment(segment_id) is not None
            if mask is not None:
                if not is_there:
                    segments.AddEmptySegment(segment_id, name, colour)
                    node.GetDisplayNode().SetSegmentOpacity3D(segment_id, opacity)
                    node.GetDisplayNode().SetSegmentOpacity2DFill(segment_id, opacity / 2)
                drawing.fill_lumen(node, mask, segment_id=segment_id)
            elif is_there:
                segments.RemoveSegment(segment_id)
        node.CreateClosedSurfaceRepresentation()
        node.SetAttribute(_SUMMARY_ATTRIBUTE, json.dumps(dataclasses.asdict(found.summary)))

    def _draw_areas(self, found: FoundSinus) -> None:
        node = self._ensure("table")
        with slicer.util.NodeModify(node):
            node.RemoveAllColumns()
            for heading, values in found.areas.items():
                column = numpy_to_vtk(values.round(2), deep=True)
                column.SetName(heading)
                node.AddColumn(column)
            node.SetUseColumnTitleAsColumnHeader(True)
            node.SetLocked(True)


def is_another_heads(plane: slicer.vtkMRMLNode, volume_node: slicer.vtkMRMLVolumeNode) -> bool:
    """Tell whether `place_midplane` made a plane for another volume, which may be gone."""
    return plane.GetAttribute(ROLE_ATTRIBUTE) == _PLANE_ROLE and owner_of(plane) is not volume_node


def place_midplane(
    volume_node: slicer.vtkMRMLVolumeNode, midplane: Midplane, near_mm: Any
) -> slicer.vtkMRMLMarkupsPlaneNode:
    """Lay the volume's markups plane, made if need be, in a midplane and centre it near a point."""
    node = next(iter(owned_nodes(volume_node, _PLANE_ROLE)), None)
    if node is None:
        name = _("{volume} midplane").format(volume=volume_node.GetName())
        name = slicer.mrmlScene.GenerateUniqueName(name)
        node = add_owned_node(volume_node, "vtkMRMLMarkupsPlaneNode", name, _PLANE_ROLE)
        display = node.GetDisplayNode()
        display.SetSelectedColor(_PLANE_COLOUR)
        display.SetFillOpacity(0.15)
        display.SetPropertiesLabelVisibility(False)
        display.SetHandlesInteractive(True)
        display.SetRotationHandleVisibility(True)
        display.SetTranslationHandleVisibility(True)
        display.SetScaleHandleVisibility(False)
    normal = np.array(midplane.normal)
    node.SetPlaneType(node.PlaneTypePointNormal)
    node.SetCenter(near_mm - normal * ((near_mm - np.array(midplane.point_mm)) @ normal))
    node.SetNormal(normal)
    node.SetSize(_PLANE_MM, _PLANE_MM)
    return node
