"""The self-test's rows, as a table in the panel and as text."""

from collections.abc import Sequence

import qt

from VesselSuiteLib.phantoms.selftest import FAILED, HEADINGS, Row

_NUMBER_COLUMNS = range(2, 5)
_FAILED_COLOUR = "#d9402f"


def table_text(rows: Sequence[Row]) -> str:
    """Lay the rows out in columns, for a log."""
    lines = [HEADINGS, *(line for row in rows for line in row.cells)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def clear_table(table: qt.QTableWidget) -> None:
    """Leave only the headings."""
    table.setRowCount(0)
    table.setColumnCount(len(HEADINGS))
    table.setHorizontalHeaderLabels(list(HEADINGS))
    table.resizeColumnsToContents()


def append_row(table: qt.QTableWidget, row: Row) -> None:
    """Add a line for each of a row's figures."""
    for line in row.cells:
        number = table.rowCount
        table.insertRow(number)
        for column, text in enumerate(line):
            item = qt.QTableWidgetItem(text)
            if column in _NUMBER_COLUMNS:
                item.setTextAlignment(qt.Qt.AlignRight | qt.Qt.AlignVCenter)
            if line[-1] == FAILED:
                item.setForeground(qt.QBrush(qt.QColor(_FAILED_COLOUR)))
            table.setItem(number, column, item)
    table.resizeColumnsToContents()
