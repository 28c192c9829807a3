"""A flight through a vessel in the first 3D view."""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import qt
import slicer
import slicer.util
from numpy.typing import NDArray
from slicer.i18n import tr as _

from VesselSuiteLib import InputError

_EARLIER_ATTRIBUTE = "VesselSuite.BeforeFlight"
_POSE = ("Position", "FocalPoint", "ViewUp", "ClippingRange")
_FRAME_MS = 30
_VIEW_ANGLE_DEG = 90.0
_NEAREST_MM, _FARTHEST_MM = 0.05, 500.0


class Flight:
    """Shows one wall alone, and moves the camera inside it. `stop` puts the view back as it was.

    Parameters
    ----------
    wall : vtkMRMLModelNode
    on_end : callable
    """

    def __init__(self, wall: slicer.vtkMRMLModelNode, on_end: Callable[[], None]) -> None:
        self._camera_node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCameraNode")
        if self._camera_node is None:
            raise InputError(_("There is no 3D view. Choose a layout that has one."))
        self._on_end = on_end
        for display in filter(_stands_in_3d, slicer.util.getNodesByClass("vtkMRMLDisplayNode")):
            if display is not wall.GetDisplayNode():
                _change(display, Visibility3D=False)
        _change(wall.GetDisplayNode(), Visibility=True, Opacity=1.0)
        camera = self._camera_node.GetCamera()
        pose = {name: getattr(camera, f"Get{name}")() for name in _POSE}
        _change(self._camera_node, ParallelProjection=False, ViewAngle=_VIEW_ANGLE_DEG, **pose)
        self._timer = qt.QTimer()

    def play(self, advance: Callable[[float], None]) -> None:
        """Call `advance` at each frame, with the seconds since now."""
        start_s = time.monotonic()
        self._timer.connect("timeout()", lambda: advance(time.monotonic() - start_s))
        self._timer.start(_FRAME_MS)

    def pause(self) -> None:
        """Play no further."""
        self._timer.stop()

    def look(self, pose_mm: NDArray[np.float64]) -> None:
        """Place the camera by three world points: itself, what it looks at, and one above it."""
        camera = self._camera_node.GetCamera()
        with slicer.util.NodeModify(self._camera_node):
            camera.SetPosition(*pose_mm[0])
            camera.SetFocalPoint(*pose_mm[1])
            camera.SetViewUp(*(pose_mm[2] - pose_mm[0]))
            camera.SetClippingRange(_NEAREST_MM, _FARTHEST_MM)

    def stop(self) -> None:
        """End the flight."""
        self._timer.stop()
        undo_flight()
        self._on_end()


def undo_flight() -> None:
    """Put back what a flight changed. The nodes hold that, as a scene may be saved in flight."""
    for node in slicer.mrmlScene.GetNodes():
        if earlier := node.GetAttribute(_EARLIER_ATTRIBUTE):
            _set(node, json.loads(earlier))
            node.RemoveAttribute(_EARLIER_ATTRIBUTE)


def _change(node: slicer.vtkMRMLNode, **values: Any) -> None:
    earlier = {name: getattr(_owner(node), f"Get{name}")() for name in values}
    node.SetAttribute(_EARLIER_ATTRIBUTE, json.dumps(earlier))
    _set(node, values)


def _set(node: slicer.vtkMRMLNode, values: dict[str, Any]) -> None:
    for name, value in values.items():
        getattr(_owner(node), f"Set{name}")(value)


def _owner(node: slicer.vtkMRMLNode) -> Any:
    return node.GetCamera() if node.IsA("vtkMRMLCameraNode") else node


def _stands_in_3d(display: Any) -> bool:
    kinds = ("Model", "Markups", "Segmentation", "VolumeRendering")
    is_drawn = any(display.IsA(f"vtkMRML{kind}DisplayNode") for kind in kinds)
    return bool(is_drawn and display.GetVisibility() and display.GetVisibility3D())
