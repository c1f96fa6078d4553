"""What the user knows and the log does not say: swaps, recalibrations, and where to start."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfcprog._signals.faults.jumps import HourlyLevel
from skfcprog._signals.headings import serial_column
from skfcprog._signals.running import find_stops
from skfcprog._utils.conversion import DAY
from skfcprog._utils.text import listed
from skfcprog.analysis._chain.steps import screened_and_counted
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import floats, logged
from skfcprog.io import family_of, read_events

EVENTS = "replaced", "recalibrated", "from"
# A logbook may be off by some hours, or else by a day or two. A step there is taken for the event
# if it is so many errors tall.
_SLACK_HOURS = 2.0, 48.0
_CLEAR = 6.0
_DAYS_SEEN = 6
_POINTS_TO_TELL = 8
_NO_SERIAL = "|0|na|nan|none|null|unknown|unbekannt|inconnu|default|invalid"
# A serial number stands for so many rows at least. One that changes faster counts something.
_ROWS_A_SERIAL = 3


class Life(NamedTuple):
    """The rows of one stack of a log that has had several, and when it was taken out."""

    log: pd.DataFrame
    removed: float | None


def with_the_logbook(settings: Settings, stack: Any) -> Settings:
    """Add one stack's entries to the settings' own events."""
    if settings.events is None:
        return settings
    entries = read_events(settings.events)
    if "stack" in entries:
        entries = entries[entries["stack"].map(family_of) == family_of(str(stack))]
    times = {event: entries.loc[entries["event"] == event, "time"].tolist() for event in EVENTS}
    return replace(
        settings,
        events=None,
        replaced=[*(settings.replaced or ()), *times["replaced"]],
        recalibrated=[*(settings.recalibrated or ()), *times["recalibrated"]],
        since=times["from"][-1] if settings.since is None and times["from"] else settings.since,
    )


def id_in_the_logbook(log: pd.DataFrame, settings: Settings) -> Any:
    """Find which of a logbook's stacks one log is of, by its text columns or its file's name."""
    if settings.events is None or "stack" not in (entries := read_events(settings.events)):
        return None
    source = log.attrs.get("source", {})
    paths = [PurePath(file["path"].removesuffix(".gz")) for file in source.get("files", [])[:1]]
    own = [
        source.get("stack"),
        *log.iloc[0][[not pd.api.types.is_float_dtype(k) for k in log.dtypes]],
    ]
    own += [name for path in paths for name in (path.stem, path.parent.name)]
    names = {family_of(name): name for name in entries["stack"]}
    found = [name for name in own if family_of(str(name)) in names] or [*names.values()]
    if len({family_of(str(name)) for name in found}) > 1:
        raise ValueError(
            f"the logbook is of {listed(names.values())}, and the log does not say which it "
            "is; keep its own entries, or use `replaced=`."
        )
    return found[0] if found else None


def lives_in(log: pd.DataFrame, name: str, settings: Settings) -> list[Life]:
    """Split a log at its swaps, and drop what is before `since`. Each part knows its first age."""
    time = floats(log, "time")
    swaps = [moment(when, log, name, "replaced") for when in settings.replaced or ()]
    cuts = {*time.searchsorted(swaps).tolist(), *_serial_changes(log)} - {0, len(log)}
    if swaps and max(swaps) > time[-1] and settings.until is None:
        raise ValueError(
            f"the stack was replaced at {max(swaps):g} h, after the log's last row, so the "
            "log says nothing of the new one."
        )
    since = -np.inf if settings.since is None else _window(settings.since, log, "since")[0]
    if since > time[-1]:
        raise ValueError(f"`since=` is {since:g} h, but the log ends at {time[-1]:g} h.")
    lives = []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), len(log)], strict=True):
        first = max(start, int(time.searchsorted(since)))
        if first >= stop:
            continue
        rows = log if (first, stop) == (0, len(log)) else log.iloc[first:stop]
        if first:
            age = 0.0 if start else log.attrs.get("first_age", time[0])
            if first > start:
                *_, counter = screened_and_counted(
                    log.iloc[start : first + 1], name, settings, True
                )
                age += float(np.ptp(counter.clock_.hours)) if counter.clock_ else 0.0
            rows.attrs = log.attrs | {"first_age": age}
            if start:
                rows.attrs["replaced"] = float(time[start])
                rows.attrs["swap_shows"] = (
                    _clear_step(log, name, time[start], time[start]) is not None
                )
        lives.append(Life(rows, float(time[stop]) if stop < len(log) else None))
    return lives


def moment(when: Any, log: pd.DataFrame, name: str, option: str) -> float:
    """Return the hour of an event: that of a clear step in the readings about then, if any."""
    first, last = _window(when, log, option)
    step = _clear_step(log, name, first, last)
    return first if step is None or np.isnan(step) else step


def _clear_step(log: pd.DataFrame, name: str, first: float, last: float) -> float | None:
    """Return the time of the step about these hours: None without one, NaN if nothing can tell."""
    time, signal = floats(log, "time"), "voltage" if name in ("rplr", "power") else name
    if signal not in log or not time[0] < last or first > time[-1]:
        return np.nan
    start, stop = time.searchsorted([first - _DAYS_SEEN * DAY, last + _DAYS_SEEN * DAY])
    near = slice(max(start - _POINTS_TO_TELL, 0), stop + _POINTS_TO_TELL)
    values, current = np.abs(floats(log, signal)[near]), logged(log, "current")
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
        if abs(step.size) > _CLEAR * step.error:
            return float(time[level.first_row(step)])
    return None


def _window(when: Any, log: pd.DataFrame, option: str) -> tuple[float, float]:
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
    if not (start := log.attrs.get("source", {}).get("start")):
        raise ValueError(f"the log has no dates, so give `{option}=` as an hour on its clock.")
    stamp = stamp if stamp.tz is None else stamp.tz_convert(None)
    hour = (stamp - pd.Timestamp(start.removesuffix(" UTC"))) / pd.Timedelta(hours=1)
    return hour, hour + DAY * (stamp == stamp.normalize())


def _serial_changes(log: pd.DataFrame) -> list[int]:
    """Return the rows at which the serial number changes, if it never comes back."""
    if (column := serial_column(log.columns)) is None:
        return []
    codes, written = pd.factorize(log[column])
    # Neither another spelling nor a logger's word for no number is another stack.
    plain = [re.sub(r"\.0$|^0+(?=.)|[\W_]", "", str(text).casefold()) for text in written]
    serials = pd.factorize(
        pd.Series([None if re.fullmatch(_NO_SERIAL, k) else k for k in plain], dtype=object)
    )[0]
    codes = np.append(serials, -1)[codes]
    known = np.flatnonzero(codes >= 0)
    steps = np.diff(codes[known])
    changes = known[1:][steps != 0]
    return (
        changes.tolist()
        if (steps >= 0).all() and len(changes) * _ROWS_A_SERIAL < len(known)
        else []
    )
