"""A logbook of what was done to the stacks."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog._signals.headings import ANY_ID_NAMES, CALENDAR_NAMES, Label
from skfcprog._utils.text import listed
from skfcprog.io._columns.numbers import spell_exactly
from skfcprog.io._errors import LogError
from skfcprog.io._lists.entries import Entries, read_entries
from skfcprog.io._options import fleet_options
from skfcprog.io._source import FileRecord
from skfcprog.io._time.calendar_numbers import calendar_hours
from skfcprog.io._time.timestamps import TimestampParser, is_clock, is_timestamp

# The dates that can be read in one way only, each by itself.
PLAIN_DATE = re.compile(r"\d{4}[-/]\d|\d\d?\.\d\d?\.\d{4}")
# A whole entry must match, since "filter replaced" is no swap.
EVENTS = {
    "replaced": r"(stack)?(replace(d|ment)?|swap(ped)?|exchanged?)(stack)?|newstack",
    "recalibrated": r"(voltage|current|shunt)?(sensor)?(re)?calibrat(ed|ion)",
    "from": "from|since",
    "failed": r"(stack)?failed|stackfailure",
    "retired": r"(stack)?retired",
}
_HEADINGS = {
    "time": "time|date|when|timestamp|hours?|datum|zeit|日期|时间",
    "event": "event|action|what|ereignis|[ée]v[ée]nement|事件",
}


def read_events(
    source: Any,
    *,
    stack: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a logbook with the columns `stack`, `time` and `event`.

    Parameters
    ----------
    source : path or DataFrame
        Delimited text, a workbook or Parquet, saved in any way that a log may be. A time is an hour
        on the log's clock, or a date. An event is "replaced", "recalibrated", "from", "failed" or
        "retired". A logbook of one stack needs no `stack`.
    stack : str or list of str, optional
        The columns that name the stack in the logs. They do so here too, if the file has them.
    dayfirst, decimal : optional
        As in `read_log`.
    encoding : str, optional
        Of a text file that is neither UTF-8 nor UTF-16.

    Returns
    -------
    DataFrame
        Those columns as text, with "" where an entry lacks one. Another event keeps its words, and
        so does a time that cannot be read in one way.

    Examples
    --------
    >>> read_events(pd.DataFrame({"Bus": ["B7"], "Date": ["2025-04-11"], "Event": ["Swap"]}))
      stack        time     event
    0    B7  2025-04-11  replaced
    """
    entries = read_entries(source, "the logbook", _role_of, encoding)
    found = {
        role: [at for at, label in enumerate(entries.labels) if _role_of(label) == role]
        for role in ("stack", *_HEADINGS)
    }
    for role in (role for role in _HEADINGS if not found[role]):
        headings = listed(label.text for label in entries.labels)
        raise LogError(f"{entries.name}: a logbook needs a column {role!r}; it has {headings}.")
    columns = {}
    if stated := entries.stated_ids(stack):
        columns["stack"] = stated[1]
    elif found["stack"]:
        columns["stack"] = entries.column(min(found["stack"], key=lambda at: _counts(entries, at)))
    # A time of day says nothing without its date.
    time = min(
        found["time"],
        key=lambda at: (
            any(map(is_clock, entries.column(at))),
            not re.fullmatch(_HEADINGS["time"], entries.labels[at].key),
        ),
    )
    columns["time"] = _times(entries, time, dayfirst, decimal)
    columns["event"] = [_event(words) for words in entries.column(found["event"][0])]
    return pd.DataFrame(columns, dtype=str)


def _role_of(label: Label) -> str | None:
    if label.rank("stack") is not None:
        return "stack"
    is_a_time = label.key in CALENDAR_NAMES.split()
    roles = (role for role, names in _HEADINGS.items() if re.fullmatch(names, label.key))
    return next(roles, "time" if is_a_time else None)


def _counts(entries: Entries, position: int) -> bool:
    """Whether a column such as "ID" only numbers the entries."""
    numbers = [str(k + 1) for k in range(len(entries.rows))]
    return (
        entries.labels[position].key in ANY_ID_NAMES.split() and entries.column(position) == numbers
    )


def _times(
    entries: Entries, position: int, dayfirst: bool | None, decimal: str | None
) -> list[str]:
    """Write each time as a plain number or a plain date, if it is neither and can be read."""
    cells, numbers = entries.column(position), entries.numbers(position, decimal)
    hours = _hours_since_1970(cells, dayfirst)
    if entries.labels[position].key in CALENDAR_NAMES.split() and np.isfinite(numbers).any():
        of_numbers = calendar_hours(np.array(numbers))
        hours = hours if of_numbers is None else np.where(np.isnan(hours), of_numbers, hours)
    times = []
    for cell, number, hour in zip(cells, numbers, hours, strict=True):
        if PLAIN_DATE.match(cell) or re.fullmatch(r"\d{8}", cell):
            times.append(cell)
        elif math.isfinite(hour):
            times.append(str(np.datetime64(round(3600 * hour), "s")).replace("T", " "))
        else:
            times.append(cell if math.isnan(number) or _reads_as(cell, number) else repr(number))
    return times


def _reads_as(cell: str, number: float) -> bool:
    """Whether a cell is the number as Python reads it, and without a 0 that was added here."""
    with suppress(ValueError):
        return float(cell) == number and not cell == spell_exactly(number) != repr(number)
    return False


def _hours_since_1970(cells: list[str], dayfirst: bool | None) -> np.ndarray:
    """Read the dates in the order that they prove or the user states, or else leave them out."""
    hours = np.full(len(cells), np.nan)
    dated = [k for k, cell in enumerate(cells) if is_timestamp(cell) and not PLAIN_DATE.match(cell)]
    if not dated:
        return hours
    parser = TimestampParser()
    readings = parser.parse(pa.array([cells[k] for k in dated])) / 3600
    hours[dated] = np.where(readings[:, 0] == readings[:, 1], readings[:, 0], np.nan)
    for order in (None, dayfirst):  # the logs' order need not be the logbook's
        with suppress(LogError):
            # Unlike a log's, these dates may well lie years apart.
            options = fleet_options([], dayfirst=order, yearfirst=False)
            hours[dated] = readings[:, parser.reading(options, False, FileRecord(""))]
            break
    return hours


def _event(words: str) -> str:
    squeezed = re.sub(r"[\W_]", "", words.casefold())
    return next((event for event, names in EVENTS.items() if re.fullmatch(names, squeezed)), words)
