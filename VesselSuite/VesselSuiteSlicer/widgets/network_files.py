"""Ask the user for a network file to read or to write."""

from collections.abc import Callable
from pathlib import Path

import qt
from slicer.i18n import tr as _

from VesselSuiteLib.io.networks.export import format_suffix
from VesselSuiteSlicer.widgets.dialogs import FileDialogs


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
        system_box.addItems([_("RAS or LPS: not given"), "RAS", "LPS"])

    def ask(self, files: FileDialogs, load: Callable[..., None]) -> None:
        """Ask for a file, and call `load` with it and with the options of `pick_network`."""
        kinds = _("Networks") + " (*.json *.swc *.vtp)"
        if path := files.ask_to_open(_("Load a network"), kinds):
            system = (None, "RAS", "LPS")[int(self._box.currentIndex)]
            load(path, coordinate_system=system, swc_unit_mm=float(self._unit_box.value) or None)


class NetworkSaver:
    """Asks where to export, in the format that the user has chosen.

    Parameters
    ----------
    format_box : QComboBox
        An empty one.
    """

    def __init__(self, format_box: qt.QComboBox) -> None:
        self._box = format_box
        self._formats = {
            ".mrk.json": _("Markups curves"),
            ".swc": _("SWC trees"),
            ".vtp": _("VTK lines"),
            ".stl": _("Closed surface"),
            ".json": _("VesselSuite network"),
        }
        format_box.addItems([f"{text} ({suffix})" for suffix, text in self._formats.items()])

    def ask(self, files: FileDialogs) -> Path | None:
        """Return the chosen file, or None if the user declines. A typed suffix sets the format."""
        suffix, kind = list(self._formats.items())[self._box.currentIndex]
        return files.ask_to_save(_("Export the network"), f"network{suffix}", kind, format_suffix)
