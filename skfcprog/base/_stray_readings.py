"""Notice readings that are no part of a stack's ageing, in a history that was not screened."""

import warnings

import numpy as np

from skfcprog._utils.series import sample
from skfcprog.base._history import History

# The test serves a signal like a voltage, whose quartiles are within this share of its median.
_STEADY = 0.1
# A reading is stray if it leapt this share of the median away, as to open circuit. Where a known
# load may explain that, it takes a dead sensor or an overload.
_LEAP, _LEAP_UNDER_LOAD = 0.3, 0.9
# Of any signal, no reading is this many times its usual size.
_OVERLOAD = 1e6
# The models pass over so many stray readings, unless they are this many times the usual size.
_PASSED_OVER, _OUT_OF_SCALE = 3, 2
_FEWEST_READINGS = 20


def warn_of_stray_readings(running: History) -> None:
    """Warn of stops and sensor faults, which a forecaster takes for the stack's health."""
    values = running.values
    if len(values) < _FEWEST_READINGS:
        return
    low, median, high = np.quantile(sample(values), [0.25, 0.5, 0.75])
    size = max(abs(low), abs(high))
    if high - low < _STEADY * abs(median):
        limit = (_LEAP_UNDER_LOAD if running.load.shape[1] else _LEAP) * abs(median)
    else:
        limit = _OVERLOAD * size or np.inf
    far = np.abs(values - median) > limit
    if far.sum() <= _PASSED_OVER and not (np.abs(values[far]) > _OUT_OF_SCALE * size).any():
        return
    # A collapse gets there too, but through the values in between.
    leaps = np.flatnonzero((far[1:] != far[:-1]) & (np.abs(np.diff(values)) > limit))
    if len(leaps):
        row = leaps[0] + far[leaps[0] + 1]
        warnings.warn(
            f"y leaps to {values[row]:.4g} at {running.time[row]:g} h, from a usual {median:.4g}, "
            "so the RUL may be wrong. For stops, give the current as X's second column; for "
            "faulty readings, use LogScreener. skfcprog.analysis.analyse_stack does both.",
            stacklevel=3,
        )
