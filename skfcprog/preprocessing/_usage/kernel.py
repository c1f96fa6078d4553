"""Count a stack's use in one pass over its rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skfcprog._signals.gaps import UNEVEN_STEPS
from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray

USAGE_KINDS = ("starts", "idle_hours", "high_load_hours", "load_swings")
_STARTS, _IDLE, _HIGH, _SWINGS = range(4)
_ROUNDING = 1e-8  # hours


class Limits(NamedTuple):
    """The currents in A that part the kinds of use, and the shortest stop in hours."""

    rated: float
    idle: float
    high: float
    smallest_swing: float
    shortest_stop: float


@kernel
def usage_totals(
    time: FloatArray,
    hours: FloatArray,
    current: FloatArray,
    running: NDArray[np.bool_],
    limits: Limits,
    wanted: NDArray[np.intp],
) -> FloatArray:
    """Return the totals of `USAGE_KINDS` at the `wanted` rows, which must be in order."""
    totals, seen = np.zeros((len(wanted), 4)), np.zeros(4)
    logged, unlogged_total = 0.0, np.zeros(4)
    usual_step, hours_off = np.inf, 0.0
    turning_point, heading, place = np.nan, 0.0, 0
    for k in range(len(time)):
        if k:
            elapsed, hours_on = time[k] - time[k - 1], max(hours[k] - hours[k - 1], 0.0)
            before, shown = abs(current[k - 1]), min(hours_on, elapsed)
            if np.isnan(before) or not running[k - 1]:
                shown = 0.0
            elif elapsed > UNEVEN_STEPS * usual_step and not (
                # A logger that writes on a change goes on from the load that it left.
                hours_on + _ROUNDING >= elapsed
                and abs(abs(current[k]) - before) < limits.smallest_swing
            ):
                shown = min(shown, usual_step)
            if elapsed > 0:  # the usual step follows a change of the sampling within a few rows
                usual_step = min(elapsed, 2 * usual_step)
            logged += shown
            seen[_IDLE] += shown * (before < limits.idle)
            seen[_HIGH] += shown * (before > limits.high)
            if (
                hours_on > shown + _ROUNDING and logged > 0
            ):  # unseen hours were used as those before them
                for kind in range(4):
                    unlogged_total[kind] += (hours_on - shown) * seen[kind] / logged
            hours_off += max(elapsed - hours_on, 0.0)

        load = abs(current[k])
        # Noise may lift a stop's current over the limit of a stop, but not over that of idling.
        if running[k] and load >= limits.idle:
            seen[_STARTS] += hours_off + _ROUNDING >= limits.shortest_stop
            hours_off = 0.0
        if not np.isnan(load):
            load = max(load, limits.idle)
            moved = load - turning_point
            if np.isnan(moved):
                turning_point = load
            elif moved * heading > 0 or abs(moved) > limits.smallest_swing:
                seen[_SWINGS] += abs(moved) / (2 * (limits.rated - limits.idle))
                turning_point, heading = load, moved

        while place < len(wanted) and wanted[place] == k:
            for kind in range(4):
                totals[place, kind] = seen[kind] + unlogged_total[kind]
            place += 1
    return totals
