"""A panel's table of branches, in which one can be selected."""

from collections.abc import Callable, Iterator

import numpy as np
import qt
from slicer.i18n import tr as _

from VesselSuiteLib import Network, PointFlag
from VesselSuiteSlicer.scene.drawing import branch_name


class BranchList:
    """Fills an empty QTableWidget with a row for each branch. Its headings sort it.

    Parameters
    ----------
    table : QTableWidget
    on_selected : callable
        Gets the id of the branch that the user selected, or None.
    """

    def __init__(self, table: qt.QTableWidget, on_selected: Callable[[int | None], None]) -> None:
        self._table = table
        self._on_selected = on_selected
        self._network: Network | None = None
        self._is_showing = False
        table.setColumnCount(4)
        table.setHorizontalHeaderLabels(
            [_("Branch"), _("Length\n(mm)"), _("Mean radius\n(mm)"), _("Ends and\nwarnings")]
        )
        table.verticalHeader().setVisible(False)
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
        table.sortByColumn(2, qt.Qt.DescendingOrder)
        table.setSortingEnabled(True)
        table.resizeColumnsToContents()
        table.setColumnWidth(0, 6 * table.fontMetrics().height())
        table.horizontalHeader().setStretchLastSection(True)
        table.connect("itemSelectionChanged()", self._announce)

    def show(self, network: Network | None, selected_id: int | None) -> None:
        """List a network's branches, and select one or none."""
        self._is_showing = True
        try:
            if network is not self._network:
                self._network = network
                self._fill(network)
            if selected_id != self._selected_id():
                self._table.clearSelection()
                for row in range(self._table.rowCount):
                    if self._id_in(row) == selected_id:
                        self._table.selectRow(row)
        finally:
            self._is_showing = False

    def _fill(self, network: Network | None) -> None:
        table = self._table
        table.setSortingEnabled(False)  # Rows would move while they are filled.
        table.clearSelection()
        table.setRowCount(len(network.branches) if network else 0)
        shown, hidden = qt.Qt.DisplayRole, qt.Qt.UserRole
        for row, (branch_id, values) in enumerate(_rows(network) if network else ()):
            for column, value in enumerate(values):
                item = qt.QTableWidgetItem()
                item.setData(shown, value)  # Numbers stay numbers, and sort as such.
                if column == 0:
                    item.setData(hidden, branch_id)
                table.setItem(row, column, item)
        table.setSortingEnabled(True)

    def _id_in(self, row: int) -> int:
        return int(self._table.item(row, 0).data(qt.Qt.UserRole))

    def _selected_id(self) -> int | None:
        items = self._table.selectedItems()
        return self._id_in(items[0].row()) if items else None

    def _announce(self) -> None:
        if not self._is_showing:
            self._on_selected(self._selected_id())


def _rows(network: Network) -> Iterator[tuple[int, tuple[str, float, float, str]]]:
    """Give each branch's id and cells. All of the core's table would take too long here."""
    warnings = {PointFlag.TIGHT_STENOSIS: _("tight stenosis"), PointFlag.BRIDGED: _("bridged")}
    reasons = {end.id: str(end.end_reason or "end") for end in network.ends}
    for branch in network.branches:
        flags = int(np.bitwise_or.reduce(branch.flags))
        remarks = [text for flag, text in warnings.items() if flags & flag]
        remarks += [reasons[node] for node in (branch.start, branch.end) if node in reasons]
        length_mm = branch.length_mm
        radius_mm = float(np.trapezoid(branch.radii_mm, branch.arc_mm)) / (length_mm or 1.0)
        cells = branch_name(branch), round(length_mm, 1), round(radius_mm, 2), ", ".join(remarks)
        yield int(branch.id), cells
