"""Scores for RUL predictions, forecasts and health indicators, and scikit-learn scorers.

A prediction is an array or a `RULDistribution`. Rows whose truth is NaN are left out, and a
score that is relative to the truth leaves out RUL 0. A censored RUL counts as the horizon or
twice the truth, whichever is larger: finite, and never a hit.
"""

from skfcprog.metrics._distribution import (
    alpha_lambda_accuracy,
    crps,
    interval_coverage,
    interval_score,
    precision_index,
    risk_index,
)
from skfcprog.metrics._indicator import monotonicity, prognosability, trendability
from skfcprog.metrics._over_life import (
    cumulative_relative_accuracy,
    prognostic_horizon,
    relative_eol_error,
    steadiness_index,
)
from skfcprog.metrics._point import accuracy_index, percent_error, phm2014_score
from skfcprog.metrics._scorers import get_scorer, prognostic_scorers

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.metrics._distribution import crps_by_row

__all__ = [
    "accuracy_index",
    "alpha_lambda_accuracy",
    "crps",
    "cumulative_relative_accuracy",
    "get_scorer",
    "interval_coverage",
    "interval_score",
    "monotonicity",
    "percent_error",
    "phm2014_score",
    "precision_index",
    "prognosability",
    "prognostic_horizon",
    "prognostic_scorers",
    "relative_eol_error",
    "risk_index",
    "steadiness_index",
    "trendability",
]
