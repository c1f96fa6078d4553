"""Convert between operating hours and the log's clock, in the past and ahead."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._utils.conversion import DAY, WEEK
from skfcprog._utils.series import runs, steps_where
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution

_RECENT = 4 * WEEK
# Time off counts towards the duty if it is short, or if similar time off recurs. Up to a long
# weekend, that takes one other stop a fifth as long. A longer one takes two of half its length.
_ALWAYS_ROUTINE = 12.0
_LONG_WEEKEND = 100.0
# A step of the log in which the operating hours advance by less than this share is time off.
_TIME_OFF_SHARE = 0.25


@dataclass(frozen=True)
class OperatingClock:
    """A stack's operating hours against the log's clock.

    Attributes
    ----------
    time, hours : ndarray
        The corners of that line: times on the log's clock, and the operating hours at each.
    stops : ndarray of shape (n, 2)
        When each stretch of time off began and ended, on the log's clock.
    pauses : ndarray of shape (n, 2)
        Those of the stops that are no part of the routine, such as storage.
    duty : float
        The share of the last four weeks that the stack ran, leaving out the pauses.
    """

    time: FloatArray
    hours: FloatArray
    stops: FloatArray
    pauses: FloatArray
    duty: float
    _plan: tuple[FloatArray, FloatArray] | None = None

    @classmethod
    def of(cls, time: FloatArray, hours: FloatArray) -> "OperatingClock":
        """Make one from each row's time and operating hours, in time order."""
        if not (moving := time[1:] > time[:-1]).all():
            rows = np.append(True, moving)
            time, hours = time[rows], hours[rows]
        off = steps_where(lambda steps, ran: ran < _TIME_OFF_SHARE * steps, time, hours)
        edges = runs(off).ravel()
        # Within a logged stop the line is flat, so only its ends are corners.
        skewed = steps_where(
            lambda steps, ran: (abs(ran - steps) > 1e-6) & (ran > 1e-9), time, hours
        )
        skewed_steps = np.flatnonzero(skewed)
        corners = np.unique(
            np.concatenate([[0, len(time) - 1], edges, skewed_steps, skewed_steps + 1])
        )
        stops = time[edges].reshape(-1, 2)
        clock = cls(time[corners], hours[corners], stops, stops[_unusual(stops)], 1.0)
        return replace(clock, duty=clock._recent_duty())

    @property
    def now(self) -> float:
        """The time of the last row."""
        return float(self.time[-1])

    @property
    def age(self) -> float:
        """The operating hours at the last row."""
        return float(self.hours[-1])

    @property
    def runs_throughout(self) -> bool:
        """Whether the two clocks are one, so far and ahead."""
        ahead = self._plan is None or bool(np.allclose(*self._plan))
        return ahead and bool(np.allclose(self.time, self.hours, rtol=0, atol=1e-6))

    def until(self, time: float) -> "OperatingClock":
        """Return the clock as it was known at a time."""
        corners = np.append(self.time[self.time < time], time)
        return self.of(corners, np.interp(corners, self.time, self.hours))

    def with_plan(self, time: FloatArray, running: np.ndarray, step: float) -> "OperatingClock":
        """Follow a repeating plan in place of the duty. A row ran a share of its last `step`."""
        wait = max(time[0] - step - self.now, 0.0)
        leads = np.concatenate([[0, wait], time - self.now])
        ran = np.append(0, wait * self.duty + step * np.append(0, np.cumsum(running)))
        return replace(self, _plan=(leads, ran))

    def to_operating(self, time: ArrayLike) -> FloatArray:
        """Return the operating hours at times on the log's clock."""
        time = np.asarray(time, dtype=np.float64)
        lead = time - self.now
        ahead = lead * self.duty if self._plan is None else _repeating(lead, *self._plan)
        return np.where(lead > 0, self.age + ahead, np.interp(time, self.time, self.hours))

    def to_clock(self, hours: ArrayLike) -> FloatArray:
        """Return the times on the log's clock at which operating hours are reached."""
        hours = np.asarray(hours, dtype=np.float64)
        lead = hours - self.age
        past = np.interp(hours, self.hours, self.time)
        return np.where(lead > 0, self.now + self.wait(np.maximum(lead, 0)), past)

    def wait(self, hours: ArrayLike) -> FloatArray:
        """Return how long it takes, from now, to run these operating hours."""
        lead = np.asarray(hours, dtype=np.float64)
        if self._plan is None:
            return lead / self.duty
        return np.where(lead > 0, _repeating(lead, *self._plan[::-1]), 0.0)

    def rul(self, operating: RULDistribution, horizon: float | None = None) -> RULDistribution:
        """Put a remaining life in operating hours on the log's clock."""
        horizon = horizon or float(self.wait(operating.horizon))
        return RULDistribution(self.wait(operating.samples), horizon=horizon, time=self.now)

    def _recent_duty(self) -> float:
        """Take whole weeks, or else whole days, so that nights and weekends count in proportion."""
        if self.runs_throughout:
            return 1.0
        # A pause may have swallowed a night or a weekend, which stays in.
        longest_routine = np.diff(self.stops[~_unusual(self.stops)]).max(initial=0)
        length = np.diff(self.pauses).T
        length = length - np.minimum(length % WEEK, longest_routine)
        skipped = np.clip(self.time[:, None] - self.pauses[:, 0], 0, length)
        routine = self.time - skipped.sum(axis=1)
        span = routine[-1] - routine[0]
        window = min(_RECENT, span // WEEK * WEEK) or span // DAY * DAY or span
        ran = self.age - np.interp(routine[-1] - window, routine, self.hours)
        return float(min(ran / window, 1.0)) if ran > 0 and window > 0 else 1.0


def recurs(lengths: FloatArray) -> np.ndarray:
    """Return which stretches of time off have their like among the others, as nights do."""
    ranked = np.sort(lengths)

    def others(at_least: FloatArray) -> np.ndarray:
        return len(ranked) - ranked.searchsorted(at_least) - 1

    return np.where(lengths <= _LONG_WEEKEND, others(lengths / 5) >= 1, others(lengths / 2) >= 2)


def _unusual(stops: FloatArray) -> np.ndarray:
    lengths = np.diff(stops).ravel()
    return (lengths > _ALWAYS_ROUTINE) & ~recurs(lengths)


def _repeating(x: FloatArray, xs: FloatArray, ys: FloatArray) -> FloatArray:
    """Interpolate on a line that repeats from its second corner on."""
    period, gain = xs[-1] - xs[1], ys[-1] - ys[1]
    if period == 0:  # a plan that never runs
        return np.where(x <= xs[1], np.interp(x, xs[:2], ys[:2]), np.inf)
    finite = np.where(np.isfinite(x), x, 0)
    repeats = np.maximum(np.ceil((finite - xs[-1]) / period), 0)
    return np.where(
        np.isfinite(x), np.interp(finite - repeats * period, xs, ys) + repeats * gain, x
    )
