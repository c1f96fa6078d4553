"""A recording whose channels each have their own times, as one table."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog._signals.gaps import is_long_step
from skfcprog._signals.headings import Label, parse_label
from skfcprog._utils.validation import FloatArray
from skfcprog.io._errors import LogError, check_limit
from skfcprog.io._formats.header import SAMPLE_ROWS
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

# It takes over so many steps to show that a channel has a steady rate, and so may drop out.
_FEWEST_STEPS = 5
RECORDINGS = ("mdf", "tdms")
# In seconds: times that are equal but for rounding.
_SAME_TIME = 1e-6
# A logger whose clock was never set starts in 1904, 1970 or 1980.
_FIRST_REAL_YEAR = 1990


@dataclass(frozen=True)
class Channel:
    """`load` returns the seconds since the start and the values: the first so many, or all."""

    label: Label
    group: str
    load: Callable[[int | None], tuple[FloatArray, np.ndarray]]


def heading_of(name: str, unit: str) -> Label:
    """Add the unit to a channel's name. The names of a bus and a message before it have no say."""
    unit = unit.strip(" -")
    text = f"{name} ({unit})" if unit and not name.endswith((f"({unit})", f"[{unit}]")) else name
    label = parse_label(re.sub(r"^(\w+\.)+(?=[^\W\d]\w)", "", text))
    # Of a name such as CAN1.Battery.Voltage, the last part does not say whose signal it is.
    if not any(label.rank(role) == 0 for role in label.roles()):
        label = parse_label(re.sub(r"^\w+\.(?=[^\W\d]\w)", "", text))
    return replace(label, text=parse_label(text).text)


@dataclass(frozen=True)
class _Recording(RawTable):
    """A channel's sample is loaded only if it is asked for."""

    head: Callable[[int], pa.Array] = field(kw_only=True)
    heads: dict[int, list[str]] = field(default_factory=dict)

    def cells(self, position: int) -> list[str]:
        if position not in self.heads:
            self.heads[position] = list(map(str, self.head(position).drop_null().to_pylist()))
        return self.heads[position]


def recording_table(
    channels: list[Channel],
    start: pd.Timestamp | None,
    options: Options,
    record: FileRecord,
    clock: str = "",
) -> RawTable:
    """Make a row of each reading of the first measurement that is read, which is the voltage.

    The time is the first column, headed `clock` if the file has a name for it.
    """
    if not channels:
        raise LogError("it has no channel with readings and their times.")
    channels = _with_runs_joined(channels, options, record)
    start = start if start is not None and start.year >= _FIRST_REAL_YEAR else None
    dated = Label(clock or "Timestamp", "timestamp", None)
    labels = [Label(clock or "Time (s)", "time", "s", typed=True) if start is None else dated]
    repeats = Counter(channel.label.text for channel in channels)
    for channel in channels:
        label = channel.label
        shared = repeats[label.text] > 1
        labels.append(replace(label, text=f"{channel.group}/{label.text}") if shared else label)

    def times(seconds: FloatArray) -> pa.Array:
        if start is None:
            return pa.array(seconds)
        micros = start.value // 1000 + np.round(seconds * 1e6).astype(np.int64)
        return pa.array(micros, pa.timestamp("us", start.tz and "UTC"))

    def head(position: int) -> pa.Array:
        if position:
            return _as_array(channels[position - 1].load(SAMPLE_ROWS)[1])
        return times(np.zeros(1))

    def load(position: int) -> tuple[FloatArray, np.ndarray]:
        seconds, values = channels[position - 1].load(None)
        timed = np.isfinite(seconds)
        return (seconds, values) if timed.all() else (seconds[timed], values[timed])

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        ids = record.columns.get("stack", {}).get("name")
        time = record.columns.get("time", {}).get("name")
        measured = (at for at in positions if at and labels[at].text not in (ids, time))
        lead = next(measured, max(positions) or 1)
        rows, values = load(lead)
        if not len(rows):
            raise LogError(f"channel {labels[lead].text!r} has no valid readings.")
        check_limit(len(rows) * len(positions), "values to keep")
        columns = {0: times(rows), lead: _as_array(values)}
        for at in set(positions) - columns.keys():
            seconds, values = load(at)
            columns[at] = _as_array(values)
            if not np.array_equal(seconds, rows):
                columns[at] = columns[at].take(_latest(seconds, rows))
                record.note(
                    f"Other channels give their last reading to each of '{labels[lead].text}'."
                )
        yield [columns[at] for at in positions]

    return _Recording(labels, [], batches, head=head)


def _with_runs_joined(
    channels: list[Channel], options: Options, record: FileRecord
) -> list[Channel]:
    """Make one of the channels of one name that follow one another, unless a group is asked for."""
    asked_for = [name for name in (*options.names.values(), *options.column_names) if name]
    groups = tuple({f"{channel.group}/".casefold() for channel in channels})
    if any(name.casefold().startswith(groups) for name in asked_for):
        return channels
    by_name = defaultdict(list)
    for channel in channels:
        by_name[channel.label.text].append(channel)
    runs = {name: _in_turn(alike) for name, alike in by_name.items()}
    if any(runs.values()):
        record.note("Groups that follow one another in time were joined as the runs of one log.")
    joined = []
    for channel in channels:
        name = channel.label.text
        if not runs[name]:
            joined.append(channel)
        elif channel is by_name[name][0]:
            joined.append(replace(channel, load=partial(_load_runs, runs[name])))
    return joined


def _in_turn(channels: list[Channel]) -> list[Channel]:
    """Return the channels in time order, if they are several and each ends before the next.

    Groups named like "Stack A" and "Stack B" are no runs of one log.
    """
    kinds_of_group = (parse_label(re.split(r"[\W\d_]", one.group)[0]) for one in channels)
    if len(channels) < 2 or any(kind.rank("stack") is not None for kind in kinds_of_group):
        return []
    try:
        heads = [channel.load(SAMPLE_ROWS)[0] for channel in channels]
    except LogError:  # it is refused if it is used
        return []
    if not all(map(len, heads)):
        return []
    order = sorted(range(len(channels)), key=lambda k: heads[k][0])
    for earlier, later in pairwise(order):
        begins = heads[later][0]
        # Most that overlap do so at once, and need not be loaded.
        if heads[earlier][-1] >= begins or channels[earlier].load(None)[0][-1] >= begins:
            return []
    return [channels[k] for k in order]


def _load_runs(runs: list[Channel], count: int | None) -> tuple[FloatArray, np.ndarray]:
    seconds, values = zip(*(run.load(count) for run in runs), strict=True)
    return np.concatenate(seconds)[:count], np.concatenate(values)[:count]


def _latest(seconds: FloatArray, rows: FloatArray) -> pa.Array:
    """Return the position of the last reading at or before each row, or null if there is none."""
    if not len(seconds):
        return pa.nulls(len(rows), pa.int64())
    if (np.diff(rows) < 0).any() or ((steps := np.diff(seconds)) < 0).any():
        raise LogError("its times go back, so channels at different rates cannot be joined.")
    latest = np.searchsorted(seconds, rows + _SAME_TIME, "right") - 1
    unknown = latest < 0
    # A channel without a steady rate is written when it changes, and holds until then.
    if len(steps) > _FEWEST_STEPS:
        short, usual, long = np.quantile(steps, [0.2, 0.5, 0.8])
        if long < 1.5 * short:
            unknown |= is_long_step(rows - seconds[latest], usual)
    return pa.array(latest, mask=unknown)


def _as_array(values: np.ndarray) -> pa.Array:
    """Reduce a channel to numbers, timestamps or text. A spectrum or a raw frame is left empty."""
    if values.ndim > 1 or values.dtype.kind in "Vc":
        return pa.nulls(len(values), pa.string())
    if values.dtype.kind in "SOU":
        codes, found = pd.factorize(values.astype(object), use_na_sentinel=False)
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in found]
        return pa.array(texts, pa.string()).take(codes)
    native = np.uint8 if values.dtype.kind == "b" else values.dtype.newbyteorder("=")
    return pa.array(values.astype(native, copy=False))
