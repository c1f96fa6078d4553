"""What a column's first cells show it to hold."""

import re
from collections.abc import Callable

from skfcprog.io._columns.numbers import MISSING
from skfcprog.io._formats.table import RawTable
from skfcprog.io._time.timestamps import is_timestamp


def holds(table: RawTable, position: int, test: Callable[[str], bool]) -> bool:
    """Whether at least half of a column's filled sample cells pass a test."""
    if (position, test) not in table.findings:
        cells = [cell for cell in table.cells(position) if cell.lower() not in MISSING]
        table.findings[position, test] = bool(cells) and 2 * sum(map(test, cells)) >= len(cells)
    return table.findings[position, test]


def has_decimals(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell))


def is_a_bare_date(cell: str) -> bool:
    """Whether a cell is a date with no time of day; a workbook writes those as midnight."""
    return is_timestamp(cell) and ":" not in cell.removesuffix(" 00:00:00")
