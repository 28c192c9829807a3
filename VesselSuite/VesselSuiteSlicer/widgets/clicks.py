"""Ask the user for a click or two in any slice or 3D view."""

from collections.abc import Callable
from typing import Any

import qt
import slicer
import slicer.util

from VesselSuiteSlicer.scene.inputs import placed_indices
from VesselSuiteSlicer.scene.ownership import is_in_scene, remove_node
from VesselSuiteSlicer.steps import Deferred


class _ClickCollector(slicer.util.VTKObservationMixin):
    """Collects clicks in Slicer's place mode, on a markup that lasts only until they are made.

    Parameters
    ----------
    on_end : callable
        Called when the clicks are made, or the user leaves place mode, as with a right click.
    """

    def __init__(self, on_end: Callable[[], None]) -> None:
        super().__init__()
        self._on_end = on_end
        self._pointer: Any = None
        self._count = 0
        self._on_clicks: Callable[..., None] = lambda *_: None
        self._review_later = Deferred(self._review)

    def ask(self, count: int, on_clicks: Callable[..., None]) -> None:
        """Call `on_clicks` with the world positions of the next one or two clicks."""
        self.stop()
        self._count, self._on_clicks = count, on_clicks
        class_name = "vtkMRMLMarkupsLineNode" if count == 2 else "vtkMRMLMarkupsFiducialNode"
        pointer = self._pointer = slicer.mrmlScene.AddNewNodeByClass(class_name, "Click")
        pointer.CreateDefaultDisplayNodes()
        display = pointer.GetDisplayNode()
        display.SetPointLabelsVisibility(False)
        display.SetPropertiesLabelVisibility(False)
        display.SetGlyphScale(1.5)
        for node in (pointer, display):
            node.SetSaveWithScene(False)
        slicer.modules.markups.logic().SetActiveList(pointer)
        mode = _singleton("Interaction")
        mode.SetCurrentInteractionMode(mode.Place)
        for subject, event in (
            (pointer, pointer.PointPositionDefinedEvent),
            (mode, mode.InteractionModeChangedEvent),
            (_singleton("Selection"), slicer.vtkMRMLSelectionNode.ActivePlaceNodeIDChangedEvent),
            (slicer.mrmlScene, slicer.mrmlScene.NodeRemovedEvent),
        ):
            self.addObserver(subject, event, self._review_later.request)

    def stop(self) -> None:
        """Stop waiting for clicks."""
        self.removeObservers()
        self._review_later.stop()
        if self._is_placing():
            mode = _singleton("Interaction")
            mode.SetCurrentInteractionMode(mode.ViewTransform)
        remove_node(self._pointer)
        self._pointer = None

    def _is_placing(self) -> bool:
        mode = _singleton("Interaction")
        return bool(
            is_in_scene(self._pointer)
            and mode.GetCurrentInteractionMode() == mode.Place
            and _singleton("Selection").GetActivePlaceNodeID() == self._pointer.GetID()
        )

    def _review(self) -> None:
        pointer = self._pointer
        points_mm = [
            tuple(pointer.GetNthControlPointPositionWorld(index))
            for index in placed_indices(pointer)
        ]
        is_complete = len(points_mm) >= self._count and is_in_scene(pointer)
        if is_complete or not self._is_placing():
            self.stop()
            self._on_end()
        if is_complete:
            self._on_clicks(*points_mm[: self._count])


class ClickTools:
    """Checkable buttons, each of which waits for clicks in the views. One is down at a time.

    Parameters
    ----------
    hint_label : QLabel
        Says what to click.

    Attributes
    ----------
    current, last : QPushButton or None
        The button that is down, and the one that was down most recently.
    """

    def __init__(self, hint_label: qt.QLabel) -> None:
        self.current: qt.QPushButton | None = None
        self.last: qt.QPushButton | None = None
        self._hint_label = hint_label
        self._tools: list[tuple[qt.QPushButton, int, str, Callable[..., None]]] = []
        self._collector = _ClickCollector(self.stop)
        self.stop()

    def add(
        self, button: qt.QPushButton, count: int, hint: str, on_clicks: Callable[..., None]
    ) -> None:
        """Have a button collect one or two clicks, and pass their world positions on."""
        self._tools.append((button, count, hint, on_clicks))
        button.setCheckable(True)
        button.connect("clicked(bool)", lambda down: self.start(button) if down else self.stop())

    def start(self, button: qt.QPushButton) -> None:
        """Wait for a button's clicks."""
        self.stop()
        count, hint, on_clicks = next(tool[1:] for tool in self._tools if tool[0] is button)
        self.current = self.last = button
        button.setChecked(True)
        self._hint_label.setText(hint)
        self._collector.ask(count, on_clicks)

    def stop(self) -> None:
        """Wait for no clicks."""
        self._collector.stop()
        if self.current is not None:
            self.current.setChecked(False)
        self.current = None
        self._hint_label.setText("")


def end_stray_place_mode() -> None:
    """Leave place mode if its markup is gone, as in a scene saved while a click was awaited."""
    mode, markup_id = _singleton("Interaction"), _singleton("Selection").GetActivePlaceNodeID()
    has_markup = markup_id and slicer.mrmlScene.GetNodeByID(markup_id)
    if mode.GetCurrentInteractionMode() == mode.Place and not has_markup:
        mode.SetCurrentInteractionMode(mode.ViewTransform)


def _singleton(kind: str) -> Any:
    return slicer.mrmlScene.GetNodeByID(f"vtkMRML{kind}NodeSingleton")
