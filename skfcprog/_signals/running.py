"""The one definition each of a stop and of a gap.

In a stop the stack delivers next to no current. A gap is a step of the log far longer than those
around it.
"""

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.series import by_prefix, rows_before_long_steps, runs, sample, usual_step
from skfcprog._utils.validation import FloatArray

# Shares of a high value. Idling draws some 4% of the rated current, and a sensor's offset under 1%.
_STOP_CURRENT, _STOP_VOLTAGE, _LARGEST_OFFSET = 0.02, 0.1, 0.08
# High enough to be under load in a car that is mostly parked, and low enough to ignore spikes.
_HIGH_QUANTILE = 0.99
# A column that goes this far to both sides of 0 is no stack current: a scaled load, say.
_BIPOLAR_SHARE = 0.1

_SHORTEST_GAP = 3 / 60  # hours
_STEPS_SEEN = 20
_PERIOD_TOLERANCE = 0.02
# A gap is this many usual steps. Chance alone makes long steps where the sampling is uneven.
_EVEN_STEPS, _UNEVEN_STEPS = 5, 15
# A log whose stretches last under this many hours is a series of snapshots, not of runs.
_SNAPSHOT_HOURS = 0.1
# A few readings that are these hours apart or more are check-ups, which keep to no rhythm.
_CHECK_UP_HOURS = 20.0


def find_stops(
    current: ArrayLike | None = None, voltage: ArrayLike | None = None, *, hindsight: bool = True
) -> np.ndarray:
    """Return which of a stack's rows are stops.

    A row is a stop if its current, of either sign, is at most 2% of the 99th percentile. Where
    the current is unknown or at most 8%, it is one if its voltage is at most 10% of its own.

    Parameters
    ----------
    current, voltage : array-like of shape (n,), optional
        In time order, with NaN where not measured. One of the two is needed.
    hindsight : bool, default=True
        Take the percentile of all rows. With False, each row is judged by the rows up to it, so
        the stop that a log begins with is found only where it reads exactly 0.

    Examples
    --------
    >>> find_stops([-70, -70, 0.1, -35]).tolist()
    [False, False, True, False]
    """
    if current is None and voltage is None:
        raise ValueError("Stops are found from the current or the voltage; give one of them.")
    stopped, unknown = np.array(False), np.array(True)
    for column, share in (current, _STOP_CURRENT), (voltage, _STOP_VOLTAGE):
        if column is not None and unknown.any():
            values = as_floats(column, "The current or the voltage")
            low = _near_zero(values, share, hindsight)
            stopped, unknown = stopped | (unknown & low), unknown & np.isnan(values)
    if current is not None and voltage is not None:
        # A stack without voltage delivers nothing, so a small current is the sensor's offset.
        no_voltage = _near_zero(as_floats(voltage, "voltage"), _STOP_VOLTAGE, hindsight) & ~stopped
        if no_voltage.any():
            loaded = ~_near_zero(as_floats(current, "current"), _LARGEST_OFFSET, hindsight)
            for start, stop in runs(
                no_voltage
            ):  # a dead voltage sensor shows in a current that goes on
                later = loaded[start:stop]
                stopped[start:stop] = ~(later.any() if hindsight else np.maximum.accumulate(later))
    return np.asarray(stopped)


def stop_current(current: FloatArray) -> float:
    """Return the size of current up to which a row is a stop; negative if none can be."""
    return _STOP_CURRENT * _high_value(current)


def _near_zero(values: FloatArray, share: float, hindsight: bool) -> np.ndarray:
    limit = share * max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0))
    low = (values <= limit) & (values >= -limit)
    for rows, seen in by_prefix(values, hindsight) if low.any() else ():
        limit = share * _high_value(seen)
        low[rows] = (values[rows] <= limit) & (values[rows] >= -limit)
    return low


def _high_value(values: FloatArray) -> float:
    known = sample(values)
    known = known[np.isfinite(known)]
    if not len(known):
        return 0.0
    high = float(np.quantile(np.abs(known), _HIGH_QUANTILE))
    bottom, top = np.quantile(known, [0.05, 0.95])
    return -1.0 if min(-bottom, top) > _BIPOLAR_SHARE * high else high


def find_gaps(time: FloatArray, hindsight: bool) -> tuple[np.ndarray, FloatArray]:
    """Return the rows after which the log pauses, and the usual step before each."""
    if not (moves := time[1:] > time[:-1]).all():  # rows at one time make no step
        distinct = np.flatnonzero(np.append(moves, True))
        rows, usual = find_gaps(time[distinct], hindsight)
        return distinct[rows], usual
    rows = rows_before_long_steps(time, _SHORTEST_GAP)
    steps = time[rows + 1] - time[rows]
    usual, longest = _usual_steps(time, rows[:, None] - 1 - np.arange(_STEPS_SEEN))
    if hindsight:  # a slower sampling from here on is no gap
        later = _usual_steps(time, rows[:, None] + 1 + np.arange(_STEPS_SEEN))
        usual, longest = np.fmax(usual, later[0]), np.fmax(longest, later[1])
    found = (steps > longest) & ~_within_slow_period(time, rows, steps, hindsight)
    rows, steps, usual = rows[found], steps[found], usual[found]
    logged = time[rows] - time[0] - (np.cumsum(steps) - steps)
    runs = logged >= _SNAPSHOT_HOURS * np.arange(1, len(rows) + 1)
    if hindsight and len(rows):
        runs[:] = np.ptp(time) - steps.sum() >= _SNAPSHOT_HOURS * len(rows)
        runs &= len(time) > _STEPS_SEEN or usual_step(time) < _CHECK_UP_HOURS
    return rows[runs], usual[runs]


def _within_slow_period(
    time: FloatArray, rows: np.ndarray, steps: FloatArray, hindsight: bool
) -> np.ndarray:
    """Return which long steps are no longer than a logger's slow period between its bursts.

    Such a period shows as consecutive equal steps nearby.
    """
    repeats = (np.diff(rows) == 1) & np.isclose(steps[1:], steps[:-1], rtol=_PERIOD_TOLERANCE)
    periodic = np.flatnonzero(repeats) + 1
    within = np.zeros(len(rows), dtype=bool)
    after = periodic.searchsorted(np.arange(len(rows)), "right")
    for nearest in (after - 1, after) if hindsight else (after - 1,):
        known = (nearest >= 0) & (nearest < len(periodic))
        slow_step = periodic[nearest[known]]
        near = np.abs(time[rows[known]] - time[rows[slow_step]]) <= _STEPS_SEEN * steps[slow_step]
        within[known] |= near & (steps[known] <= (1 + _PERIOD_TOLERANCE) * steps[slow_step])
    return within


def _usual_steps(time: FloatArray, seen: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """Return the median of each row of `seen` steps, and the longest step that is no gap."""
    inside = (seen >= 0) & (seen < len(time) - 1)
    seen = np.where(inside, seen, 0)
    nearby = np.where(inside, time[seen + 1] - time[seen], np.nan)
    nearby.sort(axis=1)
    count = inside.sum(axis=1, keepdims=True)
    ranks = (np.array([0.25, 0.5, 0.6]) * np.maximum(count - 1, 0)).astype(np.intp)
    short, usual, long = np.take_along_axis(nearby, ranks, axis=1).T
    return usual, usual * np.where(long < 1.1 * short, _EVEN_STEPS, _UNEVEN_STEPS)
