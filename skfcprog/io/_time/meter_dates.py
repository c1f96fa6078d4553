"""The dates of a log that is timed by an hour meter, which stands still with the stack."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cached_property

import numpy as np

from skfcprog._utils.conversion import DAY, WEEK, date_after
from skfcprog._utils.validation import FloatArray

_EPOCH = datetime(1970, 1, 1)
# Dates ahead follow so many weeks in service. One with under this share of the usual hours is a
# pause, such as a stay in the workshop.
_RECENT_WEEKS = 4
_IN_SERVICE = 0.25


@dataclass(frozen=True, eq=False)
class MeterDates:
    """Readings of the meter, each with its date in hours since 1970. Neither ever falls."""

    hours: FloatArray
    dates: FloatArray
    in_utc: bool

    @classmethod
    def of(cls, hours: FloatArray, dates: FloatArray, in_utc: bool) -> "MeterDates | None":
        """Keep each day's first and last row, of rows that are in the meter's order."""
        if not (known := ~np.isnan(dates)).any():
            return None
        hours, dates = hours[known], dates[known]
        new_day = np.diff(dates // DAY) != 0
        ends = np.append(True, new_day) | np.append(new_day, True)
        hours, dates = hours[ends], dates[ends]
        in_order = _longest_rise(dates.tolist())
        hours, dates = hours[in_order], dates[in_order]
        # No meter outruns the calendar, so such dates are not the rows': a test's start, say.
        return cls(hours, dates, in_utc) if np.ptp(hours) <= 2 * (np.ptp(dates) + DAY) else None

    @classmethod
    def from_text(cls, text: str) -> "MeterDates":
        zone, *numbers = text.split()
        hours, dates = np.array(numbers, dtype=np.float64).reshape(-1, 2).T
        return cls(hours, dates, zone == "UTC")

    def to_text(self) -> str:
        """Write it as one string, which pandas need not copy with a frame's `attrs`."""
        numbers = np.column_stack([self.hours, self.dates]).ravel().tolist()
        return " ".join(["UTC" if self.in_utc else "local", *map(repr, numbers)])

    def until(self, hour: float) -> "MeterDates":
        """Return what was known at a reading of the meter."""
        known = self.hours <= hour
        if known.all():
            return self
        dates = np.append(self.dates[known], np.interp(hour, self.hours, self.dates))
        return MeterDates(np.append(self.hours[known], hour), dates, self.in_utc)

    def date_at(self, hour: float) -> datetime | None:
        """Return the date of a reading. Past the last, the stack runs as much as it has of late."""
        date = float(np.interp(hour, self.hours, self.dates))
        if beyond := hour - float(np.clip(hour, self.hours[0], self.hours[-1])):
            date += beyond / self._duty
        return date_after(_EPOCH.replace(tzinfo=timezone.utc if self.in_utc else None), date)

    def hour_at(self, moment: datetime) -> float:
        """Return the meter's first reading from a moment on, which has no zone."""
        date = (moment - _EPOCH) / timedelta(hours=1)
        dates, first = np.unique(self.dates, return_index=True)
        beyond = np.nan_to_num((date - np.clip(date, dates[0], dates[-1])) * self._duty)
        last = self.hours[-1] if date > dates[-1] else np.interp(date, dates, self.hours[first])
        return float(last + beyond)

    @cached_property
    def _duty(self) -> float:
        """The share of its last weeks in service that the meter counts; NaN if it cannot tell."""
        span = self.dates[-1] - self.dates[0]
        if span < DAY or self.hours[-1] == self.hours[0]:
            return np.nan
        length = min(span, WEEK)
        week_ends = self.dates[-1] - length * np.arange(span // length + 1)
        ran = -np.diff(np.interp(week_ends, self.dates, self.hours))
        if not ran.any():
            return float(np.ptp(self.hours) / span)
        # Weighted by the hours run, the usual week is one in service however long the stack stood.
        usual = np.average(ran, weights=ran)
        return float(np.median(ran[ran >= _IN_SERVICE * usual][:_RECENT_WEEKS]) / length)


def _longest_rise(values: list[float]) -> list[int]:
    """Return the most positions whose values never fall, which leaves out an unset clock's."""
    last_values: list[float] = []
    ranks = []
    for value in values:
        rank = bisect_right(last_values, value)
        last_values[rank : rank + 1] = [value]
        ranks.append(rank)
    positions: list[int] = []
    for position in reversed(range(len(values))):
        if ranks[position] == len(last_values) - len(positions) - 1:
            positions.append(position)
    return positions[::-1]
