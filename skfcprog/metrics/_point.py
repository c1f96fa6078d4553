"""Scores of point predictions of the RUL. A distribution is scored by its median."""

import numpy as np
from numpy.typing import ArrayLike

from skfcprog.metrics._inputs import Prediction, points


def accuracy_index(y_true: ArrayLike, prediction: Prediction) -> float:
    r"""Return how close the predicted lives are, as a share of the true ones. 1 is best.

    With the true value r and its prediction:

    .. math:: \text{Acc} = \operatorname{mean}\left(1 - |\hat r - r| / r\right)

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL in hours. NaN and 0 are left out.
    prediction : array-like of shape (n,), or RULDistribution

    See Also
    --------
    alpha_lambda_accuracy, percent_error : Related scores.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> accuracy_index([100, 200], [150, 200])
    0.75
    """
    truth, predicted, _ = points(y_true, prediction)
    return float(np.mean(1 - np.abs(predicted - truth) / truth))


def percent_error(y_true: ArrayLike, prediction: Prediction) -> float:
    r"""Return the bias in percent: positive when the predictions are early, negative when late.

    Errors of opposite sign cancel. The parameters are those of `accuracy_index`.

    With the true value r and its prediction:

    .. math:: \operatorname{mean}\left(100\,(r - \hat r) / r\right)

    See Also
    --------
    accuracy_index, phm2014_score : Related scores.

    References
    ----------
    The IEEE PHM 2014 Data Challenge of the FCLAB Federation, doi:10.25666/DATAUBFC-2021-07-19.

    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> percent_error(200, 150)
    25.0
    """
    truth, predicted, _ = points(y_true, prediction)
    return float(np.mean(100 * (truth - predicted) / truth))


def phm2014_score(y_true: ArrayLike, prediction: Prediction) -> float:
    r"""Return the score of the IEEE PHM 2014 challenge, from 0 to 1 (best).

    A row's score halves with every 5% that it is late, and with every 20% that it is early.
    The parameters are those of `accuracy_index`.

    With the true value r and its prediction:

    .. math:: \operatorname{mean}\left(0.5^{\max(E / 20,\ -E / 5)}\right), \qquad
        E = 100\,(r - \hat r) / r

    See Also
    --------
    percent_error, risk_index : Related scores.

    References
    ----------
    The IEEE PHM 2014 Data Challenge of the FCLAB Federation, doi:10.25666/DATAUBFC-2021-07-19.

    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> phm2014_score(100, 80), phm2014_score(100, 120)
    (0.5, 0.0625)
    """
    truth, predicted, _ = points(y_true, prediction)
    early = 100 * (truth - predicted) / truth
    return float(np.mean(0.5 ** np.maximum(early / 20, -early / 5)))
