"""Join the parts of a log or of a fleet into one table."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from skfcprog._signals.headings import parse_label
from skfcprog._utils.frames import add_column
from skfcprog._utils.text import listed
from skfcprog.io._columns.channels import join_channels
from skfcprog.io._errors import LogError
from skfcprog.io._one_file import Part
from skfcprog.io._options import Options
from skfcprog.io._source import summarise
from skfcprog.io._stacks.file_names import family_of
from skfcprog.io._stacks.stack_names import Naming, name_stacks
from skfcprog.io._time.alignment import Floats, Rows, align

_CALENDARS = {"local", "UTC"}


def merge_log(parts: list[Part], options: Options) -> pd.DataFrame:
    """Put the parts of one stack's log on one clock."""
    for part in parts:
        _refuse_stuck_meter(part, None)
        _complete_power(part)
    frame, notes = _concatenate(parts, options)
    bounds = np.cumsum([0] + [len(part.frame) for part in parts])
    pieces = [(np.arange(*bounds[at : at + 2]), part.record) for at, part in enumerate(parts)]
    dated = parts[0].clock in _CALENDARS
    rows, time = align(frame["time"].to_numpy(), _signals(frame), pieces, options.clock, dated)
    origin = min(parts, key=lambda part: part.frame["time"].min()).start
    if dated:
        origin, time = (time[0], parts[0].clock == "UTC"), _since_first(time)
    frame = _joined(_in_order(frame, rows, time), parts, notes)
    for name in {part.unasked_serial for part in parts} & set(frame):
        if frame[name].nunique() < 2:  # it was kept only in case it changes, which is a swap
            del frame[name]
    return summarise([part.record for part in parts], notes, _date(origin)).attach(frame)


def merge_fleet(
    parts: list[Part], options: Options, naming: Naming, skip_faulty: bool
) -> pd.DataFrame:
    """Put each stack on its own clock; stacks keep the order in which they first appear.

    The ids are categories, which take a byte a row where text would take tens.
    """
    names, in_doubt, starting_new = name_stacks(parts, naming, options)
    frame, notes = _concatenate(parts, options)
    add_column(frame, "stack", names, 0)
    bounds = np.cumsum([0] + [len(part.frame) for part in parts])
    time, signals = frame["time"].to_numpy(), _signals(frame)
    on_calendar = parts[0].clock in _CALENDARS
    if on_calendar:
        notes.append("Each stack's time counts from its own first timestamp.")
    notes += [
        f"Taken as separate stacks, as their times overlap: {listed(ids)}." for ids in in_doubt
    ]
    notes += [
        f"Taken as separate stacks, as each starts as new: {listed(ids)}." for ids in starting_new
    ]

    ids = names.categories
    groups = np.split(
        np.argsort(names.codes, kind="stable"), np.cumsum(np.bincount(names.codes))[:-1]
    )
    kept, times = [], []
    left_out: dict[str, str] = {}
    starts = {}
    for stack, rows in zip(ids, groups, strict=True):
        by_part = zip(np.split(rows, rows.searchsorted(bounds[1:-1])), parts, strict=True)
        own_parts = [(own, part) for own, part in by_part if len(own)]
        pieces = [(own, part.record) for own, part in own_parts]
        path, named = pieces[0][1].path, "stack" in pieces[0][1].columns
        if (
            not named
            and options.clock is None
            and any(_mostly_repeats(time[own]) for own, _ in pieces)
        ):
            raise LogError(f"{path}: its times repeat; name the id column with `stack=`.", "stack")
        try:
            for _, part in own_parts:
                _refuse_stuck_meter(part, str(stack))
            rows, hours = align(time, signals, pieces, options.clock, on_calendar, str(stack))
        except LogError as error:
            if not skip_faulty or len(left_out) == len(ids) - 1:
                raise
            left_out[str(stack)] = str(error)
            continue
        kept.append(rows)
        if on_calendar:
            starts[str(stack)] = _date((hours[0], parts[0].clock == "UTC"))
        elif (part := parts[bounds.searchsorted(rows[0], "right") - 1]).start and len(
            part.frame
        ) <= len(rows):
            starts[str(stack)] = _date(part.start)  # a second clock dates a file of one stack
        times.append(_since_first(hours) if on_calendar else hours)
    if len(kept) > 1:  # one long log is spared the copies
        kept, times = [np.concatenate(kept)], [np.concatenate(times)]
    frame = _in_order(frame, kept[0], times[0])
    if {"voltage", "current"} <= set(frame) and frame["voltage"].hasnans:
        stacks = [
            join_channels(rows, notes)
            for _, rows in frame.groupby("stack", sort=False, observed=True)
        ]
        frame = pd.concat(stacks, ignore_index=True)
    source = summarise([part.record for part in parts], notes, None)
    by_stack = {
        "stacks_left_out": left_out,
        "starts": starts,
        "in_doubt": in_doubt,
        "starting_new": starting_new,
    }
    return source.updated(**{key: found for key, found in by_stack.items() if found}).attach(frame)


def _refuse_stuck_meter(part: Part, stack: str | None) -> None:
    for written, refusal in part.stuck.items():
        if written is None or family_of(written) == family_of(stack or ""):
            raise LogError(refusal, "time")


def _complete_power(part: Part) -> None:
    """Compute the power where the file has none, and check a power that has no unit."""
    frame, taken = part.frame, part.record.columns
    if not {"voltage", "current"} <= taken.keys():
        return
    product = frame["voltage"] * frame["current"]
    if "power" not in taken:
        add_column(frame, "power", product.to_numpy())
    elif taken["power"]["assumed"] and 500 < (product / frame["power"]).abs().median() < 2000:
        frame["power"] *= 1000
        taken["power"]["unit"] = "kW"
        notes = part.record.notes
        notes[:] = [
            note.replace("; W was assumed", "; kW fits voltage × current") for note in notes
        ]


def _concatenate(parts: list[Part], options: Options) -> tuple[pd.DataFrame, list[str]]:
    first, notes = parts[0], []
    for part in parts[1:]:
        if {part.clock, first.clock} == _CALENDARS:
            notes.append("Timestamps without a zone were taken as UTC.")
        elif part.clock != first.clock:
            ours, theirs = (
                "timestamps" if p.clock in _CALENDARS else p.clock for p in (part, first)
            )
            raise LogError(
                f"{part.record.path}: its time is in {ours} but that of {first.record.path} is in "
                f"{theirs}; name a column that they share with `time=`.",
                "time",
            )
    spellings: dict[tuple[str, str], str] = {}
    frames = []
    for part in parts:
        identities = {name: parse_label(name).identity for name in part.frame}
        renamed = {name: spellings.get(identity, name) for name, identity in identities.items()}
        distinct = len(set(renamed.values())) == len(renamed)
        frames.append(part.frame.rename(columns=renamed) if distinct and spellings else part.frame)
        spellings = {identity: name for name, identity in identities.items()} | spellings
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    roles = [role for role in options.names if role in frame]
    for part in parts:
        for role in roles:
            if role not in part.frame:
                part.record.note(f"There is no {role} column; it was left empty.")
    return frame[roles + [name for name in frame if name not in roles]], notes


def _signals(frame: pd.DataFrame) -> list[Floats]:
    """Return the columns that identify a row, whichever other columns are kept."""
    names = [name for name in ("voltage", "current") if name in frame]
    if "voltage" not in names:
        names = [name for name in frame if name not in ("time", "stack")]
    return [frame[name].to_numpy() for name in names if frame[name].dtype.kind == "f"]


def _mostly_repeats(time: Floats) -> bool:
    rising = (time[1:] > time[:-1]).all()  # which spares the sort
    return not rising and 2 * len(np.unique(time)) <= len(time)


def _since_first(hours: Floats) -> Floats:
    # Hours since 1970 carry rounding errors under a microsecond, which would spoil whole hours.
    seconds = hours - hours[0]
    seconds *= 3600
    return np.divide(seconds.round(5, out=seconds), 3600, out=seconds)


def _in_order(frame: pd.DataFrame, rows: Rows, time: Floats) -> pd.DataFrame:
    in_order = len(rows) == len(frame) and bool((rows[1:] > rows[:-1]).all())
    frame = frame.copy(deep=False) if in_order else frame.take(rows).reset_index(drop=True)
    position = list(frame).index("time")
    del frame["time"]
    add_column(frame, "time", time, position)
    return frame


def _joined(frame: pd.DataFrame, parts: list[Part], notes: list[str]) -> pd.DataFrame:
    joined = join_channels(frame, notes)
    if joined is not frame and not any("power" in part.record.columns for part in parts):
        joined["power"] = joined["voltage"] * joined["current"]
    return joined


def _date(origin: tuple[float, bool] | None) -> str | None:
    with suppress(OverflowError, ValueError):
        if origin is not None:
            moment = datetime(1970, 1, 1) + timedelta(seconds=round(origin[0] * 3600))
            return f"{moment}{' UTC' if origin[1] else ''}"
    return None
