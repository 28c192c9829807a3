"""The self-test's rows, as a table in the panel and as text."""

from collections.abc import Sequence

import qt

from VesselSuiteLib.phantoms.selftest import Row

HEADINGS = ("Case", "Figure", "Ours", "Target", "Paper", "Result")

_NUMBER_COLUMNS = range(2, 5)
_FAILED = "FAIL"
_FAILED_COLOUR = "#d9402f"


def _lines(row: Row) -> list[tuple[str, ...]]:
    return [
        (
            row.name if figure is row.figures[0] else "",
            figure.name,
            format(figure.ours, f".{figure.decimals}f"),
            f"{figure.relation} {figure.target:g}",
            "" if figure.paper is None else format(figure.paper, "g"),
            _FAILED if row.errors or not figure.passed else "pass",
        )
        for figure in row.figures
    ]


def table_text(rows: Sequence[Row]) -> str:
    """Lay the rows out in columns, for a log."""
    lines = [HEADINGS, *(line for row in rows for line in _lines(row))]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def verdict(rows: Sequence[Row]) -> str:
    """Say how many rows pass."""
    return f"{sum(row.passed for row in rows)} of {len(rows)} rows pass."


def faults_text(rows: Sequence[Row]) -> str:
    """Give a line for each error and each missed target."""
    return "\n".join(f"{row.name}: {fault}" for row in rows for fault in row.faults)


def clear_table(table: qt.QTableWidget) -> None:
    """Leave only the headings."""
    table.setRowCount(0)
    table.setColumnCount(len(HEADINGS))
    table.setHorizontalHeaderLabels(list(HEADINGS))
    table.resizeColumnsToContents()


def append_row(table: qt.QTableWidget, row: Row) -> None:
    """Add a line for each of a row's figures."""
    for line in _lines(row):
        number = table.rowCount
        table.insertRow(number)
        for column, text in enumerate(line):
            item = qt.QTableWidgetItem(text)
            if column in _NUMBER_COLUMNS:
                item.setTextAlignment(qt.Qt.AlignRight | qt.Qt.AlignVCenter)
            if line[-1] == _FAILED:
                item.setForeground(qt.QBrush(qt.QColor(_FAILED_COLOUR)))
            table.setItem(number, column, item)
    table.resizeColumnsToContents()
