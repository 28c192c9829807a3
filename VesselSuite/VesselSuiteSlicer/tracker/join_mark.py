"""The join that the user is looking at, and its mark in the views."""

from collections.abc import Sequence

import numpy as np
import slicer
import vtk
from slicer.i18n import tr as _

from VesselSuiteLib import Join
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteSlicer.scene import drawing
from VesselSuiteSlicer.scene.ownership import add_owned_node, is_in_scene, remove_node

_LEAST_RADIUS_MM = 1.0
_OTHER_COLOUR = (0.0, 1.0, 1.0)


class JoinMark:
    """A ball round one join, and the lines of its other reading. They are not saved."""

    def __init__(self, volume_node: slicer.vtkMRMLVolumeNode) -> None:
        self.index: int | None = None
        self._volume_node = volume_node
        self._position_mm = np.zeros(3)
        self._models: dict[str, slicer.vtkMRMLModelNode] = {}

    def put_on(self, joins: Sequence[Join], index: int) -> None:
        """Mark one of some joins."""
        join = joins[index]
        self.index, self._position_mm = index, join.position_mm
        ball = vtk.vtkSphereSource()
        ball.SetCenter(*join.position_mm)
        ball.SetRadius(max(join.reach_mm, _LEAST_RADIUS_MM))
        ball.SetThetaResolution(32)
        ball.SetPhiResolution(16)
        ball.Update()
        self._show(_("Selected join"), ball.GetOutput(), drawing.DOUBT_COLOUR, 0.2)
        lines = join.alternative.lines if join.alternative else ()
        threads = drawing.sleeves((line[:, POSITION], np.zeros(len(line))) for line in lines)
        self._show(_("Other reading"), threads, _OTHER_COLOUR, 1.0)

    def follow(self, joins: Sequence[Join]) -> None:
        """Stay on the same join of a changed network, if that still has it."""
        same = [
            index
            for index, join in enumerate(joins if self.index is not None else ())
            if not join.is_left_out and np.array_equal(join.position_mm, self._position_mm)
        ]
        if same:
            self.put_on(joins, min(same, key=lambda index: index != self.index))
        else:
            self.clear()

    def clear(self) -> None:
        """Mark none."""
        self.index = None
        while self._models:
            remove_node(self._models.popitem()[1])

    def _show(
        self, name: str, shape: vtk.vtkPolyData, colour: drawing.Colour, opacity: float
    ) -> None:
        if not is_in_scene(self._models.get(name)):
            model = add_owned_node(self._volume_node, "vtkMRMLModelNode", name, "join mark")
            drawing.style_sleeves(model.GetDisplayNode(), colour)
            model.GetDisplayNode().SetOpacity(opacity)
            model.GetDisplayNode().SetBackfaceCulling(True)
            for node in (model, model.GetDisplayNode()):
                node.SetSaveWithScene(False)
            self._models[name] = model
        self._models[name].SetAndObservePolyData(shape)
