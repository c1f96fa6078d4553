"""Where the readings show a swap or a recalibration: by a step, or by a new serial number."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.faults.jumps import HourlyLevel
from skfcprog._signals.headings import serial_column
from skfcprog._signals.running import find_stops
from skfcprog._utils.conversion import DAY
from skfcprog._utils.frames import floats, logged

# A logbook may be off by some hours, or else by a day or two. A step there is taken for the event
# if it is so many errors tall.
_SLACK_HOURS = 2.0, 48.0
_CLEAR_ERRORS = 6.0
_HOURS_SEEN = 6 * DAY
_POINTS_TO_TELL = 8
_NO_SERIAL = "|0|na|nan|none|null|unknown|unbekannt|inconnu|default|invalid"
# A serial number stands for so many rows at least. One that changes faster counts something.
_ROWS_A_SERIAL = 3


def find_step_near(log: pd.DataFrame, signal: str, first: float, last: float) -> float | None:
    """Return the time of a clear step about these hours: None without one, NaN if nothing tells."""
    time, column = floats(log, "time"), "voltage" if signal in ("rplr", "power") else signal
    if column not in log or not time[0] < last or first > time[-1]:
        return np.nan
    start, stop = time.searchsorted([first - _HOURS_SEEN, last + _HOURS_SEEN])
    near = slice(max(start - _POINTS_TO_TELL, 0), stop + _POINTS_TO_TELL)
    values, current = np.abs(floats(log, column)[near]), logged(log, "current")
    load = np.ones(len(values)) if current is None else np.abs(current[near])
    usable = (values > 0) & (load > 0) & ~find_stops(load)
    time = time[near][usable]
    if not (len(time) and time[0] < last and first <= time[-1]):
        return np.nan
    level = HourlyLevel(time, values[usable], load[usable])
    if len(level.hours) < _POINTS_TO_TELL:
        return np.nan
    steps = level.steps()
    for slack in _SLACK_HOURS:
        step = steps.largest(*level.hours.searchsorted([first - slack, last + slack]))
        if abs(step.size) > _CLEAR_ERRORS * step.error:
            return float(time[level.first_row(step)])
    return None


def find_serial_changes(log: pd.DataFrame) -> list[int]:
    """Return the rows at which the serial number changes, if it never comes back."""
    if (column := serial_column(log.columns)) is None:
        return []
    codes, written = pd.factorize(log[column])
    serials = pd.factorize(pd.Series([_plain_serial(text) for text in written], dtype=object))[0]
    codes = np.append(serials, -1)[codes]
    known = np.flatnonzero(codes >= 0)
    steps = np.diff(codes[known])
    changes = known[1:][steps != 0]
    if (steps < 0).any() or len(changes) * _ROWS_A_SERIAL >= len(known):
        return []
    return changes.tolist()


def _plain_serial(written: Any) -> str | None:
    """Return a serial number without its spelling, and None for a logger's word for no number."""
    plain = re.sub(r"\.0$|^0+(?=.)|[\W_]", "", str(written).casefold())
    return None if re.fullmatch(_NO_SERIAL, plain) else plain
