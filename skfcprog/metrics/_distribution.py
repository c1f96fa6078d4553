"""Scores that take a prediction's uncertainty into account."""

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._utils.validation import check_number
from skfcprog.metrics._inputs import Prediction, bounds, draws, raw_bounds


def alpha_lambda_accuracy(
    y_true: ArrayLike, prediction: Prediction, *, alpha: float = 0.2
) -> float:
    """Return the share of predictions within `alpha` times the true RUL of it. 1 is best.

    For a distribution it is the probability in that zone; pass its median for the point form.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL in hours. NaN and 0 are left out.
    prediction : array-like of shape (n,), or RULDistribution
    alpha : float, default=0.2

    Examples
    --------
    >>> alpha_lambda_accuracy([100, 200], [115, 100])
    0.5
    """
    alpha = check_number(alpha, "alpha", above=0, below=1)
    truth, predicted, _ = draws(y_true, prediction, relative=True)
    # The margin keeps a prediction on the zone's edge inside, whichever way the product rounds.
    return float(np.mean(np.abs(predicted.T - truth) <= (alpha + 1e-12) * truth))


def risk_index(y_true: ArrayLike, prediction: Prediction) -> float:
    """Return the share of predictions, or of a distribution, later than the truth. 0 is safest.

    The parameters are those of `alpha_lambda_accuracy`.

    Examples
    --------
    >>> risk_index([100, 200], [115, 100])
    0.5
    """
    truth, predicted, _ = draws(y_true, prediction, relative=True)
    return float(np.mean(truth < predicted.T))


def crps(y_true: ArrayLike, samples: Prediction) -> float:
    """Return the mean continuous ranked probability score, in the truth's unit. 0 is best.

    It is that of the draws' empirical distribution, so for points it is the mean absolute error.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL or indicator. NaN is left out.
    samples : RULDistribution, or array-like of shape (n_samples, n) or (n,)
        An array of draws is laid out as `sample_paths` returns it.

    Examples
    --------
    >>> crps([1.0], [[0.0], [2.0]])
    0.5
    """
    truth, predicted, _ = draws(y_true, samples, relative=False)
    errors = np.sort(predicted - truth[:, None], axis=1)
    levels = (np.arange(errors.shape[1]) + 0.5) / errors.shape[1]
    return float(2 * np.mean(errors * ((errors > 0) - levels)))


def interval_coverage(y_true: ArrayLike, prediction: Prediction, *, coverage: float = 0.8) -> float:
    """Return the share of truths inside their interval. It is best when it equals `coverage`.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL or indicator. NaN is left out.
    prediction : RULDistribution, or array-like of shape (n, 2)
        An array holds the bounds, as `predict_interval` returns them.
    coverage : float, default=0.8
        The nominal level of the central interval.

    Examples
    --------
    >>> interval_coverage([100, 200], [[90, 120], [150, 190]])
    0.5
    """
    truth, interval, _ = bounds(y_true, prediction, coverage, relative=False)
    return float(np.mean((interval[:, 0] <= truth) & (truth <= interval[:, 1])))


def precision_index(y_true: ArrayLike, prediction: Prediction, *, coverage: float = 0.8) -> float:
    """Return the mean of the interval's width over the true RUL. Smaller is sharper.

    The parameters are those of `interval_coverage`; RUL 0 is left out.

    Examples
    --------
    >>> precision_index([100, 200], [[90, 120], [150, 190]])
    0.25
    """
    truth, interval, kept = bounds(y_true, prediction, coverage, relative=True)
    # An interval that lies wholly past the horizon says little; it must not count as sharp.
    unbounded = np.isinf(raw_bounds(prediction, coverage)[kept, 0])
    return float(np.mean((interval[:, 1] - np.where(unbounded, 0, interval[:, 0])) / truth))


def interval_score(y_true: ArrayLike, prediction: Prediction, *, coverage: float = 0.8) -> float:
    """Return the mean width plus `2 / (1 - coverage)` times the miss, in the truth's unit.

    0 is best. The parameters are those of `interval_coverage`; for an array, `coverage` must be
    the level that it was predicted at.

    Examples
    --------
    >>> interval_score([200], [[150, 190]], coverage=0.5)
    80.0
    """
    truth, interval, _ = bounds(y_true, prediction, coverage, relative=False)
    lower, upper = interval.T
    miss = np.abs(truth - np.clip(truth, lower, upper))
    return float(np.mean(upper - lower + 2 / (1 - coverage) * miss))
