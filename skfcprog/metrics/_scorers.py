"""The metrics as scikit-learn scorers: greater is better."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skfcprog._utils.table import TableMixin
from skfcprog._utils.validation import check_number, check_option
from skfcprog.base import Direction, EndOfLife, Threshold, as_rule, check_keeps_time, unwrap
from skfcprog.metrics._cases import (
    ScoringCase,
    are_fitted_rows,
    indicator_case,
    point_case,
    true_lives,
    truth_and_rul,
)
from skfcprog.metrics._distribution import (
    alpha_lambda_accuracy,
    crps,
    interval_coverage,
    interval_score,
    precision_index,
    risk_index,
)
from skfcprog.metrics._over_life import (
    cumulative_relative_accuracy,
    prognostic_horizon,
    relative_eol_error,
    steadiness_index,
)
from skfcprog.metrics._point import accuracy_index, percent_error, phm2014_score

_Scores = dict[str, Callable[[ScoringCase, "_Scorer"], float]]

_ANY_FORECAST: _Scores = {
    "neg_crps": lambda c, s: -crps(c.truth, c.prediction),
    "neg_interval_score": lambda c, s: -interval_score(c.truth, c.interval, coverage=s.coverage),
    "neg_coverage_error": lambda c, s: (
        -abs(interval_coverage(c.truth, c.interval, coverage=s.coverage) - s.coverage)
    ),
}
_ONE_RUL: _Scores = {
    "accuracy": lambda c, s: accuracy_index(c.truth, c.prediction),
    "alpha_lambda_accuracy": lambda c, s: alpha_lambda_accuracy(
        c.truth, c.prediction, alpha=s.alpha
    ),
    "phm2014": lambda c, s: phm2014_score(c.truth, c.prediction),
    "neg_percent_bias": lambda c, s: -abs(percent_error(c.truth, c.prediction)),
    "neg_relative_eol_error": lambda c, s: (
        -relative_eol_error(c.truth, c.prediction, time=c.ages()["time"])
    ),
    "neg_risk": lambda c, s: -risk_index(c.truth, c.prediction),
    "neg_precision": lambda c, s: -precision_index(c.truth, c.interval, coverage=s.coverage),
    **_ANY_FORECAST,
}
_FLEET: _Scores = {
    **_ONE_RUL,
    "neg_steadiness": lambda c, s: -steadiness_index(c.truth, c.prediction, **c.ages()),
    "prognostic_horizon": lambda c, s: prognostic_horizon(c.truth, c.prediction, **c.ages()),
    "cumulative_relative_accuracy": lambda c, s: cumulative_relative_accuracy(
        c.truth, c.prediction, **c.ages()
    ),
}


@dataclass(frozen=True)
class _Scorer:
    """Gives the score called `name`, or a dict of all that apply."""

    name: str | None
    alpha: float
    coverage: float
    distribution: bool
    rule: EndOfLife | None
    horizon: float | None

    def __call__(self, estimator: Any, X: Any, y: Any) -> Any:
        case, scores = self._predict(estimator, X, y)
        if self.name is None:
            return {name: self._score(score, case) for name, score in scores.items()}
        if self.name not in scores:
            raise ValueError(
                f"To score a forecaster by {self.name!r}, give the scorer a threshold."
            )
        return self._score(scores[self.name], case)

    def _score(
        self, score: Callable[[ScoringCase, "_Scorer"], float], case: ScoringCase | None
    ) -> float:
        return np.nan if case is None else score(case, self)

    def _predict(self, estimator: Any, X: Any, y: Any) -> tuple[ScoringCase | None, _Scores]:
        inner, rows = unwrap(estimator, X)
        if hasattr(inner, "predict_rul"):
            if self.rule is None:
                return indicator_case(inner, rows, y, self.coverage), _ANY_FORECAST
            check_keeps_time(estimator, X)
            if are_fitted_rows(inner, rows):  # a training score: nothing follows to be judged by
                return None, _ONE_RUL
            truth, rul = truth_and_rul(inner, rows, y, self.rule, self.horizon)
            scored = rul if self.distribution else rul.median()
            return ScoringCase(truth, scored, rul, [[rul.time]]), _ONE_RUL
        if _hides_forecaster(inner):
            raise ValueError(
                f"{type(inner).__name__} hides its forecaster's paths, and predicts the indicator, "
                "not a RUL. Use BacktestEnsembleForecaster or TransformedTargetForecaster, or a "
                "plain score such as 'neg_root_mean_squared_error'."
            )
        if self.rule is not None:
            raise ValueError(
                f"threshold is for forecasters, and {type(inner).__name__} has no predict_rul. "
                "Leave it out for a regressor whose y is the RUL."
            )
        y = true_lives(inner, X, rows, y)
        if self.distribution and hasattr(inner, "predict_distribution"):
            rul = inner.predict_distribution(rows)
            return ScoringCase(y, rul, rul, X), _FLEET
        return point_case(inner.predict(rows), X, y), _FLEET


def _hides_forecaster(part: Any) -> bool:
    """Whether a wrapper passes on a forecaster's indicator where a life is expected.

    A fleet regressor turns its forecaster's volts into lives, and no other wrapper does.
    """
    if isinstance(part, list | tuple):
        return any(map(_hides_forecaster, part))
    if isinstance(part, TableMixin | type) or not hasattr(part, "get_params"):
        return False
    own = list(part.get_params(deep=False).values())
    return hasattr(part, "predict_rul") or _hides_forecaster(own)


def prognostic_scorers(
    *,
    alpha: float = 0.2,
    coverage: float = 0.8,
    distribution: bool = True,
    threshold: Threshold | None = None,
    hold: float = 0.0,
    horizon: float | None = None,
    direction: Direction = None,
) -> Callable[[Any, Any, Any], dict[str, float]]:
    """Return a `scoring` that predicts once and gives every score that applies, by name.

    It is for `cross_validate` and `GridSearchCV(refit=name)`, and works through pipelines and
    searches. Greater is better in every score.

    - Any estimator: `neg_crps`, `neg_interval_score` and `neg_coverage_error`, the distance of the
      coverage from its nominal level. Without a `threshold`, these judge a forecaster's paths.
    - A regressor whose `y` is the RUL, or a forecaster with a `threshold`: also `accuracy`,
      `alpha_lambda_accuracy`, `phm2014`, `neg_percent_bias`, `neg_relative_eol_error`, `neg_risk`
      and `neg_precision`.
    - A regressor: also `neg_steadiness`, `prognostic_horizon` and `cumulative_relative_accuracy`.

    Parameters
    ----------
    alpha : float, default=0.2
        The zone of `alpha_lambda_accuracy`.
    coverage : float, default=0.8
        The nominal level of the intervals.
    distribution : bool, default=True
        Score a RUL's distribution where the estimator has one. False scores a regressor's
        `predict`, as a distribution with no spread, and a forecaster's median (its intervals stay).
    threshold : float, str or EndOfLife, optional
        For a forecaster, as for `predict_rul`. The true RUL is read from the held-out `y`. If
        that never crosses, the truth and the prediction are both cut off where it ends, so that
        only a false alarm costs. The scores of the training rows themselves are NaN.
    hold, horizon, direction
        As for `predict_rul`. The default direction comes from the fitted history.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> X, y = [[0, 0], [0, 100], [0, 200]], [300, 200, 100]
    >>> round(prognostic_scorers()(LinearRegression().fit(X, y), X, y)["accuracy"], 6)
    1.0
    """
    check_number(alpha, "alpha", above=0, below=1)
    check_number(coverage, "coverage", above=0, below=1)
    check_option(distribution, "distribution", (True, False))
    check_number(hold, "hold", at_least=0)
    check_option(direction, "direction", (None, "down", "up"))
    if horizon is not None:
        check_number(horizon, "horizon", above=0)
    if threshold is None and (hold or horizon or direction):
        raise ValueError("hold, horizon and direction need a threshold.")
    rule = None if threshold is None else as_rule(threshold, hold, direction)
    return _Scorer(None, alpha, coverage, distribution, rule, horizon)


def get_scorer(name: str, **options: Any) -> Callable[[Any, Any, Any], float]:
    """Return one score of `prognostic_scorers` as a scorer.

    Parameters
    ----------
    name : str
        Such as "accuracy" or "neg_crps".
    **options
        The parameters of `prognostic_scorers`.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> X, y = [[0, 0], [0, 200]], [300, 100]
    >>> get_scorer("neg_crps")(DummyRegressor().fit(X, y), X, y)
    -100.0
    """
    scorer: Any = prognostic_scorers(**options)
    check_option(name, "name", _FLEET if scorer.rule is None else _ONE_RUL)
    return replace(scorer, name=name)
