"""Scores of point predictions of the RUL. A distribution is scored by its median."""

import numpy as np
from numpy.typing import ArrayLike

from skfcprog.metrics._inputs import Prediction, points


def accuracy_index(y_true: ArrayLike, prediction: Prediction) -> float:
    """Return the mean of `1 - |error| / true RUL`: Acc of Zhang et al. (2019). 1 is best.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL in hours. NaN and 0 are left out.
    prediction : array-like of shape (n,), or RULDistribution

    Examples
    --------
    >>> accuracy_index([100, 200], [150, 200])
    0.75
    """
    truth, predicted, _ = points(y_true, prediction)
    return float(np.mean(1 - np.abs(predicted - truth) / truth))


def percent_error(y_true: ArrayLike, prediction: Prediction) -> float:
    """Return the mean of `100 (true - predicted) / true`: positive when early, negative when late.

    Errors of opposite sign cancel. The parameters are those of `accuracy_index`.

    Examples
    --------
    >>> percent_error(200, 150)
    25.0
    """
    truth, predicted, _ = points(y_true, prediction)
    return float(np.mean(100 * (truth - predicted) / truth))


def phm2014_score(y_true: ArrayLike, prediction: Prediction) -> float:
    """Return the score of the IEEE PHM 2014 challenge, from 0 to 1 (best).

    A row's score halves with every 5% that it is late, and with every 20% that it is early.
    The parameters are those of `accuracy_index`.

    Examples
    --------
    >>> phm2014_score(100, 80), phm2014_score(100, 120)
    (0.5, 0.0625)
    """
    truth, predicted, _ = points(y_true, prediction)
    early = 100 * (truth - predicted) / truth
    return float(np.mean(0.5 ** np.maximum(early / 20, -early / 5)))
