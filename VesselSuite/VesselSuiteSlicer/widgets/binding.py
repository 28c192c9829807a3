"""Keep a panel's widgets and its module's parameter node in step."""

from collections.abc import Callable
from typing import Any

import qt
import slicer
import slicer.util
import vtk

from VesselSuiteSlicer.settings import read_settings, write_segment, write_settings


class ParameterBinding(slicer.util.VTKObservationMixin):
    """Two-way links from widgets to a parameter node, which outlast closing and loading scenes.

    Parameters
    ----------
    parameter_node : callable
        Returns the node, as a Logic's ``getParameterNode`` does.
    defaults : dataclass instance
        Its fields name the settings.
    prefix : str, optional
        As in `read_settings`.
    """

    def __init__(self, parameter_node: Callable[[], Any], defaults: Any, prefix: str = "") -> None:
        super().__init__()
        self._parameter_node = parameter_node
        self._defaults = defaults
        self._prefix = prefix
        self._showers: list[Callable[[Any], None]] = []
        self._is_showing = False
        self._observed = None
        scene = slicer.mrmlScene
        for event in (scene.EndCloseEvent, scene.EndImportEvent, scene.EndBatchProcessEvent):
            self.addObserver(scene, event, self._show)

    def bind_number(self, name: str, widget: qt.QWidget) -> None:
        """Link a field to a QDoubleSpinBox or a ctkSliderWidget."""
        widget.connect("valueChanged(double)", lambda value: self._store(name, value))
        self._add(lambda settings: widget.setValue(getattr(settings, name)))

    def bind_optional_number(self, name: str, box: qt.QDoubleSpinBox) -> None:
        """Link a field to a spin box whose values below 0 stand for None."""

        def show(settings: Any) -> None:
            value = getattr(settings, name)
            box.setValue(box.minimum if value is None else value)

        box.connect(
            "valueChanged(double)",
            lambda value: self._store(name, None if value < 0 else value),
        )
        self._add(show)

    def bind_flag(self, name: str, box: qt.QCheckBox) -> None:
        """Link a field to a check box."""
        box.connect("toggled(bool)", lambda value: self._store(name, value))
        self._add(lambda settings: box.setChecked(getattr(settings, name)))

    def bind_text(self, name: str, edit: qt.QLineEdit) -> None:
        """Link a field to a line of text."""
        edit.connect("textChanged(QString)", lambda text: self._store(name, text))
        self._add(lambda settings: edit.setText(getattr(settings, name)))

    def bind_choice(self, name: str, box: qt.QComboBox, labels: dict[Any, str]) -> None:
        """Link a field to an empty combo box, which gets a label for each value."""
        values = list(labels)
        for label in labels.values():
            box.addItem(label)
        box.connect("currentIndexChanged(int)", lambda index: self._store(name, values[index]))
        self._add(lambda settings: box.setCurrentIndex(values.index(getattr(settings, name))))

    def bind_node(self, role: str, selector: Any) -> None:
        """Link a node reference to a qMRMLNodeComboBox."""

        def store(node: slicer.vtkMRMLNode | None) -> None:
            if self._is_users_change():
                self._parameter_node().SetNodeReferenceID(role, node.GetID() if node else None)

        selector.setMRMLScene(slicer.mrmlScene)
        selector.connect("currentNodeChanged(vtkMRMLNode*)", store)
        self._add(lambda _: selector.setCurrentNode(self._parameter_node().GetNodeReference(role)))

    def bind_segment(self, role: str, selector: Any) -> None:
        """Link a node reference, and the segment id under its name, to a segment selector."""

        def store(*_: Any) -> None:
            if self._is_users_change():
                node = self._parameter_node()
                write_segment(node, role, selector.currentNode(), selector.currentSegmentID())

        def show(_settings: Any) -> None:
            node = self._parameter_node()
            selector.setCurrentNode(node.GetNodeReference(role))
            if segment_id := node.GetParameter(role):
                selector.setCurrentSegmentID(segment_id)

        selector.setMRMLScene(slicer.mrmlScene)
        selector.connect("currentNodeChanged(vtkMRMLNode*)", store)
        selector.connect("currentSegmentChanged(QString)", store)
        self._add(show)

    def _add(self, shower: Callable[[Any], None]) -> None:
        self._showers.append(shower)
        self._show()

    def _is_users_change(self) -> bool:
        return not (self._is_showing or slicer.mrmlScene.IsBatchProcessing())

    def _store(self, name: str, value: Any) -> None:
        if self._is_users_change():
            self._is_showing = True  # Writing back would disturb a number that is being typed.
            try:
                write_settings(self._parameter_node(), self._prefix, **{name: value})
            finally:
                self._is_showing = False

    def _show(self, *_: Any) -> None:
        if self._is_showing or slicer.mrmlScene.IsClosing():
            return
        self._is_showing = True
        try:
            node = self._parameter_node()
            if node is not self._observed:
                if self._observed is not None:
                    self.removeObserver(self._observed, vtk.vtkCommand.ModifiedEvent, self._show)
                self.addObserver(node, vtk.vtkCommand.ModifiedEvent, self._show)
                self._observed = node
            settings = read_settings(node, self._defaults, self._prefix)
            for show in self._showers:
                show(settings)
        finally:
            self._is_showing = False
