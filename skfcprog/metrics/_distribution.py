"""Scores that take a prediction's uncertainty into account."""

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.metrics._inputs import Prediction, bounds, draws, raw_bounds


def alpha_lambda_accuracy(
    y_true: ArrayLike, prediction: Prediction, *, alpha: float = 0.2
) -> float:
    r"""Return the share of predictions within `alpha` times the true RUL of it. 1 is best.

    For a distribution it is the probability in that zone; pass its median for the point form.

    With the true value r and its prediction:

    .. math:: \operatorname{mean} P\left(|\hat r - r| \le \alpha\, r\right)

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL in hours. NaN and 0 are left out.
    prediction : array-like of shape (n,), or RULDistribution
    alpha : float, default=0.2

    See Also
    --------
    accuracy_index, prognostic_horizon : Related scores.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/metrics`.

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
    r"""Return the share of predictions, or of a distribution, later than the truth. 0 is safest.

    The parameters are those of `alpha_lambda_accuracy`.

    With the true value r and its prediction:

    .. math:: \text{Rsk} = \operatorname{mean} P(\hat r > r)

    See Also
    --------
    phm2014_score, interval_coverage : Related scores.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> risk_index([100, 200], [115, 100])
    0.5
    """
    truth, predicted, _ = draws(y_true, prediction, relative=True)
    return float(np.mean(truth < predicted.T))


def crps(y_true: ArrayLike, samples: Prediction) -> float:
    r"""Return the mean continuous ranked probability score, in the truth's unit. 0 is best.

    It is that of the draws' empirical distribution, so for points it is the mean absolute error.

    With the true value r and two independent draws from the prediction:

    .. math:: \operatorname{mean}\left(E|\hat r - r| - \tfrac12 E|\hat r - \hat r'|\right)

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL or indicator. NaN is left out.
    samples : RULDistribution, or array-like of shape (n_samples, n) or (n,)
        An array of draws is laid out as `sample_paths` returns it.

    See Also
    --------
    interval_score, interval_coverage : Related scores.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> crps([1.0], [[0.0], [2.0]])
    0.5
    """
    truth, predicted, _ = draws(y_true, samples, relative=False)
    return float(crps_by_row(truth, predicted).mean())


def crps_by_row(truth: FloatArray, predicted: FloatArray) -> FloatArray:
    """Return the score of each row of draws."""
    errors = np.sort(predicted - truth[:, None], axis=1)
    levels = (np.arange(errors.shape[1]) + 0.5) / errors.shape[1]
    return 2 * np.mean(errors * ((errors > 0) - levels), axis=1)


def interval_coverage(y_true: ArrayLike, prediction: Prediction, *, coverage: float = 0.8) -> float:
    r"""Return the share of truths inside their interval. It is best when it equals `coverage`.

    With the true value r and the bounds l and u:

    .. math:: \text{Cvg} = \operatorname{mean}\,[\,l \le r \le u\,]

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL or indicator. NaN is left out.
    prediction : RULDistribution, or array-like of shape (n, 2)
        An array holds the bounds, as `predict_interval` returns them.
    coverage : float, default=0.8
        The nominal level of the central interval.

    See Also
    --------
    precision_index, interval_score : Related scores.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> interval_coverage([100, 200], [[90, 120], [150, 190]])
    0.5
    """
    truth, interval, _ = bounds(y_true, prediction, coverage, relative=False)
    return float(np.mean((interval[:, 0] <= truth) & (truth <= interval[:, 1])))


def precision_index(y_true: ArrayLike, prediction: Prediction, *, coverage: float = 0.8) -> float:
    r"""Return the mean of the interval's width over the true RUL. Smaller is sharper.

    The parameters are those of `interval_coverage`; RUL 0 is left out.

    With the true value r and the bounds l and u:

    .. math:: \text{Prc} = \operatorname{mean}\left((u - l) / r\right)

    See Also
    --------
    interval_coverage, interval_score : Related scores.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/metrics`.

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
    r"""Return the interval's width plus a penalty for each miss, in the truth's unit.

    0 is best. The parameters are those of `interval_coverage`; for an array, `coverage` must be
    the level that it was predicted at.

    With the true value r, the bounds l and u at the coverage c:

    .. math:: \operatorname{mean}\left(u - l + \frac{2}{1 - c} \max(l - r,\ r - u,\ 0)\right)

    See Also
    --------
    crps, interval_coverage : Related scores.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> interval_score([200], [[150, 190]], coverage=0.5)
    80.0
    """
    truth, interval, _ = bounds(y_true, prediction, coverage, relative=False)
    lower, upper = interval.T
    miss = np.abs(truth - np.clip(truth, lower, upper))
    return float(np.mean(upper - lower + 2 / (1 - coverage) * miss))
