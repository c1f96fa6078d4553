"""A log of polarization curves alone, in which each curve is one check-up of the stack."""

from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.running import find_stops
from skfcprog._utils.frames import floats, logged, own_copy
from skfcprog._utils.series import rows_before_long_steps, sample
from skfcprog._utils.validation import FloatArray
from skfcprog.preprocessing._one_stack import LogTransformer

# Curves lie at least these hours apart, and take at most this share of the time between them.
_HOURS_APART = 6.0
CHECK_UP_SHARE = 0.05
# A sweep visits so many levels of the current, in steps that are a small share of its range.
_FEWEST_LEVELS = 6
_LEVELS_IN_THE_RANGE = 20
_LARGEST_MEAN_STEP = 0.21
# It crosses that range at most twice each way, besides a move to where it starts.
_MOST_CROSSINGS = 4.5
_ROWS_A_SWEEP = 25
# A few curves may have been broken off.
_SHARE_OF_SWEEPS = 0.8


class CheckUpTransformer(LogTransformer):
    """Give the rows of each polarization curve one time, if a log holds nothing but curves.

    Each curve is then one check-up, at the time of its last row. The rows at open circuit are left
    out, as they would pass for the start of a stop. The stack aged between the curves, so let
    `OperatingHoursTransformer("outage")` follow. Any other log passes unchanged.

    A log is one of curves if its runs lie over 6 h apart and take under 5% of its time, and the
    current sweeps through six levels or more in most of them.

    Attributes
    ----------
    n_curves_ : int
        In the fitted log; 0 if it is not one of curves.

    See Also
    --------
    ReferenceVoltageTransformer : Reads each curve at one current.

    References
    ----------
    The manual: :doc:`/service`.

    Examples
    --------
    >>> minutes, current = np.arange(8) / 60, np.linspace(0, 280, 8)
    >>> time = np.concatenate([minutes, 168 + minutes])
    >>> log = pd.DataFrame({"time": time, "current": np.tile(current, 2)})
    >>> CheckUpTransformer().fit_transform(log)["time"].round(1).unique().tolist()
    [0.1, 168.1]
    """

    def fit(self, X: Any, y: Any = None) -> "CheckUpTransformer":
        """Count the curves, without a copy of the log."""
        self.n_curves_ = len(_last_rows_of_curves(self._read(X)))
        return self

    def _learn(self, log: pd.DataFrame, running: np.ndarray | None) -> pd.DataFrame:
        return self.fit(log)._apply(log)

    def _apply(self, log: pd.DataFrame) -> pd.DataFrame:
        return _at_one_time_each(log, _last_rows_of_curves(log))


def _last_rows_of_curves(log: pd.DataFrame) -> np.ndarray:
    """Return the last row of each curve, and none unless the log holds nothing but curves."""
    time = floats(log, "time")
    last_rows = np.append(rows_before_long_steps(time, _HOURS_APART), len(time) - 1)
    first_rows, none = np.append(0, last_rows[:-1] + 1), last_rows[:0]
    if len(time) < _FEWEST_LEVELS * len(last_rows):
        return none
    if np.sum(time[last_rows] - time[first_rows]) > CHECK_UP_SHARE * (time[-1] - time[0]):
        return none
    if (current := logged(log, "current")) is None:
        return none
    stretches = list(map(slice, first_rows, last_rows + 1))
    loads = [np.abs(sample(current[rows], _ROWS_A_SWEEP)) for rows in stretches]
    sweeps = [_is_a_sweep(load, time[rows]) for load, rows in zip(loads, stretches, strict=True)]
    return none if np.mean(sweeps) < _SHARE_OF_SWEEPS or _are_ramps_in_turn(loads) else last_rows


def _at_one_time_each(log: pd.DataFrame, last_rows: np.ndarray) -> pd.DataFrame:
    if not len(last_rows):
        return own_copy(log)
    time = np.repeat(floats(log, "time")[last_rows], np.diff(last_rows, prepend=-1))
    at_open_circuit = find_stops(floats(log, "current"), logged(log, "voltage"))
    return log.assign(time=time)[~at_open_circuit]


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
