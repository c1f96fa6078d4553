"""What a forecaster knows of one stack, in time order, and the scales that follow from it."""

from dataclasses import dataclass

import numpy as np

from skfcprog._signals.running import find_stops
from skfcprog._utils.series import fill_gaps, usual_step
from skfcprog._utils.validation import FloatArray

# Noise is never taken to be smaller than this share of the indicator's spread.
NOISE_FLOOR = 1e-4
# The start-of-life value is the median over this many hours: a day, past any warm-up.
BASELINE_HOURS = 24.0
# By default a forecast looks so many lengths of the record ahead.
RECORDS_AHEAD = 10
# A stack's recent use is that of its last so many operating hours: a few weeks of a vehicle's.
RECENT_HOURS = 200.0


class TooShortError(ValueError):
    """The history is too short to fit on; a later origin may do."""


class History:
    """The rows of one stack in time order.

    Attributes
    ----------
    time, values : ndarray of shape (n,)
        Hours and health indicator of the rows that have a measurement.
    load : ndarray of shape (n, n_loads)
        Their load.
    row_time, row_values, row_load : ndarray
        The same for every row, with NaN in `row_values` where nothing was measured.
    """

    def __init__(self, time: FloatArray, values: FloatArray, load: FloatArray) -> None:
        # Ties go by magnitude, so neither the rows' order nor the indicator's sign matters.
        increasing = (time[1:] > time[:-1]).all()
        order = np.arange(len(time)) if increasing else np.lexsort((np.abs(values), time))
        self.row_time, self.row_values = time[order], values[order]
        self.row_load = fill_gaps(load[order])
        missing = np.isnan(self.row_values)
        measured = ~missing if missing.any() else slice(None)
        self.time, self.values = self.row_time[measured], self.row_values[measured]
        self.load = self.row_load[measured]

    @classmethod
    def join(cls, parts: list["History"]) -> "History":
        """Merge several histories of one stack."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((p.row_time, p.row_values, p.row_load) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def until(self, time: float) -> "History":
        """Return what was known at `time`."""
        rows = slice(np.searchsorted(self.row_time, time, side="right"))
        return History(self.row_time[rows], self.row_values[rows], self.row_load[rows])

    def without(self, rows: np.ndarray) -> "History":
        """Return the history with these of its rows unmeasured."""
        if not rows.any():
            return self
        return History(self.row_time, np.where(rows, np.nan, self.row_values), self.row_load)

    @property
    def first_day(self) -> slice:
        return slice(self.time.searchsorted(self.time[0] + BASELINE_HOURS, "right"))

    @property
    def baseline(self) -> float:
        """The value at the start of the record."""
        return float(np.median(self.values[self.first_day]))

    @property
    def stopped(self) -> np.ndarray:
        """Which of the rows are stops, by the first load column. None is, if all would be."""
        if self.load.shape[1]:
            stopped = find_stops(self.row_load[:, 0])
            if not np.isnan(self.row_values[~stopped]).all():
                return stopped
        return np.zeros(len(self.row_time), dtype=bool)

    @property
    def running(self) -> "History":
        """The history without its readings in stops, which say nothing of the stack's health."""
        return self.without(self.stopped)

    @property
    def end(self) -> float:
        """The time of the last row, measured or not."""
        return float(self.row_time[-1])

    @property
    def span(self) -> float:
        """Hours from the first measurement to the last."""
        return float(self.time[-1] - self.time[0])

    @property
    def n_times(self) -> int:
        """The number of distinct times with a measurement."""
        return int(np.count_nonzero(np.diff(self.time))) + (len(self.time) > 0)

    @property
    def step(self) -> float:
        """The usual hours between two measurements."""
        return usual_step(self.time)


@dataclass(frozen=True)
class Scaling:
    """Maps the indicator to a unit-free one that rises with age, so its unit and sign drop out."""

    offset: float
    factor: float

    @classmethod
    def of(cls, *histories: History) -> "Scaling":
        """Centre on the values, and orient by the way that they go with time."""
        values = np.concatenate([history.values for history in histories])
        offset = float(values.mean())
        # Only signs are used, so that a dropout weighs no more than any other row.
        middle = np.median(values[:: len(values) // 10_000 + 1])
        slope = sum(
            ((h.time - h.time.mean()) * np.sign(h.values - middle)).sum() for h in histories
        )
        spread = float(values.std())
        if spread <= 1e-12 * abs(offset):  # a constant signal
            return cls(offset, -1e-6 * offset or 1e-6)
        return cls(offset, spread if slope > 0 else -spread)

    @property
    def zero(self) -> float:
        """The scaled value at which the indicator is 0."""
        return -self.offset / self.factor

    def apply(self, values: FloatArray) -> FloatArray:
        return (values - self.offset) / self.factor

    def invert(self, scaled: FloatArray, in_place: bool = False) -> FloatArray:
        values = np.multiply(scaled, self.factor, out=scaled if in_place else None)
        values += self.offset  # in place, as paths are large
        return values
