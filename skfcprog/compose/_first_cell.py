"""End a stack's life at its own limit or at its first cell's, whichever is sooner."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.base import (
    BaseForecaster,
    Direction,
    EndOfLife,
    History,
    LoadPlan,
    PathsAndLives,
    Threshold,
    as_rule,
    check_forecaster,
    resolve_rule,
)
from skfcprog.compose._cell_lives import cell_lives
from skfcprog.distribution import RULDistribution
from skfcprog.io import cell_columns

_HIGHEST_FUEL_CELL = 1.23  # V


@dataclass(frozen=True, repr=False, eq=False)
class CellLimit:
    """The two ends of a life, and the probability that a cell's comes first.

    Attributes
    ----------
    threshold : float
    stack_rul, cell_rul : RULDistribution
        To the stack's own limit, and to the first cell's.
    probability : float
    rul : RULDistribution
        To the sooner of the two.
    first : Series
        By cell, the probability that no other reaches its limit sooner.
    """

    threshold: float
    stack_rul: RULDistribution
    cell_rul: RULDistribution
    probability: float
    rul: Any = None
    first: Any = None


class FirstCellForecaster(BaseForecaster):
    r"""Forecasts a stack's voltage, and ends its life with the stack's limit or the first cell's.

    Each cell's future is the stack's, scaled to one cell, plus the cell's own distance from that.
    So in one path all cells share the load, the recoveries and the pace of ageing.

    .. math:: u_k(t) = c\,U(t) + d_k(t)

    `forecaster` forecasts U, and the distances d of the cells that are nearest to failing. The
    others go on along a line. `y` is the stack voltage, and the cells are further columns of `X`,
    in V, with NaN for a faulty reading. Only those given to `fit` are read.

    Parameters
    ----------
    forecaster : forecaster
    cell_threshold : float, optional
        One cell's limit. Without it the cells play no part.
    cells : list of str or int, optional
        Their columns. By default those that `skfcprog.io.cell_columns` recognises.

    Attributes
    ----------
    forecaster_ : forecaster
        Fitted on the stack voltage.

    See Also
    --------
    skfcprog.analysis.analyse_cells : Finds weak cells and faulty channels.

    References
    ----------
    The manual: :doc:`/cells`.

    Examples
    --------
    >>> from skfcprog import LinearTrendForecaster
    >>> hours = np.arange(100.0)
    >>> X = pd.DataFrame({"time": hours, "U1": 0.7 - 1e-4 * hours, "U2": 0.7 - 1e-3 * hours})
    >>> model = FirstCellForecaster(LinearTrendForecaster(), 0.5).fit(X, X["U1"] + X["U2"])
    >>> round(model.predict_rul("20%").median())
    101
    """

    def __init__(
        self, forecaster: BaseForecaster, cell_threshold: float | None = None, *, cells: Any = None
    ) -> None:
        self.forecaster = forecaster
        self.cell_threshold = cell_threshold
        self.cells = cells

    def predict_limits(
        self,
        threshold: Threshold,
        *,
        hold: float = 0.0,
        horizon: float | None = None,
        direction: Direction = None,
        X: ArrayLike | None = None,
        n_samples: int = 1000,
    ) -> CellLimit:
        """Return both ends of the life, and which cell is first. See `predict_rul`."""
        check_number(self.cell_threshold, "cell_threshold")
        rule = as_rule(threshold, hold, direction)
        sampled = super()._paths_and_lives(rule, horizon, X, n_samples, past_the_end=True)
        by_cell = self._cell_lives(rule, sampled)
        lives = by_cell.min(axis=1).to_numpy()
        wins = by_cell.eq(lives, axis=0) & np.isfinite(by_cell)
        return CellLimit(
            threshold=float(self.cell_threshold or 0),
            stack_rul=sampled.rul,
            cell_rul=sampled._replace(lives=lives).rul,
            probability=float(np.mean(lives < sampled.lives)),
            rul=sampled._replace(lives=np.minimum(lives, sampled.lives)).rul,
            first=wins.div(wins.sum(axis=1).clip(lower=1), axis=0).mean(),
        )

    def _paths_and_lives(self, rule: EndOfLife, *args: Any, **options: Any) -> PathsAndLives:
        sampled = super()._paths_and_lives(rule, *args, **options)
        if self.cell_threshold is None or not len(sampled.leads):
            return sampled
        first_cell = self._cell_lives(rule, sampled).min(axis=1).to_numpy()
        return sampled._replace(lives=np.minimum(first_cell, sampled.lives))

    def _cell_lives(self, rule: EndOfLife, sampled: PathsAndLives) -> pd.DataFrame:
        """Return a life for each path and cell."""
        readings = self._readings[self._readings.index.isin(self._running.time)]
        readings = readings.groupby(level=0).mean().dropna(how="all")
        voltages, stack = readings.iloc[:, 1:], readings.iloc[:, 0]
        voltages = voltages.loc[:, voltages.count() >= self._min_times].dropna(how="all")
        if voltages.empty:
            raise ValueError(f"No cell has {self._min_times} readings under load.")
        own_rule = self._cell_rule(rule)
        _check_limit(own_rule, usual=float(np.nanmedian(voltages.iloc[:3])))
        stack = stack[voltages.index]
        return cell_lives(voltages, stack, sampled, own_rule, self.forecaster, self._seed)

    def _cell_rule(self, rule: EndOfLife) -> EndOfLife:
        return replace(resolve_rule(rule, self._running), threshold=self.cell_threshold or 0)

    def _other_end_of_life(self, rule: EndOfLife, X: Any) -> float:
        if self.cell_threshold is None:
            return np.inf
        rows, own_rule = as_floats(X, "X"), self._cell_rule(rule)
        time, load = self._split_columns(rows)
        current = load[:, 0] if load.shape[1] else None
        cells = [values for values in rows[:, self._cell_columns].T if not np.isnan(values).all()]
        return min((own_rule.find(time, values, current) for values in cells), default=np.inf)

    def _read_history(self, X: Any, y: ArrayLike, *, reset: bool) -> History:
        names = list(getattr(X, "columns", []))
        if reset:
            if self.cells is not None and np.ndim(self.cells) != 1:
                raise ValueError(f"cells must be a list of columns; got {self.cells!r}.")
            chosen = cell_columns(names) if self.cells is None else list(self.cells)
            if unknown := [name for name in chosen if isinstance(name, str) and name not in names]:
                raise ValueError(f"cells names {unknown}, which X does not have.")
            self._cell_columns = [names.index(c) if isinstance(c, str) else c for c in chosen]
            self._cell_names = chosen
        history = super()._read_history(X, y, reset=reset)
        rows = as_floats(X, "X")
        readings = pd.DataFrame(rows[:, self._cell_columns], rows[:, 0], self._cell_names)
        readings.insert(0, "stack", as_floats(y, "y").ravel(), allow_duplicates=True)
        self._readings: pd.DataFrame = readings if reset else pd.concat([self._readings, readings])
        return history

    def _split_columns(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        if not all(0 < abs(column) < rows.shape[1] for column in self._cell_columns):
            raise ValueError(f"cells must be columns of X after the time; got {self.cells!r}.")
        return super()._split_columns(np.delete(rows, self._cell_columns, axis=1))

    def _new_seed(self) -> int:
        return check_forecaster(self.forecaster, "forecaster")._new_seed()

    def _fit(self, history: History) -> None:
        if self.cell_threshold is not None:
            check_number(self.cell_threshold, "cell_threshold", above=0)
            if not getattr(self, "_cell_columns", None):
                raise ValueError(
                    "cell_threshold needs the cells' columns in the X of this estimator's own fit; "
                    "name them U1, U2 and so on, or list them in cells."
                )
        self.forecaster_ = clone(self.forecaster)._fit_history(history, seed=self._seed)
        self.forecaster_.n_features_in_ = 1 + history.load.shape[1]
        self._follows_load = self.forecaster_._follows_load
        self.noise_ = self.forecaster_.noise_

    def _warn_if_unsound(self) -> None:
        self.forecaster_._warn_if_unsound()

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        return self.forecaster_._fitted(time, load)

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return self.forecaster_._median(time, plan)

    def _paths(self, *args: Any) -> FloatArray:
        return self.forecaster_._paths(*args)

    def _draw(self, *args: Any) -> tuple[FloatArray, np.ndarray]:
        return self.forecaster_._draw(*args)  # with the forecaster's own calibration


def _check_limit(rule: EndOfLife, usual: float) -> None:
    if rule.level > 2 * usual or rule.beyond(usual):
        raise ValueError(
            f"`cell_threshold=` is {rule.level:g} V, and the cells began at {usual:.3g} V; give "
            f"one cell's limit in volts, {'under' if rule.sign < 0 else 'a little over'} that."
        )
    if rule.sign < 0 and usual > _HIGHEST_FUEL_CELL and rule.level < usual / 2:
        raise ValueError(
            f"the channels began at {usual:.3g} V, so each spans several cells; give "
            "`cell_threshold=` for a whole channel."
        )
