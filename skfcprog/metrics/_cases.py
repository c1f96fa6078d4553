"""Ask an estimator for its prediction once, and find the truth to score it against."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._fleet.labels import LifeRegressorMixin, falls_as_a_life, lives_to_score
from skfcprog._utils.conversion import as_floats
from skfcprog._utils.table import Table
from skfcprog.base import BaseForecaster, EndOfLife, History, collapse_start, resolve_rule
from skfcprog.distribution import RULDistribution
from skfcprog.metrics._inputs import Prediction


class ScoringCase(NamedTuple):
    """What the metrics take. `X` is kept for those that need each row's stack and time."""

    truth: Any
    prediction: Prediction
    interval: Prediction
    X: Any = None

    def ages(self) -> dict[str, Any]:
        """Return the `time` and `stack` of the rows."""
        table = Table.parse(self.X, one_stack=np.shape(self.X)[1] == 1)
        column = table.stack_column
        return {
            "time": table.time,
            "stack": None if column is None else table.frame.iloc[:, column],
        }


def true_lives(regressor: Any, X: Any, own_rows: Any, y: Any) -> Any:
    """Return the RULs to score a regressor against, and warn if `y` holds none."""
    if isinstance(regressor, LifeRegressorMixin):
        return lives_to_score(regressor, own_rows, as_floats(y, "y").ravel())
    table, labels = _table_with_a_clock(X), as_floats(y, "y").ravel()
    if table is not None and len(labels) == len(table.time):
        under_the_cap = np.where(labels == np.nanmax(labels, initial=0), np.nan, labels)
        if not falls_as_a_life(table, under_the_cap):
            warnings.warn(
                "These scores take y for the remaining life, but it does not fall hour for hour "
                "with X's time, so they mean nothing. For a health indicator, score a forecaster "
                "such as RegressorForecaster(regressor), or use a plain score such as "
                "'neg_root_mean_squared_error'.",
                stacklevel=4,
            )
    return y


def _table_with_a_clock(X: Any) -> Table | None:
    """Return a plain regressor's rows as a table, if they show whose they are and when."""
    try:
        table = Table.parse(X, one_stack=True)
    except (TypeError, ValueError):
        return None
    is_a_fleet = {"stack", "time"} <= set(table.frame)
    is_one_log = table.frame.shape[1] == 1 or (np.diff(table.time) > 0).all()
    return table if is_a_fleet or is_one_log else None


def point_case(predicted: Any, X: Any, y: Any) -> ScoringCase:
    """Return the case of a point prediction, as a distribution with no spread."""
    return ScoringCase(y, predicted, np.column_stack([predicted, predicted]), X)


def indicator_case(forecaster: Any, X: Any, y: Any, coverage: float) -> ScoringCase:
    """Return the case of a forecast of the indicator itself, while the stack runs."""
    paths = forecaster.sample_paths(X, n_samples=500)
    band = np.quantile(paths, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0).T
    stopped = LoadTerms.of(_history(forecaster).row_load).stopped(as_floats(X, "X")[:, 1:])
    return ScoringCase(np.where(stopped, np.nan, as_floats(y, "y").ravel()), paths, band)


def are_fitted_rows(forecaster: Any, X: Any) -> bool:
    return np.array_equal(np.sort(as_floats(X, "X")[:, 0]), _history(forecaster).row_time)


def truth_and_rul(
    forecaster: Any, X: Any, y: Any, rule: EndOfLife, horizon: float | None
) -> tuple[float, RULDistribution]:
    """Return the RUL that the held-out indicator shows, and the forecaster's."""
    history, rows = _history(forecaster), as_floats(X, "X")
    load = rows[:, 1 : 1 + history.load.shape[1]]
    held_out = History(rows[:, 0], as_floats(y, "y").ravel(), load)
    rule = resolve_rule(rule, history.running)
    ahead: dict[str, Any] = {"horizon": horizon, "X": X if rows.shape[1] > 1 else None}
    if isinstance(forecaster, BaseForecaster):
        rul = forecaster.predict_rul(rule, **ahead)
        other_end = forecaster._other_end_of_life(rule, X)
    else:
        rul = forecaster.predict_rul(rule.level, hold=rule.hold, direction=rule.direction, **ahead)
        other_end = np.inf
    if not len(held_out.time) or held_out.time[0] < rul.time or held_out.time[-1] == rul.time:
        raise ValueError(
            "A RUL scorer needs held-out measurements that all follow the fitted ones: split "
            "forward in time, as ForwardSplit and TimeSeriesSplit do."
        )
    record = History.join([history, held_out]).running
    # A stretch beyond the threshold may have begun in the history; one that recovered is over.
    since = _last_stretch(rule.beyond(record.values[record.time <= rul.time]))
    time, values = record.time[since:], record.values[since:]
    end, samples = rule.find(time, values) if len(time) else np.inf, rul.samples
    end = min(end, collapse_start(rule, record), other_end)
    if np.isinf(end):
        # Only "not before this time" is known, so later predictions are all equally right.
        end = record.time[min(_last_stretch(rule.beyond(record.values)), len(record.time) - 1)]
        end = max(end, rul.time)
        samples = np.minimum(samples, end - rul.time)
    # Nothing shorter than one sampling step can be observed, and relative scores need RUL > 0.
    shortest = record.step
    truth = max(end - rul.time, shortest)
    horizon = max(rul.horizon, truth)
    return truth, RULDistribution(np.maximum(samples, shortest), horizon=horizon, time=rul.time)


def _history(forecaster: Any) -> History:
    """Return the readings that a forecaster was fitted on.

    A forecaster of another library needs only `time` and `values` in its `history_`.
    """
    history = forecaster.history_
    if isinstance(history, History):
        return history
    return History(history.time, history.values, np.empty((len(history.time), 0)))


def _last_stretch(beyond: Any) -> int:
    """Return where the closing run of True starts: the length, if there is none."""
    return int(np.flatnonzero(~beyond).max(initial=-1)) + 1
