"""The base of a Logic that works on one chosen volume."""

from typing import Any

import slicer
import vtk
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Volume
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.module_logic import ModuleLogic
from VesselSuiteSlicer.scene.inputs import VolumeCache
from VesselSuiteSlicer.settings import Settings

VOLUME_ROLE = "Volume"


class VolumeLogic(ModuleLogic[Settings]):
    """Also watches the chosen volume. A subclass gives `_review_volume`."""

    def __init__(self, defaults: Settings, listener: Listener | None) -> None:
        super().__init__(defaults, listener)
        self._volumes: VolumeCache | None = None

    @property
    def volume_node(self) -> Any:
        """The chosen volume, or None."""
        return self.getParameterNode().GetNodeReference(VOLUME_ROLE)

    def select_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        """Choose the volume to work on, or none. Its earlier results are taken up."""
        self._refer(VOLUME_ROLE, node, "Volume")

    def _volume(self) -> Volume:
        """Give the chosen volume's voxels: the same object for as long as they are the same."""
        self._catch_up()
        if self._volumes is None:
            raise InputError(_("Choose a volume."))
        return self._volumes.get()

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        raise NotImplementedError

    def _take_up_scene(self) -> None:
        node, scene = self.volume_node, slicer.mrmlScene
        if node is not (self._volumes and self._volumes.node):
            self._volumes = node and VolumeCache(node)
        if node is not None:
            self._watch([(scene, scene.NodeRemovedEvent), (node, node.TransformModifiedEvent)])
            self._watch([(node, vtk.vtkCommand.ModifiedEvent)])
        self._review_volume(node)
