"""Ask the user for files and folders."""

import html
import os
from collections.abc import Callable
from pathlib import Path

import qt
import slicer
import slicer.util
from slicer.i18n import tr as _


class FileDialogs:
    """A panel's dialogs. Each starts where the last ended, and gives None if the user declines."""

    def __init__(self, parent: qt.QWidget) -> None:
        self._parent = parent
        self._folder = Path.home()

    def ask_folder(self, title: str) -> Path | None:
        """Ask for a folder."""
        name = qt.QFileDialog.getExistingDirectory(self._parent, title, str(self._folder))
        self._folder = Path(name or self._folder)
        return Path(name) if name else None

    def ask_to_open(self, title: str, kinds: str) -> Path | None:
        """Ask for a file to read. `kinds` is Qt's filter."""
        name = qt.QFileDialog.getOpenFileName(self._parent, title, str(self._folder), kinds)
        return self._remember(name)

    def ask_to_save(
        self,
        title: str,
        usual_name: str,
        kind: str,
        has_suffix: Callable[[str], object] = lambda _name: False,
    ) -> Path | None:
        """Ask for a file to write. It gets the usual name's suffix, unless it `has_suffix`."""
        suffix = "".join(Path(usual_name).suffixes)
        start, kinds = str(self._folder / usual_name), f"{kind} (*{suffix})"
        path = self._remember(qt.QFileDialog.getSaveFileName(self._parent, title, start, kinds))
        if path is None or path.name.lower().endswith(suffix) or has_suffix(path.name):
            return path
        path = Path(f"{path}{suffix}")  # The dialog has not asked about this one.
        return path if may_write(path) else None

    def ask_report(self) -> Path | None:
        """Ask where to save a report."""
        title, kind = _("Save the report"), _("Web page")
        return self.ask_to_save(title, "report.html", kind, lambda name: name.endswith(".htm"))

    def _remember(self, name: str) -> Path | None:
        if not name:
            return None
        self._folder = Path(name).parent
        return Path(name)


def may_write(*paths: Path) -> bool:
    """Ask before replacing files that no dialog has asked about."""
    names = [path.name for path in paths if os.path.exists(path)]
    return not names or confirm(_("Replace what has this name?"), ", ".join(names))


def confirm(question: str, name: str) -> bool:
    """Ask about something that the user named. Slicer logs the question, but not the name."""
    details = f"<p>{html.escape(name)}</p>"
    return bool(slicer.util.confirmOkCancelDisplay(question, informativeText=details))
