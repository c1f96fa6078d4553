"""Put the parts' rows one after another, with one column for each heading."""

from itertools import groupby

import numpy as np
import pandas as pd

from skfcprog._signals.headings import parse_label
from skfcprog._utils.frames import add_column
from skfcprog.io._errors import LogError
from skfcprog.io._options import Options
from skfcprog.io._part import CALENDARS, DATES, Part
from skfcprog.io._time.alignment import Floats


def concatenate(
    parts: list[Part], options: Options
) -> tuple[pd.DataFrame, Floats | None, list[str]]:
    """Return the rows of the parts in turn, their dates by a second clock, and notes."""
    first, notes = parts[0], []
    for part in parts[1:]:
        if {part.clock, first.clock} == CALENDARS:
            notes.append("Timestamps without a zone were taken as UTC.")
        elif part.clock != first.clock:
            ours, theirs = (
                "timestamps" if p.clock in CALENDARS else p.clock for p in (part, first)
            )
            raise LogError(
                f"{part.record.path}: its time is in {ours} but that of {first.record.path} is in "
                f"{theirs}; name a column that they share with `time=`.",
                "time",
            )
    spellings: dict[tuple[str, str], str] = {}
    frames = []
    for _, alike in groupby(parts, _names_and_types):
        rows = _one_frame(list(alike))
        identities = {name: parse_label(name).identity for name in rows if name != DATES}
        renamed = {name: spellings.get(identity, name) for name, identity in identities.items()}
        distinct = len(set(renamed.values())) == len(renamed)
        frames.append(rows.rename(columns=renamed) if distinct and spellings else rows)
        spellings = {identity: name for name, identity in identities.items()} | spellings
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    _add_path_columns(frame, parts, options)
    roles = [role for role in options.names if role in frame]
    for part in parts:
        for role in roles:
            if role not in part.columns:
                part.record.note(f"There is no {role} column; it was left empty.")
    dates = frame.pop(DATES).to_numpy() if DATES in frame else None
    return frame[roles + [name for name in frame if name not in roles]], dates, notes


def _names_and_types(part: Part) -> list[tuple[str, str]]:
    return [(name, values.dtype.kind) for name, values in part.columns.items()]


def _one_frame(alike: list[Part]) -> pd.DataFrame:
    columns = alike[0].columns
    if len(alike) > 1:
        columns = {name: np.concatenate([part.columns[name] for part in alike]) for name in columns}
    return pd.DataFrame(columns, copy=False)


def _add_path_columns(frame: pd.DataFrame, parts: list[Part], options: Options) -> None:
    """Add what the paths say as categories, which take a byte a row."""
    lengths = [len(part.time) for part in parts]
    for name in dict.fromkeys(name for part in parts for name in part.record.path_columns):
        by_part = pd.Categorical([part.record.path_columns.get(name) or None for part in parts])
        column = by_part.repeat(lengths)
        if name in frame:  # some files have it as a column
            frame[name] = (
                frame[name].astype(object).where(frame[name].notna(), column.astype(object))
            )
        else:  # text must not pass for the voltage or the current
            add_column(frame, f"{name} (folder)" if name in options.names else name, column)
