"""Which parameters of a grid search matter."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from skfcprog.model_selection import grid_anova
from skfcprog.plotting._display import Display, draw_shares


@dataclass(eq=False, repr=False)
class ParameterInfluenceDisplay(Display):
    """The share of a grid search's variance that each parameter and each pair explains.

    Parameters
    ----------
    anova : DataFrame
        The result of `grid_anova`.

    Examples
    --------
    >>> params = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)]
    >>> results = {"params": params, "mean_test_score": [0, 1, 2, 3]}
    >>> ParameterInfluenceDisplay.from_estimator(results).ax_.get_yticklabels()[0].get_text()
    'a'
    """

    anova: pd.DataFrame

    @classmethod
    def from_estimator(
        cls, search: Any, *, metric: str | None = None, ax: Axes | None = None
    ) -> "ParameterInfluenceDisplay":
        """Draw the `grid_anova` of a fitted `GridSearchCV`, or of its `cv_results_`."""
        return cls(grid_anova(search, metric=metric)).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        shares = self.anova["percent"].sort_values(ascending=False, kind="stable")
        draw_shares(ax, shares, "Share of the score's variance (%)")
        return {}
