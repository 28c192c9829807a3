"""Keep VesselAtlas's atlas and comparison, and their display, in step with the scene."""

import slicer
import slicer.util
import vtk
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters
from VesselSuiteSlicer.atlas import nodes
from VesselSuiteSlicer.atlas.colours import ViewSettings
from VesselSuiteSlicer.atlas.nodes import ATLAS_ROLES, COMPARISON_ROLES, find_node, source_of
from VesselSuiteSlicer.atlas.records import Compared, unpack_atlas, unpack_comparison
from VesselSuiteSlicer.atlas.view import AtlasView
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.settings import VIEW_PREFIX, read_settings
from VesselSuiteSlicer.volume_logic import VolumeLogic


class AtlasUpkeep(VolumeLogic[AtlasParameters]):
    """Reads the scene's atlas and comparison whenever they have changed, and draws them.

    Attributes
    ----------
    atlas : Atlas or None
    comparison : Compared or None
    selected_id : int or None
        The id of the marked branch.
    view : AtlasView
    """

    def __init__(self, listener: Listener | None = None) -> None:
        super().__init__(AtlasParameters(), listener)
        self._forget()

    @property
    def view_settings(self) -> ViewSettings:
        """How the atlas is shown. It is saved with the scene."""
        return read_settings(self.getParameterNode(), ViewSettings(), VIEW_PREFIX)

    def cleanup(self) -> None:
        """Stop working and observing. The nodes stay."""
        super().cleanup()
        self._forget()

    def _forget(self) -> None:
        self.atlas: Atlas | None = None
        self.comparison: Compared | None = None
        self.selected_id: int | None = None
        self.view = AtlasView()
        self._stamps: dict[str, str | None] = {}
        self._channel: str | None = None

    def _require_atlas(self) -> str:
        """Give the atlas as the worker takes it."""
        self._catch_up()
        if self.atlas is None:
            raise InputError(_("There is no atlas yet. Build or open one."))
        return str(find_node("sums").GetText())

    def _subject(self) -> object:
        return nodes.stamp_of("sums")

    def _on_closing(self) -> None:
        self._forget()

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        try:
            self._read_scene()
        except InputError as error:
            self._listener.show_error(error)
        if self.atlas is not None:
            self._draw(self.atlas, self.view_settings)
        scene = slicer.mrmlScene
        events = [(scene, scene.NodeAddedEvent), (scene, scene.NodeRemovedEvent)]
        for leader in filter(
            None, (source_of("sums"), source_of("comparison"), find_node("density"))
        ):
            events += [
                (leader, leader.TransformModifiedEvent),
                (leader, vtk.vtkCommand.ModifiedEvent),
            ]
        self._watch(events)
        self._listener.show_change()

    def _read_scene(self) -> None:
        if self._has_changed("sums"):
            if self._has_job() and self.atlas is not None:
                self._stop_job()  # It works on an atlas that has gone.
                self._listener.show_message(_("Stopped, because an input changed."))
            self.atlas = self.comparison = None
            if record := find_node("sums"):
                self.atlas = unpack_atlas(record.GetText())[0]
            else:
                nodes.NODES.remove(ATLAS_ROLES)
        if self.atlas is None or source_of("comparison") is None:
            nodes.NODES.remove(COMPARISON_ROLES)
        if self._has_changed("comparison"):
            self.comparison = self.selected_id = None
            if record := find_node("comparison"):
                self.comparison = unpack_comparison(record.GetText())

    def _has_changed(self, role: str) -> bool:
        before, self._stamps[role] = self._stamps.get(role), nodes.stamp_of(role)
        return before != self._stamps[role]

    def _draw(self, atlas: Atlas, view: ViewSettings) -> None:
        if self.view.show_atlas(atlas, view):
            self._review.request()
        if self._channel not in (None, view.channel):
            slicer.util.setSliceViewerLayers(background=find_node(view.channel))
        self._channel = view.channel
        if self.comparison is not None:
            self.view.show_branches(self.comparison, view, self.selected_id)
