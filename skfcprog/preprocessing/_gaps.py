"""Gaps in a log: where they are, and whether the stack aged through one."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skfcprog._utils.validation import FloatArray

_SHORTEST_GAP = 1 / 6  # hours
_STEPS_SEEN = 20
# A gap is this many usual steps. Chance alone makes long steps where the sampling is uneven.
_EVEN_STEPS, _UNEVEN_STEPS = 5, 15
# A log whose stretches last under this many hours is a series of snapshots, not of runs.
_SNAPSHOT = 0.1

# The level on each side of a gap is taken over this many hours: past a cold start.
_WINDOW_HOURS, _WINDOW_ROWS, _WINDOWS_FOR_SCATTER = 12.0, 3, 4
_ROWS_FOR_A_MEDIAN = 2000
_LOAD_BAND = 0.03  # relative width of the bands within which two currents count as the same


def find_gaps(time: FloatArray, hindsight: bool) -> tuple[np.ndarray, FloatArray]:
    """Return the rows after which the log pauses, and the usual step before each."""
    steps = np.diff(time)
    rows = np.flatnonzero(steps > _SHORTEST_GAP)
    moving = np.flatnonzero(steps > 0)
    position = moving.searchsorted(rows)
    usual, longest = _usual_steps(steps, moving, position[:, None] - 1 - np.arange(_STEPS_SEEN))
    if hindsight:  # a slower sampling from here on is no gap
        later = _usual_steps(steps, moving, position[:, None] + 1 + np.arange(_STEPS_SEEN))
        usual, longest = np.fmax(usual, later[0]), np.fmax(longest, later[1])
    found = steps[rows] > longest
    rows, usual = rows[found], usual[found]
    logged = time[rows] - time[0] - (np.cumsum(steps[rows]) - steps[rows])
    runs = logged >= _SNAPSHOT * np.arange(1, len(rows) + 1)
    if hindsight and len(rows):
        runs[:] = np.ptp(time) - steps[rows].sum() >= _SNAPSHOT * len(rows)
    return rows[runs], usual[runs]


def _usual_steps(
    steps: FloatArray, moving: np.ndarray, seen: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    """Return the median of each row of `seen` steps, and the longest step that is no gap."""
    inside = (seen >= 0) & (seen < len(moving))
    nearby = np.where(inside, steps[moving[np.where(inside, seen, 0)]], np.nan)
    nearby.sort(axis=1)
    count = inside.sum(axis=1, keepdims=True)
    ranks = (np.array([0.25, 0.5, 0.6]) * np.maximum(count - 1, 0)).astype(np.intp)
    short, usual, long = np.take_along_axis(nearby, ranks, axis=1).T
    return usual, usual * np.where(long < 1.1 * short, _EVEN_STEPS, _UNEVEN_STEPS)


@dataclass(frozen=True)
class Readings:
    """A stack's voltages under load, by operating hour."""

    hours: FloatArray
    voltage: FloatArray
    current: FloatArray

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
        """Compare like with like: the median over the currents that both stretches have."""
        before, after = self._by_current(earlier), self._by_current(later)
        changes = [after[band] / before[band] - 1 for band in before.keys() & after.keys()]
        return float(np.median(changes)) if changes else np.nan

    def _by_current(self, rows: slice) -> dict[float, float]:
        thinned = slice(rows.start, rows.stop, (rows.stop - rows.start) // _ROWS_FOR_A_MEDIAN | 1)
        voltage = self.voltage[thinned]
        band = np.round(np.log(self.current[thinned]) / _LOAD_BAND)
        order = np.lexsort((voltage, band))
        bands, first, count = np.unique(band[order], return_index=True, return_counts=True)
        return dict(zip(bands, voltage[order][first + count // 2], strict=True))
