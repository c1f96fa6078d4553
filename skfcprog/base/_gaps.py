"""The one definition of a gap: a step of a log that is far longer than those around it."""

import numpy as np

from skfcprog._utils.validation import FloatArray

_SHORTEST_GAP = 3 / 60  # hours
_STEPS_SEEN = 20
# A gap is this many usual steps. Chance alone makes long steps where the sampling is uneven.
_EVEN_STEPS, _UNEVEN_STEPS = 5, 15
# A log whose stretches last under this many hours is a series of snapshots, not of runs.
_SNAPSHOT = 0.1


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
