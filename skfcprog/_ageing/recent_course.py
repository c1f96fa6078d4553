"""Straight lines through a series' latest part, and where that part broke away from the rest.

The models weigh a whole history, so they are slow to believe a knee of the last days.
"""

import numpy as np

from skfcprog._utils.robust import white_noise
from skfcprog._utils.validation import FloatArray

_FEWEST_BEFORE = 8
_FEWEST_AFTER = 3
# A break counts if the series is now this many standard deviations off the line before it.
_BREAK_SIGMAS = 6.0
_RECENT_SHARES = 0.05, 0.15, 0.4
# A cell's step or knee counts from this share of its voltage, some 10 mV.
LEAST_CELL_BREAK = 0.015


def last_share(hours: FloatArray, share: float) -> slice:
    """Return the rows in the last share of the record's time, and three at least."""
    first = hours.searchsorted(hours[-1] - share * np.ptp(hours))
    return slice(max(min(int(first), len(hours) - _FEWEST_AFTER), 0), None)


def fit_lines(hours: FloatArray, values: FloatArray, at: float) -> tuple[FloatArray, FloatArray]:
    """Fit a line to each column's known rows; return its value `at` a time, and its slope."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        centre = (hours @ known) / known.sum(axis=0)
        mean = np.nansum(values, axis=0) / known.sum(axis=0)
        centred_hours = (hours[:, None] - centre) * known
        slope = np.nansum(centred_hours * (values - mean), axis=0) / (centred_hours**2).sum(axis=0)
    return mean + np.nan_to_num(slope) * (at - centre), slope


def find_break(hours: FloatArray, values: FloatArray, sign: float, least: float) -> slice | None:
    """Return the rows since a step or a knee in the last half, if it led `least` towards `sign`."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < _FEWEST_BEFORE + _FEWEST_AFTER:
        return None
    rows = rows[last_share(hours[rows], 2 / 3)]
    t, y = hours[rows] - hours[rows[-1]], values[rows] - values[rows[-1]]
    sums = np.cumsum([np.ones(len(t)), t, y, t * t, t * y, y * y], axis=1)
    splits = np.arange(max(_FEWEST_BEFORE, len(t) // 4), len(t) - _FEWEST_AFTER + 1)
    if not len(splits):
        return None
    before = sums[:, splits - 1]
    (expected, misfit), (now, later_misfit) = _line_ends(before), _line_ends(sums[:, -1:] - before)
    best = int(np.argmin(misfit + later_misfit))
    scatter = np.sqrt(misfit[best] / (splits[best] - 2))
    is_break = sign * (now[best] - expected[best]) > max(_BREAK_SIGMAS * scatter, least)
    return slice(int(rows[splits[best]]), None) if is_break else None


def may_speed_up(hours: FloatArray, values: FloatArray, sign: float) -> bool:
    """Whether any of some recent stretches moves towards `sign` faster than the first half did."""
    if (n_times := len(np.unique(hours))) < _FEWEST_BEFORE:
        return n_times >= _FEWEST_AFTER
    first_half = slice(max(last_share(hours, 0.5).start, _FEWEST_AFTER))
    earlier = sign * fit_lines(hours[first_half], values[first_half, None], 0)[1]
    noise = white_noise(values)
    for rows in (last_share(hours, share) for share in _RECENT_SHARES):
        rate = sign * fit_lines(hours[rows], values[rows, None], 0)[1]
        error = noise / (hours[rows].std() * np.sqrt(len(hours[rows])) or np.inf)
        if rate - error > earlier:
            return True
    return False


def _line_ends(sums: FloatArray) -> tuple[FloatArray, FloatArray]:
    """From running sums, return each line's value at time 0 and its sum of squared residuals."""
    count, (t, y, tt, ty, yy) = sums[0], sums[1:] / sums[0]
    spread, shared = tt - t * t, ty - t * y
    slope = shared / np.where(spread > 0, spread, np.inf)
    return y - slope * t, count * np.maximum(yy - y * y - slope * shared, 0)
