"""Whether one model's error differs from another's, where origins overlap and records are few."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student

from skfcprog._utils.validation import FloatArray


class LogRatio(NamedTuple):
    """The logarithm of a ratio of errors, with its standard error and degrees of freedom."""

    value: float
    standard_error: float = np.nan
    freedom: float = 0.0

    def test(self, alpha: float, n_tests: int) -> dict[str, float]:
        """Return the ratio, its interval and the p-value, with Bonferroni's correction."""
        reach, p_value = np.inf, 1.0
        if self.freedom > 0:
            reach = student.isf(alpha / (2 * n_tests), self.freedom) * self.standard_error
            size = abs(self.value) / max(self.standard_error, 1e-12)
            p_value = min(2 * n_tests * student.sf(size, self.freedom), 1.0)
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp(self.value + np.array([0, -reach, reach]))
        return {"ratio": ratio, "lower": lower, "upper": upper, "p_value": p_value}


def log_ratio(pairs: pd.DataFrame) -> LogRatio:
    """Compare the errors `own` and `other`, which are given by `record`, `origin` and `lead`.

    Each record and lead counts alike, whatever its size. Several records are independent, and one
    record's origins are not.
    """
    if pairs.empty:
        return LogRatio(np.nan)
    errors = pairs[["own", "other"]] + np.finfo(float).tiny
    means = errors.groupby([pairs["record"], pairs["lead"]], sort=False).transform("mean")
    logs = pairs.assign(log=np.log(means["own"]) - np.log(means["other"]))
    by_record = logs.groupby(["record", "lead"], sort=False)["log"].mean()
    by_record = by_record.groupby("record", sort=False).mean().to_numpy()
    if len(by_record) > 1:
        return _mean_of(by_record, np.eye(len(by_record)))
    # To first order, this is each origin's part in the ratio of the means.
    shares = errors / means
    by_origin = (shares["own"] - shares["other"]).groupby(pairs["origin"]).mean()
    origins = by_origin.index.to_numpy(float)
    overlap = np.maximum(1 - np.abs(origins[:, None] - origins) / pairs["lead"].max(), 0)
    correlation = np.maximum(overlap, _persistence(by_origin.to_numpy()))
    return _mean_of(by_origin.to_numpy(), correlation)._replace(value=float(by_record[0]))


def _persistence(values: FloatArray) -> FloatArray:
    """Return the correlations of an AR(1) series like this one.

    Forecasts that do not overlap still share a history, and so their errors last.
    """
    n, centred = len(values), values - values.mean()
    seen = centred[1:] @ centred[:-1] / (centred @ centred or np.inf)
    # A short series understates it by about (1 + 4 ρ) / n.
    step = np.clip((n * seen + 1) / max(n - 4, 1), 0, 1)
    return step ** np.abs(np.arange(n)[:, None] - np.arange(n))


def _mean_of(values: FloatArray, correlation: FloatArray) -> LogRatio:
    """Student's test, for values that are worth fewer independent ones."""
    freedom = 1 / correlation.mean() - 1
    if freedom < 1 - 1e-9:
        return LogRatio(float(values.mean()))
    return LogRatio(float(values.mean()), float(np.sqrt(values.var() / freedom)), float(freedom))
