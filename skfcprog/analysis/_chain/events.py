"""What the user knows and the log does not say: swaps, recalibrations, and where to start."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.events import find_serial_changes, find_step_near
from skfcprog._utils.conversion import DAY
from skfcprog._utils.text import listed
from skfcprog.analysis._chain.steps import screen_and_count
from skfcprog.io import EVENTS, family_of, read_events


def add_logbook(settings: Settings, log: StackLog, stack: Any = None) -> Settings:
    """Return the settings with one stack's entries of their logbook among their own events.

    Without its id, the log has to show which of the logbook's stacks it is of.
    """
    if settings.events is None:
        return settings
    entries = read_events(settings.events)
    if "stack" in entries:
        stack = _id_in_logbook(log, entries["stack"]) if stack is None else stack
        entries = entries[entries["stack"].map(family_of) == family_of(str(stack))]
    times = {event: entries.loc[entries["event"] == event, "time"].tolist() for event in EVENTS}
    return replace(
        settings,
        events=None,
        replaced=[*(settings.replaced or ()), *times["replaced"]],
        recalibrated=[*(settings.recalibrated or ()), *times["recalibrated"]],
        since=times["from"][-1] if settings.since is None and times["from"] else settings.since,
    )


def split_at_replacements(log: StackLog, settings: Settings) -> list[StackLog]:
    """Return the record of each stack that the log holds, without the rows before `since`."""
    time, n_rows = log.time, len(log.rows)
    swaps = [event_time(when, log, "replaced") for when in settings.replaced or ()]
    if swaps and max(swaps) > time[-1] and settings.until is None:
        raise ValueError(
            f"the stack was replaced at {max(swaps):g} h, after the log's last row, so the "
            "log says nothing of the new one."
        )
    since = -np.inf if settings.since is None else _hours_meant(settings.since, log, "since")[0]
    if since > time[-1]:
        raise ValueError(f"`since=` is {since:g} h, but the log ends at {time[-1]:g} h.")
    first_used = int(time.searchsorted(since))

    edges = sorted({0, *time.searchsorted(swaps).tolist(), *find_serial_changes(log.rows), n_rows})
    stacks = []
    for start, stop in pairwise(edges):
        if first_used >= stop:
            continue
        stack = replace(log, rows=log.rows.iloc[start:stop])
        if start > 0:
            put_in = float(time[start])
            is_visible = find_step_near(log.rows, log.signal, put_in, put_in) is not None
            stack = replace(stack, start_age=0.0, replaced=put_in, swap_is_visible=is_visible)
        if stop < n_rows:
            stack = replace(stack, removed=float(time[stop]))
        if first_used > start:
            stack = _skip_rows(stack, first_used - start, settings)
        stacks.append(stack)
    return stacks


def event_time(when: Any, log: StackLog, option: str) -> float:
    """Return the hour of an event: that of a clear step in the readings about then, if any."""
    first, last = _hours_meant(when, log, option)
    step = find_step_near(log.rows, log.signal, first, last)
    return first if step is None or np.isnan(step) else step


def _skip_rows(log: StackLog, n_rows: int, settings: Settings) -> StackLog:
    """Drop a stack's first rows, and add their operating hours to the age at which it starts."""
    skipped = replace(log, rows=log.rows.iloc[: n_rows + 1])
    hours_step = screen_and_count(skipped, settings, hindsight=True).hours_step
    return replace(log, rows=log.rows.iloc[n_rows:], start_age=hours_step.clock_.age)


def _id_in_logbook(log: StackLog, ids: Iterable[str]) -> Any:
    """Find a log's id among a logbook's, by its text columns or by its file's name."""
    is_text = [not pd.api.types.is_float_dtype(kind) for kind in log.rows.dtypes]
    candidates = [log.source.stack, *log.rows.iloc[0][is_text]]
    for path in log.source.paths[:1]:
        file = PurePath(path.removesuffix(".gz"))
        candidates += [file.stem, file.parent.name]
    names = {family_of(name): name for name in ids}
    found = [name for name in candidates if family_of(str(name)) in names] or [*names.values()]
    if len({family_of(str(name)) for name in found}) > 1:
        raise ValueError(
            f"the logbook is of {listed(names.values())}, and the log does not say which it "
            "is; keep its own entries, or use `replaced=`."
        )
    return found[0] if found else None


def _hours_meant(when: Any, log: StackLog, option: str) -> tuple[float, float]:
    """Return the first and the last hour that an hour, a moment or a whole day may mean."""
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", str(when))
    with suppress(ValueError):
        if np.isfinite(hour := float(text)):
            return hour, hour
    try:
        if not re.match(r"\d{4}[-/]\d|\d\d?\.\d\d?\.\d{4}", text):
            raise ValueError(text)  # 04/11/2025 may be in April or in November
        stamp = pd.to_datetime(text, dayfirst="." in text[:3])
    except ValueError:
        raise ValueError(
            f"`{option}=` takes an hour or a date such as 2025-04-11; got {text!r}."
        ) from None
    if (start := log.source.start) is None:
        raise ValueError(f"the log has no dates, so give `{option}=` as an hour on its clock.")
    stamp = stamp if stamp.tz is None else stamp.tz_convert(None)
    hour = (stamp - pd.Timestamp(start.replace(tzinfo=None))) / pd.Timedelta(hours=1)
    is_a_whole_day = stamp == stamp.normalize()
    return hour, hour + DAY if is_a_whole_day else hour
