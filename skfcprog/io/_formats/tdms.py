"""TDMS files, as test benches with LabVIEW write them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from skfcprog._signals.headings import UNIT_SIZES, Label, counts_operation, parse_label, unit_symbol
from skfcprog._utils.validation import FloatArray
from skfcprog.io._columns.named import find_unit
from skfcprog.io._errors import LogError, check_limit, failing_as, optional_module
from skfcprog.io._formats.header import SAMPLE_ROWS
from skfcprog.io._formats.recording import Channel, heading_of, recording_table
from skfcprog.io._formats.table import RawTable
from skfcprog.io._formats.tdms_segments import Segments, Stretch, read_segments
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

_DAMAGED = "a damaged TDMS file."
_LABVIEW_EPOCH = np.datetime64("1904-01-01", "us")
# LabVIEW gives a waveform with a relative time a start in 1904.
_FIRST_REAL_DATE = np.datetime64("1990-01-01")
_SCALES = "Linear Polynomial Table RTD Strain Thermistor Thermocouple Add Subtract AdvancedAPI"
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class _Waveform:
    """The times of a channel that states its start and its step, in `unit` seconds."""

    stretches: list[Stretch]
    unit: float

    @property
    def start(self) -> np.datetime64 | None:
        dates = (_real_date(stretch.timing.get("wf_start_time")) for stretch in self.stretches)
        return next((date for date in dates if date is not None), None)

    def seconds(self, origin: Any, n_values: int) -> FloatArray:
        seconds, following, stated_before = np.empty(n_values), -np.inf, -np.inf
        stops = [*(stretch.first for stretch in self.stretches[1:]), n_values]
        for (first, timing), stop in zip(self.stretches, stops, strict=True):
            date = _real_date(timing.get("wf_start_time"))
            stated = 0.0 if date is None or origin is None else (date - origin) / _SECOND
            stated += self.unit * timing.get("wf_start_offset", 0)
            # One that only changes the rate, or is stamped early, goes on from the one before.
            begins = max(stated, following) if stated >= stated_before else stated
            step, rows = self.unit * timing["wf_increment"], seconds[first:stop]
            rows[:] = begins + step * np.arange(len(rows))
            following, stated_before = begins + step * len(rows), stated
        return seconds


@dataclass(frozen=True)
class _TimeChannel:
    """The times of a channel whose values go with those of a `clock`, from its row `first` on."""

    clock: Any
    first: int
    options: Options

    @property
    def start(self) -> np.datetime64 | None:
        """The first date. A time in numbers has one only if it counts from LabVIEW's epoch."""
        if self.clock.dtype.kind == "M":
            return self.clock[0]
        with suppress(LogError, OverflowError, ValueError):  # it is refused if it is used
            first = float(np.fmin.reduce(self.clock.read_data(0, SAMPLE_ROWS)))
            seconds = first * _seconds_in_unit(self.clock, self.options)
            # Hours of a test, and any Unix time up to 2055, lie before 1990 by that epoch.
            return _real_date(_LABVIEW_EPOCH + np.timedelta64(round(seconds), "s"))
        return None

    def seconds(self, origin: Any, n_values: int) -> FloatArray:
        if not _has_usable_scale(self.clock):
            raise _scale_error(self.clock)
        times = self.clock.read_data(self.first, n_values)
        if times.dtype.kind == "M":
            return (times - origin) / _SECOND
        seconds = times * _seconds_in_unit(self.clock, self.options)
        return seconds if self.start is None else seconds - (origin - _LABVIEW_EPOCH) / _SECOND


def open_tdms(file: BinaryIO, options: Options, record: FileRecord) -> RawTable:
    """List the channels that have times, from a channel of their group or as waveforms."""
    nptdms = optional_module("nptdms", "a TDMS file", "tdms")
    record.dialect["format"] = "tdms"
    with failing_as(_DAMAGED):
        tdms = nptdms.TdmsFile.open(file)
        segments = read_segments(file)
        _hand_scales_down(tdms)
        timed = [pair for group in tdms.groups() for pair in _timed(group, segments, options)]
        starts = [times.start for _, times in timed]
    if tdms.file_status.incomplete_final_segment:
        record.note("The file is cut off; it was read as far as it goes.")
    origin = min((date for date in starts if date is not None), default=None)

    def load(channel: Any, times: Any, count: int | None) -> tuple[FloatArray, np.ndarray]:
        with failing_as(_DAMAGED):
            values = _read_values(channel, count, options, record)
            seconds = times.seconds(origin, len(values))
        return seconds, values[: len(seconds)]

    channels = [Channel(_label(c), c.group_name, partial(load, c, times)) for c, times in timed]
    clocks = (_label(times.clock).text for _, times in timed if isinstance(times, _TimeChannel))
    dated = None if origin is None else pd.Timestamp(origin, tz="UTC")
    return recording_table(channels, dated, options, record, next(clocks, ""))


def _timed(
    group: Any, segments: Segments, options: Options
) -> Iterator[tuple[Any, _Waveform | _TimeChannel]]:
    """Yield each channel of a group that has times, with those."""
    filled = [channel for channel in group.channels() if len(channel)]
    clock = _clock_among(filled, options)
    for channel in filled:
        check_limit(len(channel), "rows")
        if channel is clock:
            continue
        if clock is not None:
            missed = segments.before[channel.path].get(clock.path, 0)
            if missed + len(channel) == len(clock):
                yield channel, _TimeChannel(clock, missed, options)
                continue
            # A file that was cut off may lack the last values of some channels.
            if abs(len(channel) / len(clock) - 1) < 0.1:
                yield channel, _TimeChannel(clock, 0, options)
                continue
        if "wf_increment" in channel.properties and (unit := _waveform_unit(channel)):
            stretches = segments.stretches[channel.path]
            if stretches[-1].first >= len(channel):  # said after the last value, it corrects
                stretches = [*stretches[:-2], stretches[-1]._replace(first=stretches[-2].first)]
            yield channel, _Waveform(stretches, unit)


def _waveform_unit(channel: Any) -> float | None:
    """Return the seconds in a waveform's unit of time, and None for a spectrum."""
    written = str(channel.properties.get("wf_xunit_string", "s"))
    if written.lower().endswith("hz"):
        return None
    return 3600 * UNIT_SIZES["time"][unit_symbol(written, "time") or "s"]


def _read_values(channel: Any, count: int | None, options: Options, record: FileRecord) -> Any:
    """Return a channel's values. Raw ones are refused if they are needed, and else left empty."""
    if _has_usable_scale(channel):
        return channel.read_data(0, count)
    label = _label(channel)
    needed = [column["name"] for column in record.columns.values()] + options.column_names
    if any(parse_label(name.rpartition("/")[2]).key == label.key for name in needed):
        raise _scale_error(channel)
    record.note(f"Channel '{label.text}' has a scale that cannot be applied; it was left empty.")
    return np.full(min(len(channel), count or len(channel)), np.nan)


def _hand_scales_down(tdms: Any) -> None:
    """Give each channel without a scale that of its group or its file, which then applies to it."""
    for group in tdms.groups():
        for channel in group.channels():
            owners = (channel.properties, group.properties, tdms.properties)
            scales = (
                {k: v for k, v in one.items() if "Scal" in k and k.startswith("NI_")}
                for one in owners
            )
            channel.properties.update(next(filter(None, scales), {}))


def _has_usable_scale(channel: Any) -> bool:
    """Whether npTDMS can apply the channel's scales. Where it cannot, it returns the raw values."""
    properties = channel.properties
    if (
        properties.get("NI_Scaling_Status") == "scaled"
        or properties.get("NI_Number_Of_Scales") == 0
    ):
        return True
    return all(
        kind in _SCALES.split()
        for name, kind in properties.items()
        if name.endswith("]_Scale_Type")
    )


def _scale_error(channel: Any) -> LogError:
    return LogError(
        f"channel {_label(channel).text!r} holds raw values, with a kind of scale that cannot be "
        "applied here; export the file with its values scaled."
    )


def _real_date(value: Any) -> np.datetime64 | None:
    return value if isinstance(value, np.datetime64) and value >= _FIRST_REAL_DATE else None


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


def _seconds_in_unit(clock: Any, options: Options) -> float:
    label = _label(clock)
    if (unit := find_unit(label, "time", options)) not in UNIT_SIZES["time"]:
        message = f"channel {label.text!r} gives no unit of time; give it with `time_unit=`."
        raise LogError(message, "time_unit")
    return 3600 * UNIT_SIZES["time"][unit]
