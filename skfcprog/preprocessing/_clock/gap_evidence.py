"""What the rows on both sides of a long step say of whether the stack ran through it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from skfcprog._signals.load import same_load
from skfcprog._utils.series import sample_where
from skfcprog._utils.validation import FloatArray

_STEPS_SEEN = 500
_FEWEST_STEPS = 10
# If a logger writes only on a change, hardly any change is under _DEADBAND of the usual one. And
# across a step in which it waited, the change is at most _USUAL_CHANGES times the usual one.
_DEADBAND = 0.4
_USUAL_CHANGES = 2.5
# Its changes are small against the load's range, where those of a fixed sampling need not be.
_SMALL_CHANGE = 0.25
# A stack that stood for these hours is this many kelvins under its usual temperature, or more.
_COOLING_HOURS = 2.0
_COLD = 15.0


class StackRows(NamedTuple):
    """One stack's rows in time order."""

    time: FloatArray
    voltage: FloatArray | None
    current: FloatArray | None
    temperature: FloatArray | None
    stopped: np.ndarray

    def take(self, rows: np.ndarray) -> "StackRows":
        return StackRows(*(None if column is None else column[rows] for column in self))  # type: ignore[arg-type]


class GapEvidence:
    """Each question is about the step after one row, and is answered from the rows up to its end.

    With hindsight, the logger's habits are taken from the whole log.
    """

    def __init__(self, log: StackRows, gap_rows: np.ndarray, hindsight: bool) -> None:
        self.log, self.gap_rows, self.hindsight = log, gap_rows, hindsight

    def was_held(self, row: int) -> bool:
        """Whether the logger writes only on a change, and waited for one."""
        if self.log.current is None or self.log.voltage is None:
            return False
        usual = self._usual_change_overall if self.hindsight else self._usual_change(row)
        if usual is None:
            return False
        if self.log.stopped[row]:  # that a stop goes on needs no reading
            return True
        change = abs(self.log.current[row + 1] - self.log.current[row])
        return bool(change <= _USUAL_CHANGES * usual or self.log.stopped[row + 1])

    def ends_cold(self, row: int) -> bool:
        temperature, known = self.log.temperature, slice(None if self.hindsight else row + 1)
        if temperature is None:
            return False
        usual = (
            self._usual_temperature
            if self.hindsight
            else _median(temperature[known], ~self.log.stopped[known])
        )
        return bool(temperature[row + 1] < usual - _COLD)

    def stayed_warm(self, row: int) -> bool:
        """Whether the stack is warm after a long gap, in a log that does show cold starts."""
        log = self.log
        if (
            log.temperature is None
            or self.ends_cold(row)
            or self._first_cold_start > (len(log.time) if self.hindsight else row)
        ):
            return False
        long = log.time[row + 1] - log.time[row] >= _COOLING_HOURS
        as_before = abs(log.temperature[row + 1] - log.temperature[row]) < _COLD / 3
        return bool(long and as_before and not log.stopped[row : row + 2].any())

    def goes_on_alike(self, row: int) -> bool:
        """Whether nothing on either side shows a stop."""
        current = self.log.current
        if self.log.stopped[row : row + 2].any() or self.ends_cold(row):
            return False
        return current is None or bool(same_load(current[row + 1], current[row]))

    @cached_property
    def _first_cold_start(self) -> float:
        return next((row for row in self.gap_rows if self.ends_cold(row)), np.inf)

    @cached_property
    def _usual_temperature(self) -> float:
        assert self.log.temperature is not None
        return _median(self.log.temperature, ~self.log.stopped)

    @cached_property
    def _usual_change_overall(self) -> float | None:
        return self._usual_change(len(self.log.time) - 1)

    def _usual_change(self, last: int) -> float | None:
        """Return the current's usual change from row to row, or None unless that is a deadband."""
        log = self.log
        assert log.current is not None
        rows = np.arange(max(last - _STEPS_SEEN, 0), last)
        rows = rows[~(log.stopped[rows] | log.stopped[rows + 1] | np.isin(rows, self.gap_rows))]
        changes = np.abs(log.current[rows + 1] - log.current[rows])
        if len(changes := changes[~np.isnan(changes)]) < _FEWEST_STEPS:
            return None
        least, usual = np.quantile(changes, [0.05, 0.5])
        reach = np.nanmax(log.current[rows]) - np.nanmin(log.current[rows])
        return float(usual) if _DEADBAND * usual < least and usual < _SMALL_CHANGE * reach else None


def _median(values: FloatArray, chosen: np.ndarray) -> float:
    known = sample_where(values, chosen)
    return float(np.median(known)) if len(known) else np.nan
