"""A panel's table of branches, in which one can be selected."""

from collections.abc import Callable, Iterator

import numpy as np
import qt
from slicer.i18n import tr as _

from VesselSuiteLib import Network, PointFlag
from VesselSuiteLib.core.confidence import confidences_of
from VesselSuiteSlicer.scene.drawing import branch_name
from VesselSuiteSlicer.widgets.sorted_table import SortedTable


class BranchList(SortedTable):
    """A row for each branch, the widest first. `on_selected` gets a branch's id, or None."""

    def __init__(self, table: qt.QTableWidget, on_selected: Callable[[int | None], None]) -> None:
        def announce(index: int | None) -> None:
            on_selected(None if index is None else self._ids[index])

        headings = [_("Branch"), _("Length\n(mm)"), _("Mean radius\n(mm)"), _("Ends and\nwarnings")]
        super().__init__(table, headings, 2, announce)
        self._network: Network | None = None
        self._ids: list[int] = []
        table.sortByColumn(2, qt.Qt.DescendingOrder)
        table.setSortingEnabled(True)  # Its arrow takes room in the heading.
        table.resizeColumnsToContents()
        table.setColumnWidth(0, 6 * table.fontMetrics().height())
        table.horizontalHeader().setStretchLastSection(True)

    def show(self, network: Network | None, selected_id: int | None) -> None:
        """List a network's branches, and select one or none."""
        if network is not self._network:
            self._network = network
            self._ids = [int(branch.id) for branch in network.branches] if network else []
            self.fill(list(_rows(network)) if network else [])
        self.select(None if selected_id is None else self._ids.index(selected_id))

    def _fit_columns(self) -> None:
        """Keep the widths: measuring every cell would slow each edit."""


def _rows(network: Network) -> Iterator[tuple[str, float, float, str]]:
    """Give each branch's cells. All of the core's table would take too long here."""
    warnings = {PointFlag.TIGHT_STENOSIS: _("tight stenosis"), PointFlag.BRIDGED: _("bridged")}
    reasons = {end.id: str(end.end_reason or "end") for end in network.ends}
    doubts = confidences_of(network).doubtful_counts
    for branch in network.branches:
        flags = int(np.bitwise_or.reduce(branch.flags))
        remarks = [text for flag, text in warnings.items() if flags & flag]
        remarks += [_("doubtful join")] * (branch.id in doubts)
        remarks += [reasons[node] for node in (branch.start, branch.end) if node in reasons]
        length_mm = branch.length_mm
        radius_mm = float(np.trapezoid(branch.radii_mm, branch.arc_mm)) / (length_mm or 1.0)
        yield branch_name(branch), round(length_mm, 1), round(radius_mm, 2), ", ".join(remarks)
