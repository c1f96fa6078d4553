"""The columns that tell the time beside the log's own clock: dates, and times of day."""

import re

from skfcprog._signals.headings import CALENDAR_NAMES
from skfcprog.io._columns.contents import holds, is_a_bare_date
from skfcprog.io._columns.numbers import is_number
from skfcprog.io._formats.table import RawTable
from skfcprog.io._time.timestamps import is_clock, is_timestamp

_RUNNING_TIME = re.compile("elapsed|run|test|total|operat|relative|duration|age")
_TIME_OF_DAY = re.compile("timeof|clock|uhrzeit|heure|hora|时刻|時刻|時間")
_DATE_NAME = re.compile("dat[eu]|day|stamp|日期")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?(\.0+)?|12:00(:00)? ?AM)(Z|\+00:00)?$")


def find_second_clock(table: RawTable, free: list[int]) -> int | None:
    """Return the first column of timestamps, or else of dates alone."""

    def is_dated(at: int) -> bool:
        in_numbers = table.labels[at].key in CALENDAR_NAMES.split() and holds(table, at, is_number)
        return in_numbers or holds(table, at, is_timestamp)

    dated = [at for at in free if table.labels[at].rank("time") is not None and is_dated(at)]
    return min(dated, key=lambda at: holds(table, at, is_a_bare_date), default=None)


def date_column(table: RawTable, time: int) -> int | None:
    """Find the dates that go with a column of times of day."""
    clock = table.labels[time]
    if not (clock.typed or holds(table, time, is_clock)) or _RUNNING_TIME.search(clock.key):
        return None
    for at, label in enumerate(table.labels):
        named = _DATE_NAME.search(label.key)
        if at == time or (clock.typed and not named):
            continue
        days = [_MIDNIGHT.sub("", cell) for cell in table.cells(at)]
        if named and holds(table, at, _is_day_number):
            return at
        if holds(table, at, is_timestamp) and not any(":" in day for day in days):
            return at
    return None


def _is_day_number(cell: str) -> bool:
    """Whether a cell is a date such as 20250314, or a spreadsheet's 45730."""
    return bool(re.fullmatch(r"(20\d{6}|[3-5]\d{4})([.,]0+)?", cell))


def with_time_of_day(table: RawTable, time: int) -> int:
    """Return the column of times of day, if the time that was found holds only the days."""
    for at, label in enumerate(table.labels):
        named = label.rank("time") is not None or _TIME_OF_DAY.search(label.key)
        if named and date_column(table, at) == time:
            return at
    return time
