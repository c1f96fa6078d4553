"""Refuse a file whose ids number its rows, and a stack whose hour meter sticks."""

from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.headings import ANY_ID_NAMES, parse_label
from skfcprog._utils.series import odd_stride
from skfcprog._utils.text import SAY_WHOSE_ROWS
from skfcprog.io._errors import LogError
from skfcprog.io._options import Options
from skfcprog.io._part import DATES, Columns, names_of_ids, take_rows
from skfcprog.io._source import FileRecord
from skfcprog.io._time.column import Time
from skfcprog.io._time.stuck_meter import missed_hours

_ROWS_FOR_A_METER = 100_000
_FEWEST_NUMBERED_ROWS = 10


def refuse_row_numbers(columns: Columns, options: Options, record: FileRecord) -> None:
    """Refuse an id that was guessed, and counts up from row to row as the time does."""
    ids, time = columns["stack"], columns["time"]
    if options.stated_id or len(time) < _FEWEST_NUMBERED_ROWS or len(ids.categories) < len(time):
        return
    if parse_label(record.columns["stack"]["name"]).key not in ANY_ID_NAMES.split():
        return
    numbers = pd.to_numeric(names_of_ids(ids), errors="coerce")
    if (np.diff(numbers) * np.diff(time) > 0).all():
        raise LogError(
            f"column {record.columns['stack']['name']!r} seems to number the rows, and not the "
            f"stacks; {SAY_WHOSE_ROWS}. A layout is written as '{{stack}}.csv' or "
            "'{stack}/*.csv'.",
            "layout",
        )


def stuck_meters(columns: Columns, time: Time, options: Options) -> dict[str | None, str]:
    """Word the refusal of each stack whose time the second clock contradicts."""
    if DATES not in columns or time.second is None or time.second.bare or options.names["time"]:
        return {}
    if time.clock != "hours" or not (n_rows := len(columns["time"])):
        return {}
    if (np.diff(columns["time"]) > 0).all():
        return {}
    sampled = take_rows(columns, slice(None, None, odd_stride(n_rows, _ROWS_FOR_A_METER)))
    stacks: dict[Any, Any] = {None: slice(None)}
    if "stack" in time.record.columns:
        ids = sampled["stack"]
        stacks = pd.Series(ids).groupby(ids, observed=True).indices
    meter, stamps = time.label.text, time.second.name
    return {
        stack: f"{time.record.path}: {meter!r}{f' of stack {stack!r}' if stack else ''} sticks at "
        f"{found[0]:.6g} h and misses {found[1]:.0f} h in which the stack runs; set `time=` to "
        f"{stamps!r}, or to {meter!r} if that is right."
        for stack, own in stacks.items()
        if (found := missed_hours(take_rows(sampled, own)))
    }
