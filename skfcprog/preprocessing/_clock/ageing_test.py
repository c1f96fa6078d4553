"""The voltage on both sides of a gap in the log, which shows whether the stack aged through it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skfcprog._signals.load import relative_change
from skfcprog._utils.validation import FloatArray

# The level on each side of a gap is taken over this many hours: past a cold start.
_WINDOW_HOURS, _WINDOW_ROWS, _WINDOWS_FOR_SCATTER = 12.0, 3, 4


@dataclass(frozen=True)
class Readings:
    """A stack's voltages under load, by operating hour."""

    hours: FloatArray
    voltage: FloatArray
    current: FloatArray

    def reversed(self) -> "Readings":
        return Readings(-self.hours[::-1], self.voltage[::-1], self.current[::-1])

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
        return relative_change(self.voltage, self.current, earlier, later)
