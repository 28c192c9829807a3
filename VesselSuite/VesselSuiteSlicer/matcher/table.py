"""VesselMatcher's table of pairs and unmatched branches, in which one can be selected."""

from collections.abc import Callable, Sequence

import qt
from slicer.i18n import tr as _

from VesselSuiteLib.matching.changes import QUANTITIES, ChangeRow
from VesselSuiteSlicer.matcher.wording import course_name
from VesselSuiteSlicer.widgets.sorted_table import SortedTable


class PairTable(SortedTable):
    """The rows of changes.csv. What needs checking comes first."""

    def __init__(self, table: qt.QTableWidget, on_selected: Callable[[int | None], None]) -> None:
        headings = [_("Status"), "A", "B", _("Confidence")]
        headings += [_("Length\n(± %)"), _("Diameter\n(± %)"), _("Tortuosity\n(± %)")]
        super().__init__(table, headings, 3, on_selected)
        self._rows: Sequence[ChangeRow] = ()
        self._growth = 1.0

    def show(self, rows: Sequence[ChangeRow], growth: float, selected: ChangeRow | None) -> None:
        """List the rows, with their changes beyond `growth`, and select one or none."""
        if rows is not self._rows or growth != self._growth:
            self._rows, self._growth = rows, growth
            self.fill([self._cells(row) for row in rows])
        self.select(next((n for n, row in enumerate(rows) if row is selected), None))

    def _cells(self, row: ChangeRow) -> list[str | float]:
        status = _("pinned") if row.is_pinned else str(row.status)
        changes = [round(row.change_percent(one, self._growth), 1) for one in QUANTITIES]
        return [status, course_name(row.a), course_name(row.b), round(row.confidence, 2), *changes]
