"""Notice readings that are no part of a stack's ageing, in a history that was not screened."""

import warnings

import numpy as np

from skfcprog._utils.scale import UsualRange
from skfcprog._utils.series import sample
from skfcprog.base._history import History

# The test serves a signal like a voltage, whose quartiles are within this share of its median.
_QUARTILE_TOLERANCE = 0.1
# A reading is stray if it jumped by this share of the median, as to open circuit. Where the load
# is known and may explain a jump, the second share applies: that of a dead sensor or an overload.
_LEAP, _LEAP_UNDER_LOAD = 0.3, 0.9
# The models tolerate this many stray readings, unless they are overloads.
_TOLERATED_READINGS = 3
_FEWEST_READINGS = 20


def warn_of_stray_readings(running: History) -> None:
    """Warn of stops and sensor faults, which a forecaster takes for the stack's health."""
    values = running.values
    if len(values) < _FEWEST_READINGS:
        return
    low, median, high = np.quantile(sample(values), [0.25, 0.5, 0.75])
    if high - low < _QUARTILE_TOLERANCE * abs(median):
        limit = (_LEAP_UNDER_LOAD if running.load.shape[1] else _LEAP) * abs(median)
    else:
        limit = np.inf
    overloaded = UsualRange.of(values).overloads(values)
    far = overloaded | (np.abs(values - median) > limit)
    if far.sum() <= _TOLERATED_READINGS and not overloaded.any():
        return
    # A collapse gets there too, but through the values in between.
    sudden = (np.abs(np.diff(values)) > limit) | overloaded[1:] | overloaded[:-1]
    leaps = np.flatnonzero((far[1:] != far[:-1]) & sudden)
    if len(leaps):
        row = leaps[0] + far[leaps[0] + 1]
        warnings.warn(
            f"y leaps to {values[row]:.4g} at {running.time[row]:g} h, from a usual {median:.4g}, "
            "so the RUL may be wrong. For stops, give the current as X's second column; for "
            "faulty readings, use LogScreener. skfcprog.analysis.analyse_stack does both.",
            stacklevel=3,
        )
