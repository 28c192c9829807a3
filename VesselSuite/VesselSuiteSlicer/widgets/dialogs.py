"""Ask the user for a network file to read or to write."""

from pathlib import Path

import qt
from slicer.i18n import tr as _

from VesselSuiteLib.io.export import format_suffix
from VesselSuiteSlicer.widgets.panel import unless_refused


class NetworkOpener:
    """Asks for a file, and knows how the user wants it read. That is not saved with the scene.

    Parameters
    ----------
    system_box : QComboBox
        An empty one.
    unit_box : QDoubleSpinBox
        The size of an SWC file's unit in millimetres, or 0 if it is not given.
    """

    def __init__(self, system_box: qt.QComboBox, unit_box: qt.QDoubleSpinBox) -> None:
        self._unit_box = unit_box
        self._box = system_box
        self._folder = ""
        system_box.addItems([_("RAS or LPS: not given"), "RAS", "LPS"])

    @property
    def coordinate_system(self) -> str | None:
        """The argument of that name for `pick_network`."""
        return (None, "RAS", "LPS")[int(self._box.currentIndex)]

    @property
    def swc_unit_mm(self) -> float | None:
        """The argument of that name for `pick_network`."""
        return float(self._unit_box.value) or None

    def ask(self) -> Path | None:
        """Return the chosen file, or None if the user declines."""
        kinds = _("Networks") + " (*.json *.swc *.vtp)"
        name = qt.QFileDialog.getOpenFileName(self._box, _("Load a network"), self._folder, kinds)
        if not name:
            return None
        self._folder = str(Path(name).parent)
        return Path(name)


class NetworkSaver:
    """Asks where to export, in the format that the user has chosen.

    Parameters
    ----------
    format_box : QComboBox
        An empty one.
    """

    def __init__(self, format_box: qt.QComboBox) -> None:
        self._box = format_box
        self._folder = Path()
        self._formats = {
            ".mrk.json": _("Markups curves"),
            ".swc": _("SWC trees"),
            ".vtp": _("VTK lines"),
            ".stl": _("Closed surface"),
            ".json": _("VesselSuite network"),
        }
        format_box.addItems([f"{text} ({suffix})" for suffix, text in self._formats.items()])

    def ask(self) -> Path | None:
        """Return the chosen file, or None if the user declines. A typed suffix sets the format."""
        suffix = list(self._formats)[self._box.currentIndex]
        name = qt.QFileDialog.getSaveFileName(
            self._box,
            _("Export the network"),
            str(self._folder / f"network{suffix}"),
            f"{self._formats[suffix]} (*{suffix})",
        )
        if not name:
            return None
        self._folder = Path(name).parent
        if format_suffix(name):
            return Path(name)
        return unless_refused(Path(name + suffix))
