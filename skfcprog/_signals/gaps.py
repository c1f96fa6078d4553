"""The one definition of a gap: a step of the log that is far longer than those around it.

`find_gaps` judges a log, with the usual step taken locally. A caller that knows the usual step, as
that of a channel or a meter, makes the plain comparison with `is_long_step`.
"""

from typing import Any

import numpy as np

from skfcprog._utils.series import rows_before_long_steps, usual_step
from skfcprog._utils.validation import FloatArray

_SHORTEST_GAP = 3 / 60  # hours
_STEPS_SEEN = 20
_PERIOD_TOLERANCE = 0.02
# A gap is this many usual steps. Chance alone makes long steps where the sampling is uneven.
_EVEN_STEPS = 5
UNEVEN_STEPS = 15
# A log whose stretches last under this many hours is a series of snapshots, not of runs.
_SNAPSHOT_HOURS = 0.1


def is_long_step(step: Any, usual_step: Any, *, steps: float = _EVEN_STEPS) -> Any:
    """Return whether a step, or each of several, is over so many of the usual ones."""
    return step > steps * usual_step


def are_check_ups(time: FloatArray, *, hours_apart: float = 20.0) -> bool:
    """Return whether the readings lie too far apart to show when the stack stood."""
    return usual_step(time) >= hours_apart


def find_gaps(
    time: FloatArray, hindsight: bool, *, may_be_check_ups: bool = True
) -> tuple[np.ndarray, FloatArray]:
    """Return the rows after which the log pauses, and the usual step before each.

    A short sheet of check-ups keeps to no rhythm, and so has no gaps.
    """
    if not (moves := time[1:] > time[:-1]).all():  # rows at one time make no step
        distinct = np.flatnonzero(np.append(moves, True))
        rows, usual = find_gaps(time[distinct], hindsight, may_be_check_ups=may_be_check_ups)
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
    ends_a_run = logged >= _SNAPSHOT_HOURS * np.arange(1, len(rows) + 1)
    if hindsight and len(rows):
        ends_a_run[:] = np.ptp(time) - steps.sum() >= _SNAPSHOT_HOURS * len(rows)
        if may_be_check_ups and len(time) <= _STEPS_SEEN and are_check_ups(time):
            ends_a_run[:] = False
    return rows[ends_a_run], usual[ends_a_run]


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
    return usual, usual * np.where(long < 1.1 * short, _EVEN_STEPS, UNEVEN_STEPS)
