"""A flight through a vessel in the first 3D view."""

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

_FRAME_MS = 30
_VIEW_ANGLE_DEG = 90.0
_NEAREST_MM, _FARTHEST_MM = 0.05, 500.0


class Flight(slicer.util.VTKObservationMixin):
    """Shows one wall alone, and moves the camera inside it. `stop` puts the view back as it was.

    Parameters
    ----------
    wall : vtkMRMLModelNode
    on_end : callable
    """

    def __init__(self, wall: slicer.vtkMRMLModelNode, on_end: Callable[[], None]) -> None:
        super().__init__()
        scene = slicer.mrmlScene
        self._camera_node = scene.GetFirstNodeByClass("vtkMRMLCameraNode")
        if self._camera_node is None:
            raise InputError(_("There is no 3D view. Choose a layout that has one."))
        self._wall, self._on_end = wall.GetDisplayNode(), on_end
        camera = self._camera_node.GetCamera()
        self._earlier = camera.NewInstance()
        self._earlier.DeepCopy(camera)
        self._hidden = [
            display
            for display in slicer.util.getNodesByClass("vtkMRMLDisplayNode")
            if display is not self._wall and _stands_in_3d(display)
        ]
        for display in self._hidden:
            display.SetVisibility3D(False)
        self._wall.SetVisibility(True)
        camera.ParallelProjectionOff()
        camera.SetViewAngle(_VIEW_ANGLE_DEG)
        self._timer = qt.QTimer()
        # A scene must not be saved with everything hidden.
        self.addObserver(scene, scene.StartSaveEvent, self.stop)
        self.is_on = True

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

    def stop(self, *_event: object) -> None:
        """End the flight."""
        if not self.is_on:
            return
        self.is_on = False
        self._timer.stop()
        self.removeObservers()
        self._wall.SetVisibility(False)
        for display in self._hidden:
            display.SetVisibility3D(True)
        camera, earlier = self._camera_node.GetCamera(), self._earlier
        for name in ("Position", "FocalPoint", "ViewUp", "ViewAngle", "ParallelProjection"):
            getattr(camera, f"Set{name}")(getattr(earlier, f"Get{name}")())
        camera.SetClippingRange(earlier.GetClippingRange())
        self._on_end()


def _stands_in_3d(display: Any) -> bool:
    kinds = ("Model", "Markups", "Segmentation", "VolumeRendering")
    is_drawn = any(display.IsA(f"vtkMRML{kind}DisplayNode") for kind in kinds)
    return bool(is_drawn and display.GetVisibility() and display.GetVisibility3D())
