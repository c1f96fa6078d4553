"""The voltage on both sides of a gap in the log, which shows whether the stack aged through it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skfcprog._signals.load import change_at_like_currents
from skfcprog._utils.validation import FloatArray
from skfcprog.preprocessing._clock.gap_evidence import StackRows

# The level on each side of a gap is taken over this many hours: past a cold start.
_WINDOW_HOURS = 12.0
_WINDOW_ROWS = 3
_WINDOWS_FOR_SCATTER = 4
# The voltage is tested once the stack has run this long.
FEWEST_HOURS_TO_TEST = 24.0
# Running through a gap shows as a loss of this many scatters, at this share of the earlier pace.
# The range is wide, as ageing slows. A single row may be a cold start, so it has to match closely.
_WINDOW_TEST = (5, 1 / 3, 3)
_ONE_ROW_TEST = (10, 0.75, 1.25)


@dataclass(frozen=True)
class _Readings:
    """A stack's voltages under load, by operating hour."""

    hours: FloatArray
    voltage: FloatArray
    current: FloatArray

    def reversed(self) -> "_Readings":
        return _Readings(-self.hours[::-1], self.voltage[::-1], self.current[::-1])

    def window(self, split: int) -> float:
        """Return the hours to compare on each side of a gap that follows `split` readings."""
        age = self.hours[split - 1] - self.hours[0]
        enough_rows = self.hours[split - 1] - self.hours[max(split - 1 - _WINDOW_ROWS, 0)]
        return max(min(_WINDOW_HOURS, age / (2 * _WINDOWS_FOR_SCATTER)), enough_rows)

    def ageing(self, split: int) -> tuple[float, float]:
        """Return the recent relative change an hour, and its scatter from window to window."""
        now, width = self.hours[split - 1], self.window(split)
        ends = now - width * np.arange(_WINDOWS_FOR_SCATTER + 1)
        windows = [self._before(end, width, split) for end in ends]
        half = (now - self.hours[0]) / 2
        rate = self._change(self._before(now - half, width, split), windows[0]) / half
        wander = [self._change(a, b) - rate * width for b, a in pairwise(windows)]
        return rate, float(np.sqrt(np.mean(np.square(wander))))

    def change_across(self, split: int, stop: int) -> float:
        """Return the relative change from the window before a gap to the readings up to `stop`."""
        before = self._before(self.hours[split - 1], self.window(split), split)
        return self._change(before, slice(split, stop))

    def _before(self, end: float, width: float, split: int) -> slice:
        return slice(*self.hours[:split].searchsorted([end - width, end], "right"))

    def _change(self, earlier: slice, later: slice) -> float:
        return change_at_like_currents(self.voltage, self.current, earlier, later)


class AgeingTest:
    """Tests by the voltage whether the stack aged through a gap."""

    def __init__(self, hours: FloatArray, log: StackRows) -> None:
        voltage = np.abs(np.asarray(log.voltage))
        load = np.ones(len(hours)) if log.current is None else np.abs(log.current)
        self.rows = np.flatnonzero(~log.stopped & (voltage > 0) & (load > 0))
        self.readings = _Readings(hours[self.rows], voltage[self.rows], load[self.rows])

    def classify(self, row: int, missed: float, hindsight: bool) -> tuple[str, str, int]:
        """Return the kind of the gap after `row`, its basis, and the row at which that is known."""
        readings, split = self.readings, int(self.rows.searchsorted(row, "right"))
        if not 0 < split < len(self.rows):
            return "storage", "default", row + 1
        if hindsight and readings.hours[split - 1] - readings.hours[0] < FEWEST_HOURS_TO_TEST:
            # Too little came before the gap to show the pace, so time is run backwards.
            readings, split = readings.reversed(), len(self.rows) - split
        if readings.hours[split - 1] == readings.hours[0]:
            return "storage", "default", row + 1
        rate, scatter = readings.ageing(split)
        width = readings.window(split)
        full = int(readings.hours.searchsorted(readings.hours[split] + width)) + 1
        tests = [] if hindsight else [(split + 1, _ONE_ROW_TEST)]
        if hindsight or full <= len(self.rows):
            tests.append((min(full, len(self.rows)), _WINDOW_TEST))
        basis = "default"
        for stop, (scatters, slowest, fastest) in tests:
            expected = rate * missed
            if not abs(expected) > scatters * scatter:
                continue
            seen = readings.change_across(split, stop) - rate * width
            if abs(seen) > scatters * scatter and slowest < seen / expected < fastest:
                return "outage", "signal", row + 1 if hindsight else int(self.rows[stop - 1])
            basis = "signal" if seen / expected <= slowest else "default"
        return "storage", basis, row + 1
