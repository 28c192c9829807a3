"""VesselMatcher's table of pairs and unmatched branches, in which one can be selected."""

import math
from collections.abc import Callable, Sequence

import qt
from slicer.i18n import tr as _

from VesselSuiteLib.matching.changes import QUANTITIES, ChangeRow
from VesselSuiteSlicer.matcher_text import course_name


class PairTable:
    """Fills an empty QTableWidget with the rows of changes.csv. Its headings sort it.

    Parameters
    ----------
    table : QTableWidget
    on_selected : callable
        Gets the index of the row that the user selected, or None.
    """

    def __init__(self, table: qt.QTableWidget, on_selected: Callable[[int | None], None]) -> None:
        self._table, self._on_selected = table, on_selected
        self._rows: Sequence[ChangeRow] = ()
        self._growth = 1.0
        self._is_showing = False
        headings = [_("Status"), "A", "B", _("Confidence")]
        headings += [_("Length\n(± %)"), _("Diameter\n(± %)"), _("Tortuosity\n(± %)")]
        table.setColumnCount(len(headings))
        table.setHorizontalHeaderLabels(headings)
        table.verticalHeader().setVisible(False)
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
        table.sortByColumn(3, qt.Qt.AscendingOrder)  # What needs checking comes first.
        table.connect("itemSelectionChanged()", self._announce)

    def show(self, rows: Sequence[ChangeRow], growth: float, selected: ChangeRow | None) -> None:
        """List the rows, with their changes beyond `growth`, and select one or none."""
        table, self._is_showing = self._table, True
        try:
            if rows is not self._rows or growth != self._growth:
                self._rows, self._growth = rows, growth
                self._fill()
            index = next((n for n, row in enumerate(rows) if row is selected), None)
            if index != self._selected_index():
                table.clearSelection()
                for place in range(table.rowCount):
                    if self._index_at(place) == index:
                        table.selectRow(place)
        finally:
            self._is_showing = False

    def _fill(self) -> None:
        table = self._table
        table.setSortingEnabled(False)  # Rows would move while they are filled.
        table.setRowCount(0)
        table.setRowCount(len(self._rows))
        for index, row in enumerate(self._rows):
            status = _("pinned") if row.is_pinned else str(row.status)
            changes = [round(row.change_percent(one, self._growth), 1) for one in QUANTITIES]
            cells = status, course_name(row.a), course_name(row.b), round(row.confidence, 2)
            for column, value in enumerate((*cells, *changes)):
                if isinstance(value, str) or math.isfinite(value):  # Empty cells sort last.
                    item = qt.QTableWidgetItem()
                    item.setData(qt.Qt.DisplayRole, value)
                    item.setData(qt.Qt.UserRole, index)
                    table.setItem(index, column, item)
        table.setSortingEnabled(True)
        table.resizeColumnsToContents()

    def _index_at(self, place: int) -> int:
        return int(self._table.item(place, 0).data(qt.Qt.UserRole))

    def _selected_index(self) -> int | None:
        items = self._table.selectedItems()
        return self._index_at(items[0].row()) if items else None

    def _announce(self) -> None:
        if not self._is_showing:
            self._on_selected(self._selected_index())
