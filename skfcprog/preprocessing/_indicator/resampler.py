"""Bring a log to a regular time grid."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from skfcprog._signals.layout import key_names, read_table
from skfcprog._utils.table import is_named
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.preprocessing._base import Columns, TableTransformer

_MAX_ROWS = 20_000_000
_ROUNDING = 1e-7  # in steps: keeps 0.1 + 0.2 h in the bin that ends at 0.3 h


class Resampler(TableTransformer):
    r"""Bring signals to the times that are multiples of `step`.

    `resample` returns the table on that grid. `transform` has to keep every row, so it gives
    each measurement the mean of its bin so far, which at the bin's end is the resampled value.

    .. math:: \bar y(h) = \operatorname{mean}\{\, y_i : h - \text{step} < t_i \le h \,\}

    Parameters
    ----------
    step : float, default=1
        In hours.
    method : {"mean", "cubic"}, default="mean"
        The value at time h is the mean of (h - step, h], or is read from a cubic spline through
        the measurements. The spline uses later rows and removes no noise, so smooth first; as it
        passes through the measurements, `transform` then changes nothing.
    columns : str, int or list of them, optional
        The signals to work on, by name or position. By default, every numeric one.
    layout : {"stack", "fleet"}, optional
        What an array holds: `time, signals` or `stack, time, signals`. By default one stack,
        and an array that looks like a fleet is refused. A frame is read by its column names.

    See Also
    --------
    GaussianSmoother : Smooths, and keeps the times.

    References
    ----------
    The manual: :doc:`/indicators`.

    Examples
    --------
    >>> log = pd.DataFrame({"time": [0.5, 1.0, 2.5], "voltage": [3.0, 4.0, 5.0]})
    >>> Resampler(step=1).resample(log)
       time  voltage
    0   1.0      3.5
    1   2.0      NaN
    2   3.0      5.0
    """

    def __init__(
        self,
        step: float = 1.0,
        *,
        method: str = "mean",
        columns: Columns = None,
        layout: str | None = None,
    ) -> None:
        self.step = step
        self.method = method
        self.columns = columns
        self.layout = layout

    def resample(self, X: Any) -> pd.DataFrame:
        """Return the stack, the time and the chosen signals on the grid. It needs no `fit`.

        A bin without a measurement is NaN, and so is a spline outside its measurements.
        Timestamps come back as `time`, in hours since the stack's first.
        """
        self._check_parameters()
        table = read_table(X, self.layout)
        positions, stacks = self._select(table), table.views()
        names = key_names(table)
        if is_named(table.frame):
            dated = (
                table.time_column is None or table.frame.dtypes.iloc[table.time_column].kind in "mM"
            )
            names = {**dict(enumerate(table.frame)), **(names if dated else {})}
        spans = np.array([table.time[rows][[0, -1]] for rows in stacks.values()])
        first, last = self._bins(spans).T
        if self.method == "cubic":
            last = np.floor(spans[:, 1] / self.step + _ROUNDING)
        if (last - first + 1).sum() > _MAX_ROWS:
            raise ValueError(
                f"step={self.step} gives over {_MAX_ROWS:,} rows: raise it, and check that the "
                "time is in hours."
            )
        grids = [np.arange(start, end + 1) for start, end in zip(first, last, strict=True)]
        output = {names[table.time_column]: self.step * np.concatenate(grids)}
        if table.stack_column is not None:
            output = {"stack": pd.Index(list(stacks)).repeat(list(map(len, grids))), **output}
        columns = [table.values(position) for position in positions]
        parts = [
            self._on_grid(table.time[rows], [column[rows] for column in columns], grid)
            for rows, grid in zip(stacks.values(), grids, strict=True)
        ]
        for position, values in zip(positions, np.hstack(parts), strict=True):
            output[names.get(position, f"x{position}")] = values
        return pd.DataFrame(output)

    def _check_parameters(self) -> None:
        check_number(self.step, "step", above=0)
        check_option(self.method, "method", ("mean", "cubic"))

    def _bins(self, time: FloatArray) -> FloatArray:
        return np.ceil(time / self.step - _ROUNDING) + 0.0  # the sum turns -0 into 0

    def _on_grid(
        self, time: FloatArray, columns: list[FloatArray], grid: FloatArray
    ) -> list[FloatArray]:
        if self.method == "cubic":
            return [self._spline(time, values, grid) for values in columns]
        index = (self._bins(time) - grid[0]).astype(np.intp)
        return [_means(index, values, len(grid)) for values in columns]

    def _spline(self, time: FloatArray, values: FloatArray, grid: FloatArray) -> FloatArray:
        measured = ~np.isnan(values)
        time, values = time[measured], values[measured]
        knots, index = np.unique(time / self.step, return_inverse=True)
        if not len(knots):
            return np.full(len(grid), np.nan)
        means = _means(index, values, len(knots))
        curve = CubicSpline(knots, means)(grid) if len(knots) > 1 else means
        inside = (grid >= knots[0] - _ROUNDING) & (grid <= knots[-1] + _ROUNDING)
        return np.where(inside, curve, np.nan)

    def _filter(self, time: FloatArray, values: FloatArray) -> FloatArray:
        if self.method == "cubic":
            return values
        bins = self._bins(time)
        start, end = np.searchsorted(bins, bins), np.searchsorted(time, time, side="right")
        sums = np.concatenate([[0], np.cumsum(values - values[0])])
        return values[0] + (sums[end] - sums[start]) / (end - start)


def _means(index: Any, values: FloatArray, size: int) -> FloatArray:
    if (missing := np.isnan(values)).any():
        index, values = index[~missing], values[~missing]
    counts = np.bincount(index, minlength=size)
    return np.bincount(index, values, size) / np.where(counts, counts, np.nan)
