"""Features of a stack's course so far, for regressors that see one row at a time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.preprocessing._base import Columns, TableTransformer

# Slopes are taken over these shares of the fleet's time scale, and of the stack's own age.
_SCALE_SHARES = (0.05, 0.15, 0.4)
_AGE_SHARES = (0.25, 0.5, 1.0)
_NAMES = (
    "level",
    "start",
    "change",
    *(f"slope_{round(100 * share)}%_of_scale" for share in _SCALE_SHARES),
    *(f"slope_{round(100 * share)}%_of_age" for share in _AGE_SHARES),
    "bend",
    "scatter",
)
# A dense signal's level is read off a line through this share of the time scale.
_LEVEL_SHARE = 0.05


class TrajectoryFeatures(TableTransformer):
    """Describe each row by its stack's course up to that row, for any scikit-learn regressor.

    The output has the `age`, and these columns for each signal:

    - `level`, `start` and the `change` between them;
    - least-squares slopes, per unit of time, over the last 5%, 15% and 40% of `time_scale`, and
      over the last 25%, 50% and 100% of the stack's own record;
    - `bend`, the slope of the last half less that of the whole, and the `scatter` about a line.

    A row uses no later row and no other stack. The stack's id is dropped. Between measurements
    a signal's features stand still, and before the first they are the training medians.

    Parameters
    ----------
    columns : str, int or list of them, optional
        The signals. By default every numeric one.
    time_scale : float, optional
        By default the median length of the training stacks' records.
    layout : {"stack", "fleet"}, optional
        What an array holds, as for `GaussianSmoother`.

    Attributes
    ----------
    time_scale_ : float

    See Also
    --------
    skfcprog.SimilarityRegressor : A distribution of the RUL from these features.

    References
    ----------
    The manual: :doc:`/fleets`.

    Examples
    --------
    >>> table = pd.DataFrame({"stack": 1, "time": [0, 10, 20], "voltage": [3.3, 3.2, 3.1]})
    >>> features = TrajectoryFeatures().fit_transform(table)
    >>> features["voltage_change"].round(2).tolist()
    [0.0, -0.1, -0.2]
    """

    def __init__(
        self,
        columns: Columns = None,
        *,
        time_scale: float | None = None,
        layout: str | None = None,
    ) -> None:
        self.columns = columns
        self.time_scale = time_scale
        self.layout = layout

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return `age`, then each signal's features as `signal_feature`."""
        check_is_fitted(self)
        signals = super().get_feature_names_out(input_features)[self._positions]
        names = [f"{signal}_{name}" for signal in signals for name in _NAMES]
        return np.array(["age", *names], dtype=object)

    def _check_parameters(self) -> None:
        if self.time_scale is not None:
            check_number(self.time_scale, "time_scale", above=0)

    def _learn(self, table: Table) -> pd.DataFrame:
        spans = [np.ptp(table.time[rows]) for rows in table.stacks().values()]
        self.time_scale_ = float(self.time_scale or np.median(spans) or max(spans) or 1.0)
        features = self._features(table)
        self._usual = features.median().fillna(0)
        return features.fillna(self._usual)

    def _output(self, table: Table) -> pd.DataFrame:
        return self._features(table).fillna(self._usual)

    def _features(self, table: Table) -> pd.DataFrame:
        stacks, blocks = table.stacks().values(), [table.time[:, None]]
        for position in self._positions:
            values, block = table.values(position), np.full((len(table.time), len(_NAMES)), np.nan)
            for rows in stacks:
                measured = rows[~np.isnan(values[rows])]
                if len(measured):
                    time = table.time[measured]
                    latest = time.searchsorted(table.time[rows], "right") - 1
                    course = _course(time, values[measured], self.time_scale_)
                    block[rows[latest >= 0]] = course[latest[latest >= 0]]
            blocks.append(block)
        return pd.DataFrame(np.hstack(blocks), index=table.frame.index)


def _course(time: FloatArray, values: FloatArray, scale: float) -> FloatArray:
    """Return a row of `_NAMES` for each measurement."""
    age, change = time - time[0], values - values[0]
    terms = np.array([np.ones(len(age)), age, change, age * age, age * change, change * change])
    sums = np.hstack([np.zeros((len(terms), 1)), np.cumsum(terms, axis=1)])
    rows = np.arange(len(age))

    def line(width: FloatArray | float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Fit from the last row that is `width` back; return the end, the slope and the scatter."""
        first = np.maximum(age.searchsorted(age - width * (1 - 1e-9), "right") - 1, 0)
        count, *totals = sums[:, 1:] - sums[:, np.minimum(first, rows)]
        t, y, tt, ty, yy = np.array(totals) / count
        spread, shared = tt - t * t, ty - t * y
        slope = shared / np.where(spread > 1e-12 * tt, spread, np.inf)
        left = yy - y * y - slope * shared
        return y + slope * (age - t), slope, np.sqrt(left * (left > 1e-9 * yy))

    level = line(_LEVEL_SHARE * scale)[0]
    by_scale = [line(share * scale) for share in _SCALE_SHARES]
    by_age = [line(share * age)[1] for share in _AGE_SHARES]
    slopes = [*(slope for _, slope, _ in by_scale), *by_age]
    start, bend, scatter = np.full(len(age), values[0]), by_age[1] - by_age[2], by_scale[1][2]
    return np.column_stack([level + start, start, level, *slopes, bend, scatter])
