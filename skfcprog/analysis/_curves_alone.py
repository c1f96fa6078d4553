"""A log of polarization curves alone, in which each curve is one check-up of the stack."""

from collections import Counter

import numpy as np
import pandas as pd

from skfcprog._utils.series import rows_before_long_steps, sample
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import floats, logged
from skfcprog.base import find_stops

# Curves lie at least these hours apart, and take at most this share of the time between them.
_HOURS_APART, _SHARE_OF_THE_TIME = 6.0, 0.05
# A sweep visits so many levels, and spends under half of its time at any one of them.
_FEWEST_LEVELS, _LEVELS_IN_THE_RANGE = 4, 10
# It covers its range once up and once down, with a little to spare for noise.
_MOST_CROSSINGS = 2.25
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
    if np.sum(time[last_rows] - time[first_rows]) > _SHARE_OF_THE_TIME * np.ptp(time):
        return log
    if (current := logged(log, "current")) is None:
        return log
    stretches = list(map(slice, first_rows, last_rows + 1))
    loads = [np.abs(sample(current[rows], _ROWS_A_SWEEP)) for rows in stretches]
    # A logger that writes only on a change leaves ramps too: up and down in turn, or with a wait.
    starts_high = Counter(
        load[0] > np.mean(load)
        for load, rows in zip(loads, stretches, strict=True)
        if _is_a_sweep(load) and np.diff(time[rows]).max() <= np.ptp(time[rows]) / 2
    )
    if max(starts_high.values(), default=0) < _SHARE_OF_SWEEPS * len(stretches):
        return log
    curves = log.assign(time=np.repeat(time[last_rows], last_rows + 1 - first_rows))
    curves = curves[~find_stops(current, logged(log, "voltage"), hindsight=True)]
    curves.attrs = log.attrs | {"n_curves": len(last_rows)}
    return curves


def _is_a_sweep(load: FloatArray) -> bool:
    if not len(load) or (reach := np.ptp(load)) <= load.max() / 2:
        return False
    rows_a_level = np.unique(np.round(_LEVELS_IN_THE_RANGE * load / reach), return_counts=True)[1]
    spread_evenly = len(rows_a_level) >= _FEWEST_LEVELS and rows_a_level.max() < len(load) / 2
    return bool(spread_evenly and np.abs(np.diff(load)).sum() <= _MOST_CROSSINGS * reach)
