"""Decide of each gap in a stack's log whether the stack stood or ran, and count the hours."""

from typing import NamedTuple

import numpy as np

from skfcprog._utils.series import runs
from skfcprog._utils.validation import FloatArray
from skfcprog.preprocessing._clock.ageing_test import FEWEST_HOURS_TO_TEST, AgeingTest
from skfcprog.preprocessing._clock.gap_evidence import GapEvidence, StackRows
from skfcprog.preprocessing._clock.operating_clock import OperatingClock, recurs

# A gap that would add under this share to the hours would not show in the voltage.
_SMALLEST_SHARE = 0.03


class Verdict(NamedTuple):
    """A gap's `kind` and `basis`, as in the transformer's `gaps_`, and the row that shows it."""

    kind: str
    basis: str
    known_from: int


class StackHours:
    """Each row's operating hours as `values`, at first with the `unlogged` part of each gap off."""

    def __init__(self, log: StackRows, gap_rows: np.ndarray, usual_steps: FloatArray) -> None:
        self.log, self.gap_rows = log, gap_rows
        time, stopped = log.time, log.stopped
        # A row's state holds until the next row, or for one usual step into a gap.
        self.unlogged = time[gap_rows + 1] - time[gap_rows] - usual_steps * ~stopped[gap_rows]
        time_off = np.zeros(len(time))
        np.subtract(time[1:], time[:-1], out=time_off[1:])
        time_off[1:] *= stopped[:-1]
        time_off[gap_rows + 1] = self.unlogged
        edges = [[0], *runs(time_off[1:] > 0), gap_rows, gap_rows + 1]
        self._corners = np.unique(np.concatenate(edges))
        # The rest is done in place, as a log may be long.
        hours = np.subtract(time, np.cumsum(time_off, out=time_off), out=time_off)
        self.values = np.maximum.accumulate(hours, out=hours)

    def duty_until(self, row: int) -> float:
        past = self._corners[self._corners <= row]
        return OperatingClock.of(self.log.time[past], self.values[past]).duty


class GapJudge:
    """Takes a stack's gaps in time order, as each verdict rests on the ones before it."""

    def __init__(self, hours: StackHours, hindsight: bool) -> None:
        self.hours, self.log, self.hindsight = hours, hours.log, hindsight
        self.evidence = GapEvidence(hours.log, hours.gap_rows, hindsight)
        self._storage_lengths: list[float] = []
        self._ageing_test: AgeingTest | None = None

    def classify(self, row: int, unlogged: float) -> Verdict:
        """Return the verdict on the gap after a row. The first evidence that applies decides."""
        stopped = self.log.stopped[row]
        if self.evidence.was_held(row):
            return Verdict("storage" if stopped else "held", "values", row + 1)
        if self._could_show_ageing(row, unlogged):
            if stopped and self.evidence.ends_cold(row):  # the sensors outweigh any trend
                return Verdict("storage", "temperature", row + 1)
            self._ageing_test = self._ageing_test or AgeingTest(self.hours.values, self.log)
            missed = self.hours.duty_until(row) * unlogged
            verdict = Verdict(*self._ageing_test.classify(row, missed, self.hindsight))
            if verdict.basis == "signal":
                return verdict
        if self.evidence.stayed_warm(row):
            return Verdict("outage", "temperature", row + 1)
        return Verdict("storage", "default", row + 1)

    def record(self, row: int, unlogged: float, verdict: Verdict) -> None:
        """Add the hours that the stack ran in a gap, or remember the gap as storage."""
        if verdict.kind == "storage":
            self._storage_lengths.append(self._length(row))
            return
        duty = 1.0 if verdict.kind == "held" else self.hours.duty_until(row)
        self.hours.values[verdict.known_from :] += duty * unlogged
        self._ageing_test = None  # its hours are out of date

    def _could_show_ageing(self, row: int, unlogged: float) -> bool:
        """Whether the voltage can tell, and the gap is no routine one such as a night."""
        hours, start = self.hours.values, self.log.time[0]
        age = hours[row] - start
        known = hours[-1] - start if self.hindsight else age
        if self.log.voltage is None or known < FEWEST_HOURS_TO_TEST:
            return False
        if unlogged < _SMALLEST_SHARE * age:
            return False
        return not recurs(np.append(self._storage_lengths, self._length(row)))[-1]

    def _length(self, row: int) -> float:
        return self.log.time[row + 1] - self.log.time[row]
