"""Join the parts of a log or of a fleet into one table."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from skfcprog._utils.frames import add_column
from skfcprog._utils.text import SAY_WHOSE_ROWS, listed
from skfcprog.io._columns.channels import join_channels
from skfcprog.io._errors import LogError
from skfcprog.io._options import Options
from skfcprog.io._part import CALENDARS, Part, id_pairs, names_of_ids
from skfcprog.io._source import Source, summarise
from skfcprog.io._stacks.concatenation import concatenate
from skfcprog.io._stacks.file_names import FileName, are_whole_numbers, family_of, without_a_stack
from skfcprog.io._stacks.stack_names import Naming, name_stacks
from skfcprog.io._stacks.vehicles import OwnIds
from skfcprog.io._time.alignment import Floats, Rows, align
from skfcprog.io._time.column import clocks_agree
from skfcprog.io._time.meter_dates import MeterDates


def merge_log(parts: list[Part], options: Options) -> pd.DataFrame:
    """Put the parts of one stack's log on one clock."""
    for part in parts:
        _refuse_stuck_meter(part, None)
        _complete_power(part)
    frame, dates, notes = concatenate(parts, options)
    bounds = np.cumsum([0] + [len(part.time) for part in parts])
    pieces = [(np.arange(*bounds[at : at + 2]), part.record) for at, part in enumerate(parts)]
    dated = parts[0].clock in CALENDARS
    rows, time = align(frame["time"].to_numpy(), _signals(frame), pieces, options.clock, dated)
    origin = min(parts, key=lambda part: part.time.min()).start
    if dated:
        origin, time = (time[0], parts[0].clock == "UTC"), _since_first(time)
    meter = _meter_dates(dates, rows, time, parts, origin)
    frame = _joined(_in_order(frame, rows, time), parts, notes)
    for name in {part.unasked_serial for part in parts} & set(frame):
        if frame[name].nunique() < 2:  # it was kept only in case it changes, which is a swap
            del frame[name]
    source = summarise([part.record for part in parts], notes, _date(origin))
    return (source.updated(meter_dates=meter) if meter else source).attach(frame)


def merge_whole_fleet(
    parts: list[Part], files: dict[str, FileName], options: Options, skip_faulty: bool
) -> pd.DataFrame:
    """Merge the parts of all of a fleet's files, which tell all there is to know of its names."""
    written = [
        names_of_ids(part.columns["stack"])
        if "stack" in part.record.columns
        else [files[part.record.path].own]
        for part in parts
    ]
    nameless = [part.record.path for part, ids in zip(parts, written, strict=True) if ids == [""]]
    if not (parts := [part for part in parts if part.record.path not in nameless]):
        raise without_a_stack(nameless[0])
    own_names = [name for ids in written for name in ids if name]
    pairs = {pair for part in parts for pair in id_pairs(part.columns)}
    naming = Naming(files, are_whole_numbers(own_names), OwnIds.of(pairs, own_names))
    table = merge_fleet(parts, options, naming, skip_faulty)
    if causes := {path: str(without_a_stack(path)) for path in nameless}:
        source = Source.of(table).updated(files_left_out=causes)
        source.with_note(f"Left out, as their folder gives no id: {listed(causes)}.").attach(table)
    return table


def merge_fleet(
    parts: list[Part], options: Options, naming: Naming, skip_faulty: bool
) -> pd.DataFrame:
    """Put each stack on its own clock; stacks keep the order in which they first appear.

    The ids are categories, which take a byte a row where text would take tens.
    """
    names, in_doubt, starting_new = name_stacks(parts, naming, options)
    frame, dates, notes = concatenate(parts, options)
    add_column(frame, "stack", names, 0)
    bounds = np.cumsum([0] + [len(part.time) for part in parts])
    time, signals = frame["time"].to_numpy(), _signals(frame)
    on_calendar = parts[0].clock in CALENDARS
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
    starts, meters = {}, {}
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
            raise LogError(f"{path}: its times repeat; {SAY_WHOSE_ROWS}.", "stack")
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
        first_part = parts[bounds.searchsorted(rows[0], "right") - 1]
        # A second clock gives a file of one stack its start.
        origin = first_part.start if len(first_part.time) <= len(rows) else None
        if on_calendar:
            origin = hours[0], parts[0].clock == "UTC"
        if origin:
            starts[str(stack)] = _date(origin)
        if meter := _meter_dates(dates, rows, hours, parts, origin):
            meters[str(stack)] = meter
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
        "meters": meters,
        "in_doubt": in_doubt,
        "starting_new": starting_new,
    }
    return source.updated(**{key: found for key, found in by_stack.items() if found}).attach(frame)


def _meter_dates(
    dates: Floats | None,
    rows: Rows,
    hours: Floats,
    parts: list[Part],
    origin: tuple[float, bool] | None,
) -> str | None:
    """Return the dates of one stack's rows as text, unless they follow from its `origin`."""
    if dates is None:
        return None
    meter = MeterDates.of(hours, dates[rows], any(part.dates_in_utc for part in parts))
    if meter is None:
        return None
    if origin and clocks_agree(meter.dates[-1] - meter.hours[-1] - origin[0], hours[-1] - hours[0]):
        return None
    return meter.to_text()


def _refuse_stuck_meter(part: Part, stack: str | None) -> None:
    for written, refusal in part.stuck.items():
        if written is None or family_of(written) == family_of(stack or ""):
            raise LogError(refusal, "time")


def _complete_power(part: Part) -> None:
    """Compute the power where the file has none, and check a power that has no unit."""
    frame, taken = part.columns, part.record.columns
    if not {"voltage", "current"} <= taken.keys():
        return
    product = frame["voltage"] * frame["current"]
    if "power" not in taken:
        frame["power"] = product
    elif (
        taken["power"]["assumed"]
        and 500 < (pd.Series(product) / frame["power"]).abs().median() < 2000
    ):
        frame["power"] = 1000 * frame["power"]
        taken["power"]["unit"] = "kW"
        notes = part.record.notes
        notes[:] = [
            note.replace("; W was assumed", "; kW fits voltage × current") for note in notes
        ]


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
