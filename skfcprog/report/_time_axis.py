"""A page's axes of time: dates where the log has them, and otherwise the headline's hours."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from skfcprog._records.indicator import Indicator
from skfcprog._utils.validation import FloatArray
from skfcprog.report._rounding import hours_in_words

_POINTS = 400
_INCHES_A_TICK = 0.85


class DateAxis(NamedTuple):
    """Writes dates on an x-axis that is in hours of any kind."""

    date_at: Callable[[float], datetime | None]
    label: str = "Date"

    def draw(self, ax: Axes, inches: float) -> None:
        """Leave the axis in hours if it has no dates, as one that runs past the year 9999."""
        left, right = ax.spines["bottom"].get_bounds() or ax.get_xlim()
        places = np.linspace(left, right, _POINTS)
        moments = [moment for moment in map(self.date_at, places) if moment]
        if len(moments) < len(places) or moments[0] == moments[-1]:
            return
        moments = [moment.replace(tzinfo=None) for moment in moments]
        n_ticks, days = int(inches / _INCHES_A_TICK), dates.date2num(moments)
        locator = dates.AutoDateLocator(minticks=n_ticks // 2, maxticks=n_ticks + 3)
        ticks: dict[float, float] = {}
        for day in locator.tick_values(*dates.num2date(days[[0, -1]])):
            place = float(np.interp(day, days, places, left=np.nan, right=np.nan))
            # In operating hours, the dates of a long stop fall on one place.
            if place - max(ticks, default=-np.inf) >= 0.7 * (right - left) / n_ticks:
                ticks[place] = day
        ax.set_xticks(list(ticks), _written(dates.num2date(list(ticks.values()))))
        ax.set_xlabel(self.label)


def _written(moments: list[datetime]) -> list[str]:
    """Write the dates no finer than they are."""
    if any(moment.hour or moment.minute for moment in moments):
        return [f"{moment:%H:%M}\n{moment:%Y-%m-%d}" for moment in moments]
    if any(moment.day > 1 for moment in moments):
        return [f"{moment.day} {moment:%b}\n{moment.year}" for moment in moments]
    if any(moment.month > 1 for moment in moments):
        return [f"{moment:%b}\n{moment.year}" for moment in moments]
    return [str(moment.year) for moment in moments]


class StackTime(NamedTuple):
    """Where one stack's times go on an axis: on the log's clock if it has dates, or else by age."""

    indicator: Indicator

    @property
    def is_dated(self) -> bool:
        return self.indicator.stack_log.date(self.indicator.clock.now) is not None

    @property
    def label(self) -> str:
        return "Time (h)" if self.is_dated else f"Age ({hours_in_words(self.indicator)})"

    def place(self, time: ArrayLike) -> FloatArray:
        """Return where times on the log's clock go."""
        clock = self.indicator.clock
        return np.asarray(time, dtype=np.float64) if self.is_dated else clock.to_operating(time)

    @property
    def dates(self) -> DateAxis:
        return DateAxis(self.indicator.stack_log.date)

    @property
    def dates_by_age(self) -> DateAxis:
        log, clock = self.indicator.stack_log, self.indicator.clock
        return DateAxis(lambda age: log.date(float(clock.to_clock(age))))

    def measured(self) -> tuple[FloatArray, FloatArray]:
        """Return the indicator. On the log's clock, its line has a break at each pause."""
        (hours, values), clock = self.indicator.measured, self.indicator.clock
        if not self.is_dated:
            return hours, values
        time, pauses = clock.to_clock(hours), clock.pauses.mean(axis=1)
        breaks = time.searchsorted(pauses)
        return np.insert(time, breaks, pauses), np.insert(values, breaks, np.nan)
