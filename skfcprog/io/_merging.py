"""Join the parts of a log or of a fleet into one table."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skfcprog._utils.frames import add_column
from skfcprog.io._channels import join_channels
from skfcprog.io._clock import Floats, Rows, align
from skfcprog.io._errors import LogError
from skfcprog.io._names import parse_label
from skfcprog.io._options import Options
from skfcprog.io._part import Part
from skfcprog.io._source import summarise

_CALENDARS = {"local", "UTC"}
_WHOLE_NUMBER = re.compile(r"(0|[1-9][0-9]{0,17})(\.0)?")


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
    frame.attrs["source"] = summarise([part.record for part in parts], notes, _date(origin))
    return frame


def merge_fleet(parts: list[Part], options: Options, skip_faulty: bool) -> pd.DataFrame:
    """Put each stack on its own clock; stacks keep the order in which they first appear."""
    unnamed = [part for part in parts if "stack" not in part.record.columns]
    stems = [Path(part.record.path.removesuffix(".gz")).stem for part in unnamed]
    for part, stem in zip(unnamed, stems, strict=True):
        part.frame["stack"] = stem if stems.count(stem) == 1 else part.record.path
        part.record.note("With no stack column, a file was taken as one stack and named after it.")
    frame, notes = _concatenate(parts, options)
    frame["stack"] = _stack_ids(frame["stack"])
    files = np.repeat(np.arange(len(parts)), [len(part.frame) for part in parts])
    time, signals = frame["time"].to_numpy(), _signals(frame)
    on_calendar = parts[0].clock in _CALENDARS
    if on_calendar:
        notes.append("Each stack's time counts from its own first timestamp.")

    codes, ids = pd.factorize(frame["stack"])
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    kept, times = [], []
    left_out: dict[str, str] = {}
    starts = {}
    for stack, rows in zip(ids, groups, strict=True):
        pieces = [(rows[files[rows] == at], parts[at].record) for at in np.unique(files[rows])]
        path, named = pieces[0][1].path, "stack" in pieces[0][1].columns
        if not named and options.clock is None and 2 * len(np.unique(time[rows])) <= len(rows):
            raise LogError(f"{path}: its times repeat; name the id column with `stack=`.", "stack")
        try:
            for at in np.unique(files[rows]):
                _refuse_stuck_meter(parts[at], str(stack))
            rows, hours = align(time, signals, pieces, options.clock, on_calendar, str(stack))
        except LogError as error:
            if not skip_faulty or len(left_out) == len(ids) - 1:
                raise
            left_out[str(stack)] = str(error)
            continue
        kept.append(rows)
        if on_calendar:
            starts[str(stack)] = _date((hours[0], parts[0].clock == "UTC"))
        elif (part := parts[files[rows[0]]]).start and len(part.frame) <= len(rows):
            starts[str(stack)] = _date(part.start)  # a second clock dates a file of one stack
        times.append(_since_first(hours) if on_calendar else hours)
    frame = _in_order(frame, np.concatenate(kept), np.concatenate(times))
    if {"voltage", "current"} <= set(frame) and frame["voltage"].hasnans:
        stacks = [join_channels(rows, notes) for _, rows in frame.groupby("stack", sort=False)]
        frame = pd.concat(stacks, ignore_index=True)
    source = summarise([part.record for part in parts], notes, None)
    by_stack = {"stacks_left_out": left_out, "starts": starts}
    frame.attrs["source"] = source | {key: found for key, found in by_stack.items() if found}
    return frame


def _refuse_stuck_meter(part: Part, stack: str | None) -> None:
    for written, refusal in part.stuck.items():
        if written is None or written in (stack, f"{stack}.0"):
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
    """The columns that identify a row; the same whichever other columns are kept."""
    names = [name for name in ("voltage", "current") if name in frame]
    if "voltage" not in names:
        names = [name for name in frame if name not in ("time", "stack")]
    return [frame[name].to_numpy() for name in names if frame[name].dtype.kind == "f"]


def _stack_ids(written: pd.Series) -> NDArray[Any]:
    """Make integers of the ids only where that loses nothing: 101.0 is 101, but 007 is not 7."""
    codes, texts = pd.factorize(written)
    matches = [_WHOLE_NUMBER.fullmatch(text) for text in texts]
    numbers = [int(match[1]) for match in matches if match]
    return np.array(numbers)[codes] if len(numbers) == len(texts) else written.to_numpy()


def _since_first(hours: Floats) -> Floats:
    # Hours since 1970 carry rounding errors under a microsecond, which would spoil whole hours.
    return np.round((hours - hours[0]) * 3600, 5) / 3600


def _in_order(frame: pd.DataFrame, rows: Rows, time: Floats) -> pd.DataFrame:
    in_order = len(rows) == len(frame) and bool((rows[1:] > rows[:-1]).all())
    frame = frame.copy(deep=False) if in_order else frame.take(rows).reset_index(drop=True)
    frame["time"] = time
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
