"""Predicted against true RUL along one stack's life."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_consistent_length

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import check_number, check_option
from skfcprog.base import unwrap
from skfcprog.distribution import RULDistribution
from skfcprog.metrics import prognostic_horizon
from skfcprog.model_selection import BacktestResult
from skfcprog.plotting._display import BLUE, GREEN, INK, ORANGE, Display, one_stack, percent


@dataclass(eq=False, repr=False)
class RULOverTimeDisplay(Display):
    """One stack's predicted RUL over time, in the α-λ cone around the true RUL.

    A median that is censored or above the scale is marked by a triangle at the top.

    Parameters
    ----------
    time, y_true : array-like of shape (n,)
        When each prediction was made, and the true RUL then; NaN where it is unknown.
    y_pred : array-like of shape (n,), or a batch RULDistribution
    alpha : float, default=0.2
        The cone's half width, as a share of the true RUL.
    coverage : float, default=0.9
        The level of a distribution's band.
    time_unit : str, default="h"
    interval : array-like of shape (n, 2), optional
        The band of a `y_pred` that is no distribution.
    horizon_alpha : float, optional
        Mark the `prognostic_horizon` for this share of the true end of life.

    Examples
    --------
    >>> display = RULOverTimeDisplay.from_predictions([0, 100], [300, 200], [340, 190])
    >>> display.ax_.get_ylabel()
    'Remaining useful life (h)'
    """

    time: ArrayLike
    y_true: ArrayLike
    y_pred: ArrayLike | RULDistribution
    _: KW_ONLY
    alpha: float = 0.2
    coverage: float = 0.9
    time_unit: str = "h"
    interval: ArrayLike | None = None
    horizon_alpha: float | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: ArrayLike,
        *,
        stack: Any = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> "RULOverTimeDisplay":
        """Draw a fitted fleet regressor's predictions for one `stack` of a fleet table.

        `options` are the class's keywords.
        """
        table, rows = one_stack(X, stack)
        X = X if hasattr(X, "columns") else np.asarray(X)
        regressor, own = unwrap(estimator, X.iloc[rows] if hasattr(X, "iloc") else X[rows])
        predicted = getattr(regressor, "predict_distribution", regressor.predict)(own)
        return cls(table.time[rows], as_floats(y, "y")[rows], predicted, **options).plot(ax)

    @classmethod
    def from_backtest(
        cls,
        result: BacktestResult,
        model: str | None = None,
        *,
        threshold: float | None = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> "RULOverTimeDisplay":
        """Draw one model's predictions from each origin of a `backtest`, and their horizon.

        By default it is the first model, and the threshold that is reached last. Another is given
        as its level. `options` are the class's keywords.
        """
        if result.lives.empty:
            raise ValueError(result.why_no_lives)
        names = result.lives["model"].unique().tolist()
        check_option(model := model or names[0], "model", names)
        cases = result.lives[result.lives["model"] == model]
        if threshold is None:
            threshold = cases["threshold"][(cases["origin"] + cases["true_rul"]).idxmax()]
        level = np.nan if isinstance(threshold, str) else check_number(threshold, "threshold")
        chosen = cases[np.isclose(cases["threshold"], level, 1e-5, 0)]
        if chosen.empty:
            levels = ", ".join(map("{:.6g}".format, cases["threshold"].unique()))
            raise ValueError(f"threshold must be one of the levels {levels}; got {threshold!r}.")
        usual: dict[str, Any] = {"coverage": result.coverage, "horizon_alpha": 0.05}
        columns = chosen["origin"], chosen["true_rul"], chosen["median"]
        return cls(*columns, interval=chosen[["lower", "upper"]], **usual | options).plot(ax)

    @classmethod
    def from_predictions(
        cls,
        time: ArrayLike,
        y_true: ArrayLike,
        y_pred: ArrayLike | RULDistribution,
        *,
        ax: Axes | None = None,
        **options: Any,
    ) -> "RULOverTimeDisplay":
        """Draw predictions made elsewhere. `options` are the class's keywords."""
        return cls(time, y_true, y_pred, **options).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        alpha = check_number(self.alpha, "alpha", above=0)
        spread = self.y_pred if isinstance(self.y_pred, RULDistribution) else None
        columns = self.time, self.y_true, spread.median() if spread else self.y_pred
        check_consistent_length(*columns)
        order = np.argsort(np.asarray(self.time), kind="stable")
        time, truth, median = (as_floats(column, "A RUL or time")[order] for column in columns)
        highest_true, highest = (v[np.isfinite(v)].max(initial=0) for v in (truth, median))
        # One wild early prediction must not flatten the cone.
        top = np.clip(1.1 * highest, 1.5 * highest_true, 2.5 * highest_true or np.inf) or 1.0
        entries: dict[str, Any] = {}
        if np.isfinite(truth).any():
            (entries["True RUL"],) = ax.plot(time, truth, color=INK, linestyle="--")
            entries[f"α-λ cone, ±{percent(alpha)}"] = ax.fill_between(
                time, (1 - alpha) * truth, (1 + alpha) * truth, color=ORANGE, alpha=0.35, lw=0
            )
        shown = np.where(median > top, np.nan, median)
        (entries["Predicted"],) = ax.plot(time, shown, ".-", color=BLUE, markersize=4)
        interval = spread.interval(self.coverage) if spread else self.interval
        if interval is not None:
            band = np.minimum(as_floats(interval, "interval")[order], top)
            entries[f"{percent(self.coverage)} interval"] = ax.fill_between(
                time, *band.T, color=BLUE, alpha=0.18, linewidth=0
            )
        if len(above := time[median > top]):
            (entries["Censored or off the scale"],) = ax.plot(
                above, np.full(len(above), top), "^", color=BLUE, clip_on=False
            )
        unit = self.time_unit
        if self.horizon_alpha is not None and (truth > 0).any():
            hours = prognostic_horizon(
                truth, median, time=time, stack=0 * time, alpha=self.horizon_alpha
            )
            start = np.nanmedian((time + truth)[truth > 0]) - hours
            label = f"Horizon, ±{percent(self.horizon_alpha)} of the life: {hours:,.0f} {unit}"
            entries[label] = ax.axvline(start, color=GREEN, linestyle=":")
        ax.set(xlabel=f"Time ({unit})", ylabel=f"Remaining useful life ({unit})", ylim=(0, top))
        return entries
