"""TDMS files, as test benches with LabVIEW write them."""

from functools import partial
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from skfcprog._signals.headings import UNIT_SIZES, Label, counts_operation, parse_label
from skfcprog._utils.validation import FloatArray
from skfcprog.io._columns.selection import find_unit
from skfcprog.io._errors import LogError, check_limit, failing_as, optional_module
from skfcprog.io._formats.recording import Channel, heading_of, recording_table
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

_DAMAGED = "a damaged TDMS file."
# LabVIEW gives a waveform with a relative time a start in 1904.
_FIRST_REAL_DATE = np.datetime64("1990-01-01")
_SECOND = np.timedelta64(1, "s")


def open_tdms(file: BinaryIO, options: Options, record: FileRecord) -> RawTable:
    """List the channels that have times, from a channel of their group or as waveforms."""
    nptdms = optional_module("nptdms", "a TDMS file", "tdms")
    record.dialect["format"] = "tdms"
    with failing_as(_DAMAGED):
        tdms = nptdms.TdmsFile.open(file)
        timed = []
        for group in tdms.groups():
            filled = [channel for channel in group.channels() if len(channel)]
            clock = _clock_among(filled, options)
            for channel in filled:
                check_limit(len(channel), "rows")
                # A file that was cut off may lack the last values of some channels.
                shares = clock is not None and abs(len(channel) / len(clock) - 1) < 0.1
                if channel is not clock and (shares or "wf_increment" in channel.properties):
                    timed.append((channel, clock if shares else None))
        starts = [_start_of(*pair) for pair in timed]
    if tdms.file_status.incomplete_final_segment:
        record.note("The file is cut off; it was read as far as it goes.")
    start = min((date for date in starts if date is not None), default=None)

    def load(channel: Any, clock: Any, count: int | None) -> tuple[FloatArray, np.ndarray]:
        with failing_as(_DAMAGED):
            values = channel.read_data(0, count)
            if clock is None:
                own, properties = _start_of(channel, None), channel.properties
                first = 0 if own is None else (own - start) / _SECOND
                first += properties.get("wf_start_offset", 0)
                return first + properties["wf_increment"] * np.arange(
                    len(values), dtype=float
                ), values
            times = clock.read_data(0, count)[: len(values)]
            if times.dtype.kind == "M":
                return (times - start) / _SECOND, values[: len(times)]
            return times * _seconds_in_unit(clock, options), values[: len(times)]

    channels = [Channel(_label(c), c.group_name, partial(load, c, clock)) for c, clock in timed]
    name = next((_label(clock).text for _, clock in timed if clock is not None), "")
    dated = None if start is None else pd.Timestamp(start, tz="UTC")
    return recording_table(channels, dated, record, name)


def _label(channel: Any) -> Label:
    properties = channel.properties
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or ""
    return heading_of(channel.name, str(unit))


def _clock_among(channels: list[Any], options: Options) -> Any:
    """Return the channel that holds a group's times. An hour meter is only the last resort."""
    asked_for = parse_label(options.names.get("time") or "").key
    dates = [channel for channel in channels if channel.dtype.kind == "M"]
    numbers = [channel for channel in channels if channel.dtype.kind in "iuf"]
    waveforms = any("wf_increment" in channel.properties for channel in channels)
    named = [channel for channel in numbers if _label(channel).rank("time") is not None]
    found = [channel for channel in dates + numbers if _label(channel).key == asked_for != ""]
    found += dates + [channel for channel in named if not counts_operation(channel.name)]
    return next(iter(found if waveforms else found + named), None)


def _start_of(channel: Any, clock: Any) -> np.datetime64 | None:
    """Return the recording's first date. A time in numbers keeps its origin, and has none."""
    start = channel.properties.get("wf_start_time") if clock is None else clock[0]
    dated = isinstance(start, np.datetime64) and (clock is not None or start >= _FIRST_REAL_DATE)
    return start if dated else None


def _seconds_in_unit(clock: Any, options: Options) -> float:
    label = _label(clock)
    if (unit := find_unit(label, "time", options)) not in UNIT_SIZES["time"]:
        message = f"channel {label.text!r} gives no unit of time; give it with `time_unit=`."
        raise LogError(message, "time_unit")
    return 3600 * UNIT_SIZES["time"][unit]
