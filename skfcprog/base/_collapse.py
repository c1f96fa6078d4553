"""A collapse ends a life at once: no test is run on for the rule's hold to confirm it."""

import numpy as np

from skfcprog._signals.running import find_stops
from skfcprog.base._history import BASELINE_HOURS, History

# A share of the signal. A dip that a stack recovers from by itself is a few percent deep.
_LEAST_DEPTH = 0.15
_FEWEST_READINGS = 2
_LOAD_MARGIN = 1.1
_RANGE_QUANTILES = 0.01, 0.99  # the quantiles that bound it, which leave out a brief earlier dip
# Without a current, a shutdown looks the same, but is over within these hours.
_SHUTDOWN_HOURS = 0.25


def find_collapse(
    running: History, level: float, sign: float, hold: float, even_if_brief: bool
) -> float:
    """Return when the closing stretch past the level began if it is a collapse, and else `inf`.

    It is one if it ends further from the day before than the signal had ranged before, which
    neither a cycling load nor the noise of a signal near 0 does, and not by a rise of the load.
    Only the stretch's start is judged, since steady ageing too gets far if the test runs on.
    Without a current, a brief fall towards 0 may be a shutdown. `even_if_brief` counts it all the
    same, unless the log ends in a stop: that is for a caller who warns of a collapse.
    """
    time, excess = running.time, sign * (running.values - level)
    if not len(time) or excess[-1] < 0:
        return np.inf
    knows_the_current = bool(running.load.shape[1])
    may_be_a_shutdown = False
    if not knows_the_current:
        near_zero = find_stops(voltage=np.append(running.values, level))
        stopped = near_zero[:-1] & ~near_zero[-1]  # a signal that fails near 0 is no voltage
        ends_in_a_stop = stopped[-1] or np.isnan(running.row_values[-1])
        falls = abs(running.values[-1]) < abs(level)
        may_be_a_shutdown = ends_in_a_stop or (falls and not even_if_brief)
        time, excess = time[~stopped], excess[~stopped]
    first = np.flatnonzero(excess < 0).max(initial=-1) + 1
    if not 0 < first <= len(time) - _FEWEST_READINGS:
        return np.inf
    if may_be_a_shutdown and time[-1] - time[first] <= _SHUTDOWN_HOURS:
        return np.inf
    day_before = time.searchsorted(time[first - 1] - BASELINE_HOURS)
    # The fall itself begins within that day, so only the day's bulk counts towards the range.
    low, before, high = np.quantile(excess[day_before:first], [0.1, 0.5, 0.75])
    earlier = np.quantile(excess[:day_before], _RANGE_QUANTILES) if day_before else np.empty(0)
    earlier_range = np.ptp(np.append(earlier, [low, high]))
    least_depth = _LEAST_DEPTH * abs(level + sign * before)
    if earlier_range > least_depth and time[first] - time[0] < 2 * BASELINE_HOURS:
        return np.inf  # the log is too short to show the range of a signal that varies so much
    stop = time.searchsorted(time[first] + max(hold, BASELINE_HOURS), "right")
    judged = slice(max(stop - _FEWEST_READINGS, first), max(stop, first + _FEWEST_READINGS))
    if time[judged][-1] - time[first - 1] > max(
        time[first - 1] - time[0], 2 * max(hold, BASELINE_HOURS)
    ):
        return np.inf  # the fall took longer than all before it, as between a few check-ups
    depth = excess[judged].max() - before
    if knows_the_current:
        current = np.abs(running.load[:, 0])
        rise = current[judged].max() / (current[day_before:first].max() or np.inf) - 1
        # A voltage follows the load by a smaller share, and at constant power by the same one.
        if rise * abs(abs(level + sign * before) - depth) > _LOAD_MARGIN * depth:
            return np.inf
    return float(time[first]) if depth > max(least_depth, earlier_range) else np.inf
