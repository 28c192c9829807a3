"""A panel's table of branches, in which one can be selected."""

from collections.abc import Callable

import qt
from slicer.i18n import tr as _

from VesselSuiteLib import Network
from VesselSuiteLib.io.branch_table import branch_rows
from VesselSuiteSlicer.drawing import branch_name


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
            [_("Branch"), _("Length (mm)"), _("Mean radius (mm)"), _("Ends, warnings")]
        )
        table.verticalHeader().setVisible(False)
        table.horizontalHeader().setStretchLastSection(True)
        table.resizeColumnsToContents()
        table.setColumnWidth(0, 110)
        table.sortByColumn(2, qt.Qt.DescendingOrder)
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
        warnings = {"tight_stenoses": _("tight stenosis"), "bridged_gaps": _("bridged")}
        for row, cells in enumerate(branch_rows(network) if network else ()):
            assert network is not None
            branch = network.branches[row]
            remarks = [text for heading, text in warnings.items() if cells[heading]]
            remarks += [
                str(cells[heading])
                for heading, node_id in (("start_kind", branch.start), ("end_kind", branch.end))
                if network.degree(node_id) == 1
            ]
            radius_mm = round(float(cells["mean_radius_mm"] or 0.0), 2)
            values = branch_name(branch), round(branch.length_mm, 1), radius_mm, ", ".join(remarks)
            for column, value in enumerate(values):
                item = qt.QTableWidgetItem()
                item.setData(qt.Qt.DisplayRole, value)  # Numbers stay numbers, and sort as such.
                item.setData(qt.Qt.UserRole, int(branch.id))
                table.setItem(row, column, item)
        table.setSortingEnabled(True)

    def _id_in(self, row: int) -> int:
        return int(self._table.item(row, 0).data(qt.Qt.UserRole))

    def _selected_id(self) -> int | None:
        items = self._table.selectedItems()
        return int(items[0].data(qt.Qt.UserRole)) if items else None

    def _announce(self) -> None:
        if not self._is_showing:
            self._on_selected(self._selected_id())
