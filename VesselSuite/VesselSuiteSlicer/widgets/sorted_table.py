"""A table that its headings sort, and in which one row can be selected."""

import math
from collections.abc import Callable, Sequence

import qt


class SortedTable:
    """Takes over an empty QTableWidget. A row is known by its index in what `fill` got.

    Parameters
    ----------
    table : QTableWidget
    headings : list of str
    sorted_by : int
        The column whose lowest values come first, at the start.
    on_selected : callable, optional
        Gets the index of the row that the user selected, or None.
    """

    def __init__(
        self,
        table: qt.QTableWidget,
        headings: list[str],
        sorted_by: int,
        on_selected: Callable[[int | None], None] = lambda _index: None,
    ) -> None:
        self._table, self._on_selected = table, on_selected
        self._is_showing = False
        table.setColumnCount(len(headings))
        table.setHorizontalHeaderLabels(headings)
        table.verticalHeader().setVisible(False)
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
        table.sortByColumn(sorted_by, qt.Qt.AscendingOrder)
        table.connect("itemSelectionChanged()", self._announce)

    def fill(self, rows: Sequence[Sequence[str | float]]) -> None:
        """Replace the rows. NaN gives an empty cell, which sorts last; the first must not be."""
        table, self._is_showing = self._table, True
        try:
            table.setSortingEnabled(False)  # Rows would move while they are filled.
            table.setRowCount(0)
            table.setRowCount(len(rows))
            for index, row in enumerate(rows):
                for column, value in enumerate(row):
                    if isinstance(value, str) or math.isfinite(value):
                        item = qt.QTableWidgetItem()
                        item.setData(qt.Qt.DisplayRole, value)
                        if column == 0:
                            item.setData(qt.Qt.UserRole, index)
                        table.setItem(index, column, item)
            table.setSortingEnabled(True)
            self._fit_columns()
        finally:
            self._is_showing = False

    def select(self, index: int | None) -> None:
        """Select a row or none, without telling `on_selected`."""
        table, self._is_showing = self._table, True
        try:
            if index != self._selected_index():
                table.clearSelection()
                for place in range(table.rowCount):
                    if self._index_at(place) == index:
                        table.selectRow(place)
        finally:
            self._is_showing = False

    def _fit_columns(self) -> None:
        self._table.resizeColumnsToContents()

    def _index_at(self, place: int) -> int:
        return int(self._table.item(place, 0).data(qt.Qt.UserRole))

    def _selected_index(self) -> int | None:
        items = self._table.selectedItems()
        return self._index_at(items[0].row()) if items else None

    def _announce(self) -> None:
        if not self._is_showing:
            self._on_selected(self._selected_index())
