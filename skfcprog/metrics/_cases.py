"""Ask an estimator for its prediction once, and find the truth to score it against."""

from typing import Any, NamedTuple

import numpy as np

from skfcprog._utils.table import Table
from skfcprog.base._end_of_life import Direction, end_of_life, failure_sign
from skfcprog.distribution import RULDistribution
from skfcprog.metrics._inputs import Prediction


class Case(NamedTuple):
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


def point_case(predicted: Any, X: Any, y: Any) -> Case:
    """A point prediction stands for a distribution with no spread."""
    return Case(y, predicted, np.column_stack([predicted, predicted]), X)


def indicator_case(forecaster: Any, X: Any, y: Any, coverage: float) -> Case:
    """The forecast of the indicator itself."""
    paths = forecaster.sample_paths(X, n_samples=500)
    return Case(y, paths, np.quantile(paths, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0).T)


def truth_and_rul(
    forecaster: Any,
    X: Any,
    y: Any,
    *,
    threshold: float,
    hold: float,
    horizon: float | None,
    direction: Direction,
) -> tuple[float, RULDistribution]:
    """Return the RUL that the held-out indicator shows, and the forecaster's."""
    history = forecaster.history_
    rows, values = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64).ravel()
    sign = failure_sign(history.values, threshold, direction)
    direction = "up" if sign > 0 else "down"
    rul = forecaster.predict_rul(
        threshold,
        hold=hold,
        horizon=horizon,
        direction=direction,
        X=X if rows.shape[1] > 1 else None,
    )
    order = np.argsort(rows[:, 0], kind="stable")
    order = order[~np.isnan(values[order])]
    time = rows[order, 0]
    if not len(time) or time[0] < rul.time or time[-1] == rul.time:
        raise ValueError(
            "A RUL scorer needs held-out measurements that all follow the fitted ones: split "
            "forward in time, as ForwardSplit and TimeSeriesSplit do."
        )
    # A stretch beyond the threshold may have begun in the history; one that recovered is over.
    since = _last_stretch(sign * history.values >= sign * threshold)
    time = np.concatenate([history.time[since:], time])
    values = np.concatenate([history.values[since:], values[order]])
    end = end_of_life(time, values, threshold, hold=hold, direction=direction)
    samples = rul.samples
    if np.isinf(end):
        # Only "not before this time" is known, so later predictions are all equally right.
        end = time[min(_last_stretch(sign * values >= sign * threshold), len(time) - 1)]
        samples = np.minimum(samples, end - rul.time)
    # Nothing shorter than one sampling step can be observed, and relative scores need RUL > 0.
    shortest = np.median(np.diff(np.union1d(history.time, time)))
    truth = max(end - rul.time, shortest)
    horizon = max(rul.horizon, truth)
    return truth, RULDistribution(np.maximum(samples, shortest), horizon=horizon, time=rul.time)


def _last_stretch(beyond: Any) -> int:
    """Return where the closing run of True starts: the length, if there is none."""
    return int(np.flatnonzero(~beyond).max(initial=-1)) + 1
