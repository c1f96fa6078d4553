"""The weights of an ensemble's members."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from skfcprog.base import unwrap
from skfcprog.plotting._display import Display, draw_shares, line_style, one_stack


@dataclass(eq=False, repr=False)
class EnsembleWeightsDisplay(Display):
    """Each member's weight: a bar where it is fixed, a line where it changes over a life.

    Parameters
    ----------
    weights : Series by member, or DataFrame with a row a time and a column a member
        Shares that sum to 1.
    time_unit : str, default="h"

    Examples
    --------
    >>> display = EnsembleWeightsDisplay(pd.Series({"trend": 0.8, "line": 0.2})).plot()
    >>> display.ax_.get_xlabel()
    'Weight (%)'
    """

    weights: pd.Series | pd.DataFrame
    _: KW_ONLY
    time_unit: str = "h"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        stack: Any = None,
        time_unit: str = "h",
        ax: Axes | None = None,
    ) -> "EnsembleWeightsDisplay":
        """Draw the weights of a fitted ensemble.

        A `LocalEnsembleRegressor` needs a fleet table `X`, and a `stack` if it holds several.
        """
        ensemble, X = unwrap(estimator, X)
        check_is_fitted(ensemble)
        if hasattr(ensemble, "weights_"):
            return cls(pd.Series(ensemble.weights_)).plot(ax)
        if X is None or not hasattr(ensemble, "explain"):
            raise ValueError(
                "Give a BacktestEnsembleForecaster, or a LocalEnsembleRegressor and a table X."
            )
        lines = ensemble.explain(X)
        lines = lines[lines["row"].isin(one_stack(X, stack)[1])]
        weights = lines.pivot_table("weight", "time", "member")[lines["member"].unique()]
        return cls(weights, time_unit=time_unit).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        if self.weights.ndim == 1:
            draw_shares(ax, 100 * self.weights, "Weight (%)")
            return {}
        ax.set(xlabel=f"Time ({self.time_unit})", ylabel="Weight (%)", ylim=(-2, 102))
        return {
            str(name): ax.plot(weight.index, 100 * weight, **line_style(index))[0]
            for index, (name, weight) in enumerate(self.weights.items())
        }
