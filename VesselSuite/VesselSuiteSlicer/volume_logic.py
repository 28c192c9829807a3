"""What the Logic of every module that works on one chosen volume has."""

import dataclasses
from typing import Any, Generic, TypeVar

import slicer
import slicer.util
import vtk
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from VesselSuiteLib import Volume
from VesselSuiteSlicer.settings import read_settings, write_settings
from VesselSuiteSlicer.steps import Deferred
from VesselSuiteSlicer.tracker.session import Listener

VOLUME_ROLE = "Volume"

Parameters = TypeVar("Parameters")


class _NoListener:
    def show_progress(self, stage: str, fraction: float | None) -> None:
        pass

    def show_message(self, text: str) -> None:
        pass

    def show_error(self, error: BaseException) -> None:
        pass


class VolumeLogic(
    ScriptedLoadableModuleLogic, slicer.util.VTKObservationMixin, Generic[Parameters]
):
    """Holds the settings, and calls `_review_volume` soon after they or the volume have changed.

    Parameters
    ----------
    defaults : frozen dataclass instance
    listener : Listener or None
    """

    def __init__(self, defaults: Parameters, listener: Listener | None) -> None:
        ScriptedLoadableModuleLogic.__init__(self)
        slicer.util.VTKObservationMixin.__init__(self)
        self._defaults: Any = defaults
        self._listener = listener or _NoListener()
        self._review = Deferred(self._review_scene)
        self._observe(None)
        self._review.request()

    @property
    def parameters(self) -> Parameters:
        """The settings, which are saved with the scene."""
        settings: Parameters = read_settings(self.getParameterNode(), self._defaults)
        return settings

    def set_parameters(self, **values: Any) -> None:
        """Change some fields of `parameters`."""
        settings: Any = self.parameters
        dataclasses.replace(settings, **values)  # Refuses a bad name or value.
        write_settings(self.getParameterNode(), **values)

    def offer_shown_volume(self) -> None:
        """Choose the volume that is on display, unless one is chosen."""
        node = self.getParameterNode()
        views = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
        if node.GetNodeReference(VOLUME_ROLE) is None and views is not None:
            node.SetNodeReferenceID(VOLUME_ROLE, views.GetBackgroundVolumeID())

    def cleanup(self) -> None:
        """Stop observing."""
        self.removeObservers()
        self._review.stop()

    def _choose(self, volume_node: slicer.vtkMRMLVolumeNode | None) -> None:
        self.getParameterNode().SetNodeReferenceID(VOLUME_ROLE, volume_node and volume_node.GetID())

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        raise NotImplementedError

    def _on_closing(self, *_event: object) -> None:
        raise NotImplementedError

    def _observe(self, volume_node: slicer.vtkMRMLVolumeNode | None) -> None:
        scene, review = slicer.mrmlScene, self._review.request
        self.removeObservers()
        self.addObserver(scene, scene.StartCloseEvent, self._on_closing)
        self.addObserver(scene, scene.EndCloseEvent, review)
        self.addObserver(scene, scene.EndImportEvent, review)
        self.addObserver(self.getParameterNode(), vtk.vtkCommand.ModifiedEvent, review)
        if volume_node is not None:
            self.addObserver(scene, scene.NodeRemovedEvent, review)
            self.addObserver(volume_node, volume_node.TransformModifiedEvent, review)
            self.addObserver(volume_node, vtk.vtkCommand.ModifiedEvent, review)

    def _review_scene(self) -> None:
        if slicer.mrmlScene.IsBatchProcessing():  # Loading shows progress, and so runs timers.
            self._review.request()
            return
        node = self.getParameterNode().GetNodeReference(VOLUME_ROLE)
        self._observe(node)
        self._review_volume(node)


def add_sample_node(volume: Volume) -> slicer.vtkMRMLVolumeNode:
    """Put the sample angiogram in the scene."""
    name = slicer.mrmlScene.GenerateUniqueName(_("Sample angiogram"))
    return slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, name)
