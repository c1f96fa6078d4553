"""Lives and dates, written with no more digits than their range allows."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from skfcprog._records.indicator import Indicator
from skfcprog._signals.gaps import are_check_ups
from skfcprog._utils.conversion import DAY
from skfcprog._utils.text import amount
from skfcprog.analysis import StackAnalysis, StackLife
from skfcprog.distribution import RULDistribution

# A range spans at least so many steps of the rounding, and a figure keeps so many digits.
_STEPS_A_RANGE = 4
_FEWEST_DIGITS = 2
# A date is given to the day, or to the month, where it is known to within these spans.
_TO_THE_DAY = timedelta(days=60)
_TO_THE_MONTH = timedelta(days=5 * 365)
# Readings that lie these hours apart may have a night between them.
_SPARSE_HOURS = 12.0
_MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]


@dataclass(frozen=True)
class Estimate:
    """A life and its range. Any of the three may be `inf`, which is past the horizon."""

    median: float
    lower: float
    upper: float
    horizon: float

    @classmethod
    def of(cls, rul: RULDistribution, coverage: float) -> "Estimate":
        lower, upper = rul.interval(coverage)
        return cls(rul.median(), lower, upper, rul.horizon)

    def write(self, value: float, down: bool = False) -> str:
        """Write a time. One to act by is rounded `down`, so that it never comes later."""
        if math.isinf(value):
            return f"over {self.write(self.horizon, down=True)}"
        if value <= 0:
            return "0"
        power = math.floor(math.log10(value)) + 1 - _FEWEST_DIGITS
        if 0 < (width := self.upper - self.lower) < math.inf:
            power = min(power, max(math.floor(math.log10(width / _STEPS_A_RANGE)), power - 2))
        power = max(power, 0) if value >= 10 else power
        steps = value / 10.0**power
        rounded = (math.floor(steps + 1e-9) if down else round(steps)) * 10.0**power
        return f"{rounded:,.{max(-power, 0)}f}"

    @property
    def middle(self) -> str:
        return self.write(self.median)

    @property
    def about(self) -> str:
        return f"about {self.middle}" if math.isfinite(self.median) else self.middle

    @property
    def range(self) -> str:
        if math.isinf(self.lower):
            return self.write(self.lower)
        return f"{self.write(self.lower, down=True)} to {self.write(self.upper)}"


def hours_in_words(indicator: Indicator) -> str:
    """Dated readings that lie far apart cannot show when the stack stood."""
    if indicator.time_unit != "h":
        return indicator.time_unit
    sparse = are_check_ups(indicator.X[:, 0], hours_apart=_SPARSE_HOURS)
    by_the_calendar = indicator.stack_log.source.has_timestamps
    return (
        "calendar hours"
        if sparse and by_the_calendar and not len(indicator.clock.stops)
        else "operating hours"
    )


def day(date: datetime) -> str:
    return f"{date.day} {_MONTHS[date.month - 1]} {date.year}"


def expected_end(answer: StackAnalysis | StackLife) -> str | None:
    """Return the date of the median life as a day, a month or a year; None without one."""
    past_end = min(answer.indicator.end_of_life - answer.rul.time, 0.0)
    if (date := answer.date(answer.rul.median() or past_end)) is None:
        return None
    earliest = answer.date(answer.rul.interval(answer.settings.coverage)[0]) or date
    doubt = 3 * (date - earliest)  # the range reaches further after the date than before
    return (
        day(date)
        if doubt <= _TO_THE_DAY
        else _month(date)
        if doubt <= _TO_THE_MONTH
        else str(date.year)
    )


def last_day(answer: StackAnalysis | StackLife, wait: float) -> str | None:
    """Return a day that is near, or else the end of the month before; None without a date."""
    if (date := answer.date(wait)) is None:
        return None
    # A whole month is written one way, so that its days never seem to come before its start.
    if date.replace(day=1) - (answer.date() or date) <= _TO_THE_DAY:
        return day(date)
    return f"the end of {_month(date.replace(day=1) - timedelta(days=1))}"


def period(hours: float, time_unit: str) -> str:
    """Write the time between two reviews, or that which a spare takes."""
    if time_unit == "h" and hours >= 2 * DAY:
        return f"{hours / DAY:,.0f} days"
    return f"{amount(hours)} {time_unit}"


def _month(date: datetime) -> str:
    return f"{_MONTHS[date.month - 1]} {date.year}"
