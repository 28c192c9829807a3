"""Keep VesselAtlas's atlas and comparison, and their display, in step with the scene."""

from collections.abc import Callable

import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.atlas.fusion import Atlas
from VesselSuiteLib.atlas.parameters import AtlasParameters
from VesselSuiteSlicer.atlas import nodes
from VesselSuiteSlicer.atlas.colours import VIEW_PREFIX, ViewSettings
from VesselSuiteSlicer.atlas.nodes import ATLAS_ROLES, COMPARISON_ROLES, find_node, source_of
from VesselSuiteSlicer.atlas.records import Compared, unpack_atlas, unpack_comparison
from VesselSuiteSlicer.atlas.view import AtlasView
from VesselSuiteSlicer.job_logic import JobLogic
from VesselSuiteSlicer.settings import read_settings
from VesselSuiteSlicer.tracker.session import Listener


class AtlasUpkeep(JobLogic[AtlasParameters]):
    """Reads the scene's atlas and comparison whenever they have changed, and draws them.

    Actions return at once; `busy` and `wait` cover the work that follows. `on_change` hears of
    each redrawing.

    Attributes
    ----------
    atlas : Atlas or None
    comparison : Compared or None
    selected : int or None
        The id of the marked branch.
    view : AtlasView
    """

    def __init__(
        self, listener: Listener | None = None, on_change: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(AtlasParameters(), listener)
        self._on_change = on_change
        self._forget()

    @property
    def view_settings(self) -> ViewSettings:
        """How the atlas is shown. It is saved with the scene."""
        view: ViewSettings = read_settings(self.getParameterNode(), ViewSettings(), VIEW_PREFIX)
        return view

    def cleanup(self) -> None:
        """Stop working and observing. The nodes stay."""
        self._forget()
        super().cleanup()

    def _forget(self) -> None:
        if self._job is not None:
            self._job.cancel()
        self.atlas: Atlas | None = None
        self.comparison: Compared | None = None
        self.selected: int | None = None
        self.view = AtlasView()
        self._stamps: dict[str, str | None] = {}
        self._channel: str | None = None

    def _catch_up(self) -> None:
        self._review.request()
        self._review.finish()

    def _require_atlas(self) -> str:
        """Give the atlas as the worker takes it."""
        self._catch_up()
        if self.atlas is None:
            raise InputError(_("There is no atlas yet. Build or open one."))
        return str(find_node("sums").GetText())

    def _subject(self) -> object:
        return nodes.stamp_of("sums")

    def _on_closing(self, *_event: object) -> None:
        self._forget()
        self._listener.show_message("")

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
            events += [(leader, leader.TransformModifiedEvent), (leader, "ModifiedEvent")]
        for subject, event in events:
            if not self.hasObserver(subject, event, self._review.request):
                self.addObserver(subject, event, self._review.request)
        self._on_change()

    def _read_scene(self) -> None:
        if self._has_changed("sums"):
            if self.is_working and self.atlas is not None:
                self.cancel()  # It works on an atlas that has gone.
            self.atlas = self.comparison = None
            if record := find_node("sums"):
                self.atlas = unpack_atlas(record.GetText())[0]
            else:
                nodes.remove_nodes(ATLAS_ROLES)
        if self.atlas is None or source_of("comparison") is None:
            nodes.remove_nodes(COMPARISON_ROLES)
        if self._has_changed("comparison"):
            self.comparison = self.selected = None
            if record := find_node("comparison"):
                self.comparison = unpack_comparison(record.GetText())

    def _has_changed(self, role: str) -> bool:
        before, self._stamps[role] = self._stamps.get(role), nodes.stamp_of(role)
        return before != self._stamps[role]

    def _draw(self, atlas: Atlas, view: ViewSettings) -> None:
        self.view.show_atlas(atlas, view)
        if self._channel not in (None, view.channel):
            slicer.util.setSliceViewerLayers(background=find_node(view.channel))
        self._channel = view.channel
        if self.comparison is not None:
            self.view.show_branches(self.comparison, view, self.selected)
