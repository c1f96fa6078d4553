"""How often intervals hold what they claim to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from skfcprog.base import unwrap
from skfcprog.distribution import RULDistribution
from skfcprog.metrics import interval_coverage
from skfcprog.model_selection import BacktestResult
from skfcprog.plotting._display import GREY, Display, line_style

_LEVELS = np.arange(1, 20) / 20


@dataclass(eq=False, repr=False)
class CalibrationDisplay(Display):
    """Observed against nominal coverage of central intervals. Under the diagonal is too narrow.

    Parameters
    ----------
    coverage : DataFrame
        The observed coverage, with a row a nominal level and a column a model.

    Examples
    --------
    >>> rul = RULDistribution([np.arange(100), np.arange(100)])
    >>> display = CalibrationDisplay.from_predictions([50, 90], rul, name="filter")
    >>> display.coverage["filter"][[0.5, 0.9]].tolist()
    [0.5, 1.0]
    """

    coverage: pd.DataFrame

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, y: ArrayLike, *, ax: Axes | None = None
    ) -> "CalibrationDisplay":
        """Draw the calibration of a fitted fleet regressor, on stacks that it has not seen."""
        regressor, X = unwrap(estimator, X)
        name = type(regressor).__name__
        return cls.from_predictions(y, regressor.predict_distribution(X), name=name, ax=ax)

    @classmethod
    def from_predictions(
        cls,
        y_true: ArrayLike,
        y_pred: RULDistribution,
        *,
        name: str = "Model",
        ax: Axes | None = None,
    ) -> "CalibrationDisplay":
        """Draw the calibration of a batch of RUL distributions. NaN truths are left out."""
        held = [interval_coverage(y_true, y_pred, coverage=level) for level in _LEVELS]
        return cls(pd.DataFrame({name: held}, index=_LEVELS)).plot(ax)

    @classmethod
    def from_backtest(
        cls, result: BacktestResult, *, ax: Axes | None = None
    ) -> "CalibrationDisplay":
        """Draw the calibration of each forecaster's band in a `backtest`."""
        held = {
            name: (np.abs(2 * ranks.to_numpy()[:, None] - 1) <= _LEVELS + 1e-9).mean(axis=0)
            for name, ranks in result.points.groupby("model", sort=False)["rank"]
        }
        return cls(pd.DataFrame(held, index=_LEVELS)).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        entries = {
            str(name): ax.plot(100 * held.index, 100 * held, marker=".", **line_style(index))[0]
            for index, (name, held) in enumerate(self.coverage.items())
        }
        (entries["Ideal"],) = ax.plot([0, 100], [0, 100], color=GREY, linewidth=1, zorder=0)
        ax.set(xlabel="Nominal coverage (%)", ylabel="Observed coverage (%)")
        return entries
