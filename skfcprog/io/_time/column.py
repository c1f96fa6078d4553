"""The time column, and the second clock that checks it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skfcprog._signals.headings import CALENDAR_NAMES, UNIT_SIZES, counts_operation
from skfcprog._utils.conversion import YEAR
from skfcprog._utils.validation import FloatArray
from skfcprog.io._columns.collectors import IMPLAUSIBLE, Signal, has_one_reading
from skfcprog.io._columns.contents import holds, is_a_bare_date
from skfcprog.io._columns.numbers import MISSING, NumberParser, to_floats
from skfcprog.io._columns.selection import Selection
from skfcprog.io._errors import LogError
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord
from skfcprog.io._time import calendar_numbers as calendar
from skfcprog.io._time.timestamps import TimestampParser, is_clock, is_timestamp, parse_durations

_YEAR_2200 = 230 * YEAR
# Two clocks are compared on the first and the last rows only, and agree to within this share.
_ROWS_COMPARED = 1000
_AGREE = 0.02
_SECONDS_A_DAY = 86_400


def clocks_agree(drift: float, span: float) -> bool:
    """Whether two clocks that drift so far apart over a span are one, in hours."""
    return bool(abs(drift) <= max(_AGREE * span, 1.0))


class SecondClock:
    """Dates beside a time in numbers. They date the log, and unless `bare`, settle that one's unit.

    Bare dates have no time of day.
    """

    def __init__(
        self, table: RawTable, at: int, numbers: NumberParser, options: Options, record: FileRecord
    ) -> None:
        self.name, self._numbers, self._options = table.labels[at].text, numbers, options
        self.bare = holds(table, at, is_a_bare_date)
        self._parser = TimestampParser() if holds(table, at, is_timestamp) else None
        self._record = replace(record, notes=[])  # how its dates were read is not worth a note
        self._batches: list[FloatArray] = []
        self.zoned = self.certain = False

    def add(self, cells: pa.Array) -> None:
        if self._parser is None:
            self._batches.append(self._numbers.parse(cells, self.name)[0])
        else:
            self._batches.append(self._parser.parse(cells))

    def finish(self) -> FloatArray:
        """Return each row's hours since 1970, or nothing if they are no dates."""
        batches, self._batches = self._batches, []
        if not batches:
            return np.empty(0)
        if self._parser is None:
            hours = calendar.calendar_hours(np.concatenate(batches))
            self.certain = hours is not None
            return np.empty(0) if hours is None else hours
        way = 0  # the steps within a day are right in any order
        with suppress(LogError):
            way = self._parser.reading(self._options, False, self._record)
            self.certain, self.zoned = True, self._parser.zoned
        return np.concatenate([seconds[:, way] / 3600 for seconds in batches])


class Dates:
    """The days beside a column of times of day."""

    def __init__(self, name: str, numbers: NumberParser | None) -> None:
        self.name, self.parser, self._numbers = name, TimestampParser(), numbers
        self.batches: list[FloatArray] = []

    def add(self, cells: pa.Array) -> None:
        if self._numbers is None:
            return self.batches.append(self.parser.parse(cells))
        hours = calendar.calendar_hours(self._numbers.parse(cells, self.name)[0])
        seconds = np.nan if hours is None else 3600 * hours[:, None]
        self.batches.append(np.broadcast_to(seconds, (len(cells), 3)))

    def date_of(self, seconds: FloatArray) -> bool:
        """Whether these are times of day, and not a clock that counts on through midnight."""
        if len(seconds) > 2 and seconds[0] == 0 and (np.diff(seconds) > 0).all():
            days = np.nan_to_num(np.concatenate(self.batches)).sum(axis=1)
            if np.count_nonzero(np.diff(days)) == 1:
                return False
        return bool(np.sum(seconds > _SECONDS_A_DAY) <= _AGREE * len(seconds))


class Time(Signal):
    """Numbers, durations such as 12:30:00, or timestamps."""

    def __init__(
        self,
        table: RawTable,
        selection: Selection,
        numbers: NumberParser,
        record: FileRecord,
        options: Options,
        alone: bool,
    ) -> None:
        position = selection.roles["time"]
        label = table.labels[position]
        dated = selection.date is not None or holds(table, position, is_timestamp)
        self.stamps = TimestampParser() if dated else None
        self.durations = not dated and holds(table, position, is_clock)
        if (dated or self.durations) and not label.unit_for("time"):
            label = replace(label, unit=None)  # the brackets hold a format or a zone
        super().__init__(label, numbers, record, "time", options)
        self.dates: Dates | None = None
        if (at := selection.date) is not None:
            in_words = holds(table, at, is_timestamp)
            self.dates = Dates(table.labels[at].text, None if in_words else numbers)
        self.options, self.alone = options, alone
        self.clock = "cycles" if self.unit == "cycles" else "hours"
        self.second: SecondClock | None = None
        if (at := selection.second_clock) is not None:
            self.second = SecondClock(table, at, numbers, options, record)
        self.start: tuple[float, bool] | None = None
        self.row_dates: FloatArray | None = None

    def add(self, cells: pa.Array) -> None:
        if self.dates is not None and self.stamps is not None:
            seconds = to_floats(cells) if self.label.typed else _since_midnight(cells, self.stamps)
            failed = np.isnan(seconds)
        elif self.stamps is not None:
            seconds = self.stamps.parse(cells)
            failed = np.isnan(
                seconds[:, 0] if has_one_reading(seconds) else np.fmax.reduce(seconds, axis=1)
            )
        elif self.durations:
            seconds = parse_durations(cells, self.unit, self.label.text)
            failed = np.isnan(seconds)
        else:
            return super().add(cells)
        self._keep(seconds)
        if failed.any():
            texts = cells.filter(pa.array(failed)).drop_null().cast(pa.string()).to_pylist()
            self.unreadable.update(t.strip() for t in texts if t.strip().lower() not in MISSING)

    def finish(self) -> FloatArray:
        row_dates = np.empty(0) if self.second is None else self.second.finish()
        dates = np.append(row_dates[:_ROWS_COMPARED], row_dates[-1:])
        if self.second is not None and self.second.bare:
            dates = dates[:0]
        if self.dates is not None and self.stamps is not None:
            self._add_dates(self.dates, self.stamps.zoned)
        elif self.stamps is not None:
            way = self.stamps.reading(self.options, self.alone, self.record)
            self.batches = [readings[:, way] for readings in self.batches]
            self.clock = "UTC" if self.stamps.zoned else "local"
        values = self._joined()
        self._check_readable(values)
        if self.stamps is not None or self.durations:
            self.record.columns["time"]["unit"] = "h:mm:ss" if self.durations else "timestamps"
            hours = np.divide(values, 3600, out=values)
        else:
            hours = self._from_numbers(values, dates)
        if self.second is None or not self.second.certain or self.clock != "hours":
            return hours
        self.row_dates = row_dates
        if len(dates):
            offsets = dates - np.append(hours[: len(dates) - 1], hours[-1])
            if clocks_agree(offsets[-1] - offsets[0], hours[-1] - hours[0]):
                self.start = float(offsets[0]), self.second.zoned
        return hours

    def _add_dates(self, dates: Dates, zoned: bool) -> None:
        seconds = self._joined()
        if zoned or dates.date_of(seconds):
            way = dates.parser.reading(self.options, self.alone, self.record)
            seconds[seconds > (2 * _SECONDS_A_DAY if zoned else _SECONDS_A_DAY + 3600)] = np.nan
            seconds += np.concatenate([np.empty(0), *(days[:, way] for days in dates.batches)])
            self.clock = "UTC" if zoned or dates.parser.zoned else "local"
            self.record.columns["time"]["name"] = f"{dates.name} + {self.label.text}"
        else:
            self.stamps, self.durations = None, not self.label.typed
        self.batches = [seconds]

    def _from_numbers(self, values: FloatArray, dates: FloatArray) -> FloatArray:
        if self.unit is None and (hours := calendar.compact_dates(values)) is not None:
            self.clock, self.record.columns["time"]["unit"] = "local", "timestamps"
            return hours
        if not (self.options.units["time"] or counts_operation(self.label.text)):
            self._settle_unit(values[: max(len(dates) - 1, 0)], dates[:-1])
        hours = self._converted(values)
        if self.clock == "hours" and IMPLAUSIBLE["time"] < calendar.typical(hours) < _YEAR_2200:
            in_days = self.record.columns["time"]["unit"] == "d"
            self.clock = "local" if in_days else "UTC"
            hours -= 24 * calendar.SERIAL_1970 * in_days
        return hours

    def _settle_unit(self, values: FloatArray, dates: FloatArray) -> None:
        """Compare steps long enough for stamps of whole seconds, or of whole minutes, to time."""
        lag = max(len(values) // 4, 1)
        ran, passed = values[lag:] - values[:-lag], dates[lag:] - dates[:-lag]
        sound = (ran > 0) & (passed > 0)
        if self.second is None or self.clock == "cycles" or not sound.any():
            return
        size = np.median(passed[sound] / ran[sound])
        for unit, hours in UNIT_SIZES["time"].items():
            if abs(size / hours - 1) < _AGREE and unit != self.unit:
                said = f"says {self.unit}" if self.unit else "gives no unit"
                self.record.note(
                    f"Column '{self.label.text}' {said}; it counts {unit} by '{self.second.name}'."
                )
                self.unit = unit

    def _assume_unit(self, values: FloatArray) -> str:
        name, as_dates = self.label.text, self.label.key in CALENDAR_NAMES.split()
        if unit := calendar.unix_unit(values):
            self.record.note(f"Column '{name}' was taken as Unix time in {unit}.")
            return unit
        if np.isfinite(calendar.typical(values)) and calendar.like_serials(values):
            if as_dates:
                self.record.note(f"Column '{name}' was taken as a spreadsheet's dates.")
                return "d"
            if not counts_operation(name) and self.label.rank("time") is not None:
                if calendar.steps_like_days(values):
                    raise self._unit_error("may hold hours (h) or a spreadsheet's dates (d)")
                self.record.note(f"If '{name}' holds a spreadsheet's dates, give its unit as d.")
        if as_dates:
            raise self._unit_error("holds numbers, not dates")
        return super()._assume_unit(values)


def _since_midnight(cells: pa.Array, parser: TimestampParser) -> FloatArray:
    """Read times of day, or else durations, as seconds."""
    seconds = parser.parse(pc.binary_replace_slice(cells, 0, 0, "1970-01-01 "))[:, 0].copy()
    failed = np.isnan(seconds)
    seconds[failed] = parse_durations(cells.filter(pa.array(failed)), "h", "")
    return seconds
