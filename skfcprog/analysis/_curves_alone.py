"""A log of polarization curves alone, in which each curve is one check-up of the stack."""

import numpy as np
import pandas as pd

from skfcprog._signals.running import find_stops
from skfcprog._utils.series import rows_before_long_steps, sample
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import floats, logged

# Curves lie at least these hours apart, and take at most this share of the time between them.
_HOURS_APART, CHECK_UP_SHARE = 6.0, 0.05
# A sweep visits so many levels of the current, in steps that are a small share of its range.
_FEWEST_LEVELS, _LEVELS_IN_THE_RANGE, _LARGEST_MEAN_STEP = 6, 20, 0.21
# It crosses that range at most twice each way, besides a move to where it starts.
_MOST_CROSSINGS = 4.5
_ROWS_A_SWEEP = 25
# A few curves may have been broken off.
_SHARE_OF_SWEEPS = 0.8


def with_each_curve_at_one_time(log: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Give the rows of each curve the time of its last, if the log holds nothing but curves.

    The stack aged between the curves, so those hours are no time off. The rows at open circuit
    are left out, as they would pass for the start of a stop. `attrs["n_curves"]` counts the curves.
    """
    if not isinstance(settings.gaps, str) or settings.gaps == "storage":
        return log
    time = floats(log, "time")
    last_rows = np.append(rows_before_long_steps(time, _HOURS_APART), len(time) - 1)
    first_rows = np.append(0, last_rows[:-1] + 1)
    if len(time) < _FEWEST_LEVELS * len(last_rows):
        return log
    if np.sum(time[last_rows] - time[first_rows]) > CHECK_UP_SHARE * (time[-1] - time[0]):
        return log
    if (current := logged(log, "current")) is None:
        return log
    stretches = list(map(slice, first_rows, last_rows + 1))
    loads = [np.abs(sample(current[rows], _ROWS_A_SWEEP)) for rows in stretches]
    sweeps = [_is_a_sweep(load, time[rows]) for load, rows in zip(loads, stretches, strict=True)]
    if np.mean(sweeps) < _SHARE_OF_SWEEPS or _are_ramps_in_turn(loads):
        return log
    curves = log.assign(time=np.repeat(time[last_rows], last_rows + 1 - first_rows))
    curves = curves[~find_stops(current, logged(log, "voltage"), hindsight=True)]
    curves.attrs = log.attrs | {"n_curves": len(last_rows)}
    return curves


def _is_a_sweep(load: FloatArray, time: FloatArray) -> bool:
    if len(load) < _FEWEST_LEVELS or (reach := np.ptp(load)) <= load.max() / 2:
        return False
    # A logger that writes only on a change leaves a ramp up, a wait and a ramp down.
    if np.diff(time).max() > np.ptp(time) / 2:
        return False
    levels, steps = np.round(_LEVELS_IN_THE_RANGE * load / reach), np.abs(np.diff(load)) / reach
    smooth = steps.mean() <= _LARGEST_MEAN_STEP and steps.sum() <= _MOST_CROSSINGS
    return bool(smooth and len(np.unique(levels)) >= _FEWEST_LEVELS)


def _are_ramps_in_turn(loads: list[FloatArray]) -> bool:
    """Whether they go up and down in turn, as such a logger shows the ends of long shifts."""
    rises = np.array([(load[-1] - load[0]) / (load.max() or 1) for load in loads if len(load)])
    turns = rises[1:] * rises[:-1] < -0.25
    return bool(len(turns) and turns.mean() >= _SHARE_OF_SWEEPS)
