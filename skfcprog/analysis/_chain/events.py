"""What the user knows and the log does not say: swaps, failures, and which rows count."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.events import find_serial_changes, find_step_near
from skfcprog.analysis._chain.steps import screen_and_count
from skfcprog.io import PLAIN_DATE


def split_at_replacements(log: StackLog, settings: Settings) -> list[StackLog]:
    """Return the record of each stack that the log holds, without the rows before `since`."""
    log = _with_failures_placed(log, settings)
    time, n_rows = log.time, len(log.rows)
    swaps = [event_time(when, log, "replaced") for when in settings.replaced or ()]
    if swaps and max(swaps) > time[-1] and settings.until is None:
        raise ValueError(
            f"the stack was replaced at {max(swaps):g} h, after the log's last row, so the "
            "log says nothing of the new one."
        )
    since = -np.inf if settings.since is None else hours_meant(settings.since, log, "since")[0]
    if since > time[-1]:
        raise ValueError(f"`since=` is {since:g} h, but the log ends at {time[-1]:g} h.")
    first_used = int(time.searchsorted(since))

    edges = sorted({0, *time.searchsorted(swaps).tolist(), *find_serial_changes(log.rows), n_rows})
    stacks = []
    for start, stop in pairwise(edges):
        if first_used >= stop:
            continue
        # A failure at the time of a swap is the old stack's.
        after, until = time[start] if start else -np.inf, time[min(stop, n_rows - 1)]
        failures = tuple(when for when in log.failures if after < when <= until)
        stack = replace(log, rows=log.rows.iloc[start:stop], failures=failures)
        if start > 0:
            put_in = float(time[start])
            is_visible = find_step_near(log.rows, log.signal, put_in, put_in) is not None
            stack = replace(stack, start_age=0.0, replaced=put_in, swap_is_visible=is_visible)
            if log.listed:  # its baseline is that of the stack at the first row
                stack = replace(stack, listed={**log.listed, "baseline": None})
        if stop < n_rows:
            stack = replace(stack, removed=float(time[stop]))
        if first_used > start:
            stack = _skip_rows(stack, first_used - start, settings)
        stacks.append(stack)
    return stacks


def as_known_at(log: StackLog, until: Any) -> StackLog | None:
    """Return a fleet's log up to an hour or a date, or None if it had not begun by then."""
    hour = hours_meant(until, log, "until")[0]
    if not (known := log.time <= hour).any():
        return None
    source = log.source.until(log.time[known].max())
    return replace(log, rows=log.rows[known], source=source, known_until=hour)


def event_time(when: Any, log: StackLog, option: str) -> float:
    """Return the hour of an event: that of a clear step in the readings about then, if any."""
    first, last = hours_meant(when, log, option)
    step = find_step_near(log.rows, log.signal, first, last)
    return first if step is None or np.isnan(step) else step


def _with_failures_placed(log: StackLog, settings: Settings) -> StackLog:
    """Place each failure as a swap of that day is placed, and at the last row at the latest."""
    first, last = log.time[[0, -1]]
    until = np.inf if settings.until is None else settings.until
    known = [
        when for when in log.said_to_have_failed if hours_meant(when, log, "failed")[0] <= until
    ]
    times = (min(event_time(when, log, "failed"), last) for when in known)
    failures = (*log.failures, *(float(time) for time in times if time >= first))
    return replace(log, failures=failures, said_to_have_failed=())


def _skip_rows(log: StackLog, n_rows: int, settings: Settings) -> StackLog:
    """Drop a stack's first rows, and add their operating hours to the age at which it starts."""
    skipped = replace(log, rows=log.rows.iloc[: n_rows + 1])
    hours_step = screen_and_count(skipped, settings, hindsight=True).hours_step
    return replace(log, rows=log.rows.iloc[n_rows:], start_age=hours_step.clock_.age)


def hours_meant(when: Any, log: StackLog, option: str) -> tuple[float, float]:
    """Return the first and the last hour that an hour, a moment or a whole day may mean."""
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", str(when))
    with suppress(ValueError):
        if np.isfinite(hour := float(text)):
            return hour, hour
    try:
        if not PLAIN_DATE.match(text):
            raise ValueError(text)  # 04/11/2025 may be in April or in November
        stamp = pd.to_datetime(text, dayfirst="." in text[:3])
    except ValueError:
        raise ValueError(
            f"`{option}=` takes an hour or a date such as 2025-04-11; got {text!r}."
        ) from None
    stamp = stamp if stamp.tz is None else stamp.tz_convert(None)
    is_a_whole_day = stamp == stamp.normalize()
    end = stamp + pd.Timedelta(days=is_a_whole_day * 1)
    first, last = (log.source.time_at(one.to_pydatetime(warn=False)) for one in (stamp, end))
    if first is None or last is None:
        raise ValueError(f"the log has no dates, so give `{option}=` as an hour on its clock.")
    return first, last
