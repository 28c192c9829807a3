"""Keep the red slice up with a slider that is being dragged."""

from typing import Any

import slicer

from VesselSuiteSlicer.scene.views import red_slice
from VesselSuiteSlicer.steps import Deferred

_REST_MS = 120


class DraftSlice:
    """Shows plain voxels while steps follow each other quickly, and interpolates once they stop.

    Interpolating takes over half of a step. This switches only the red view's filter, so no other
    view is resliced, and nothing changes that is saved with the scene.
    """

    def __init__(self) -> None:
        self._rest = Deferred(self._restore, _REST_MS)
        self._is_draft = False

    def note_step(self) -> None:
        """Call after the slice has moved, and before it is drawn."""
        if self._rest.pending and (layer := _background()):
            layer.GetReslice().SetInterpolationModeToNearestNeighbor()
            self._is_draft = True
        self._rest.request()

    def finish(self) -> None:
        """Interpolate again now."""
        self._rest.finish()

    def _restore(self) -> None:
        if self._is_draft and (layer := _background()):
            layer.UpdateImageDisplay()  # It takes the mode from the volume's display node.
            red_slice().Modified()  # The view renders on this.
        self._is_draft = False


def _background() -> Any:
    view = red_slice()
    logic = view and slicer.app.applicationLogic().GetSliceLogic(view)
    return logic and logic.GetBackgroundLayer()
