"""Put forecasters and their backtests on a stack's operating clock."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from skfcprog._diagnostics.seasons import unexplained_season
from skfcprog._records.indicator import Indicator
from skfcprog._utils.conversion import YEAR
from skfcprog._utils.validation import FloatArray
from skfcprog.model_selection import BacktestResult, backtest
from skfcprog.preprocessing import OperatingClock

# A shorter stop gives nothing back. Runs that are under this share of the history each are too
# short for a model to follow one by one, and their recoveries average out.
_RECOVERY_HOURS = 0.25
_SHORTEST_RUN = 0.01


def on_operating_clock(model: Any, clock: OperatingClock, planned: ArrayLike = ()) -> Any:
    """Clone the model, and tell its `stops` parameters of the restarts, which that clock hides."""
    stops = clock.stops[np.diff(clock.stops).ravel() >= _RECOVERY_HOURS]
    restarts = clock.to_operating(stops[:, 1])
    restarts = np.append(restarts[restarts < clock.age], planned)
    if len(stops) > 1 / _SHORTEST_RUN:
        restarts = restarts[:0]
    changed = {}
    for key, given in model.get_params().items():
        if key.split("__")[-1] == "stops" and not clock.runs_throughout:
            if not isinstance(given, str):
                changed[key] = np.union1d(restarts, clock.to_operating(given)).tolist()
            elif given == "auto":
                changed[key] = np.unique(restarts).tolist()
    return clone(model).set_params(**changed)


def allow_for_seasons(model: Any, indicator: Indicator) -> Any:
    """Set the model's `season` parameters that are unset, if the log leaves a season open."""
    given = model.get_params()
    unset = [key for key in given if key.split("__")[-1] == "season" and given[key] is None]
    if not unset or not (amplitude := unexplained_season(indicator)):
        return model
    return model.set_params(**dict.fromkeys(unset, (amplitude, YEAR * indicator.clock.duty)))


class _AsAtTheOrigin(BaseEstimator):
    """Tells a model of the restarts up to the last row that it is fitted on, and of none after."""

    def __init__(self, model: Any, clock: OperatingClock) -> None:
        self.model = model
        self.clock = clock

    def fit(self, X: FloatArray, y: FloatArray) -> "_AsAtTheOrigin":
        known = self.clock.until(float(self.clock.to_clock(X[-1, 0])))
        # By this name, `unwrap` finds it.
        self.best_estimator_ = on_operating_clock(self.model, known).fit(X, y)
        return self


def backtest_on_log_clock(
    models: Mapping[str, Any], X: Any, y: Any, clock: OperatingClock, **options: Any
) -> BacktestResult:
    """Backtest by operating hour, and give the tables' times on the log's clock."""
    causal = {name: _AsAtTheOrigin(model, clock) for name, model in models.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is no RUL case")  # most stacks are still running
        result = backtest(causal, X, y, **options)
    if clock.runs_throughout:
        return result
    by_origin, lives, points = (t.copy() for t in (result.by_origin, result.lives, result.points))
    for column in ("true_rul", "median", "lower", "upper"):
        ends = (lives["origin"] + lives[column]).to_numpy(float)
        lives[column] = clock.to_clock(ends) - clock.to_clock(lives["origin"].to_numpy(float))
    for table, column in (
        (by_origin, "origin"),
        (lives, "origin"),
        (points, "origin"),
        (points, "time"),
    ):
        table[column] = clock.to_clock(table[column].to_numpy(float))
    return replace(result, by_origin=by_origin, lives=lives, points=points)
