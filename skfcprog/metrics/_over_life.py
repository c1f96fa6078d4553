"""Scores that follow each stack's predictions through its life. A distribution gives its median."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.distribution import RULDistribution
from skfcprog.metrics._inputs import Prediction, points


class _Life(NamedTuple):
    """One stack's scored rows in time order."""

    time: FloatArray
    truth: FloatArray
    error: FloatArray
    end: FloatArray


def relative_eol_error(
    y_true: ArrayLike, prediction: Prediction, *, time: ArrayLike | None = None
) -> float:
    r"""Return the error as a share of the whole life. 0 is best.

    It flatters a prediction, as the age is known: `accuracy_index` is relative to the RUL.

    With the true value r, its prediction and the age t:

    .. math:: \operatorname{mean}\left(|\hat r - r| / (t + r)\right)

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true RUL in hours. NaN and 0 are left out.
    prediction : array-like of shape (n,), or RULDistribution
    time : array-like of shape (n,), optional
        Each row's age in hours. By default the distribution's `time`.

    See Also
    --------
    accuracy_index, prognostic_horizon : Related scores.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> relative_eol_error(200, 250, time=800)
    0.05
    """
    lives = _lives(y_true, prediction, time, None)
    return float(np.mean(np.concatenate([np.abs(life.error) / life.end for life in lives])))


def steadiness_index(
    y_true: ArrayLike,
    prediction: Prediction,
    *,
    time: ArrayLike | None = None,
    stack: ArrayLike | None = None,
    window: float | None = None,
) -> float:
    r"""Return how much the predicted end of life wavers: Std of Zhang et al. (2019). 0 is best.

    It is the standard deviation of the predicted end of life over the last `window` hours,
    divided by the true one, and averaged over the rows that have an earlier row in that window.

    With the true value r, its prediction and the age t:

    .. math:: \text{Std} = \operatorname{mean}\left(\operatorname{std}_{\text{window}}(t + \hat r)
        / (t + r)\right)

    Parameters
    ----------
    y_true, prediction, time
        As for `relative_eol_error`.
    stack : array-like of shape (n,), optional
        Each row's stack id. By default, rows that share a true end of life are one stack.
    window : float, optional
        In hours. By default a tenth of the stack's life, and at least back to the previous row.

    See Also
    --------
    prognostic_horizon, relative_eol_error : Related scores.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> steadiness_index([1000, 900], [900, 1000], time=[0, 100])
    0.1
    """
    if window is not None:
        check_number(window, "window", above=0)
    spreads = []
    for life in _lives(y_true, prediction, time, stack):
        rows = np.arange(len(life.time))
        reach = life.end / 10 if window is None else window
        first = np.searchsorted(life.time, life.time - reach * (1 + 1e-9))
        if window is None:
            first = np.minimum(first, np.maximum(rows - 1, 0))
        count, shifted = rows + 1 - first, life.error - life.error[-1]
        sums = np.pad(np.cumsum([shifted, shifted**2], axis=1), ((0, 0), (1, 0)))
        mean, square = (sums[:, rows + 1] - sums[:, first]) / count
        spreads.append((np.sqrt(np.maximum(square - mean**2, 0)) / life.end)[count > 1])
    pooled = np.concatenate(spreads)
    return float(pooled.mean()) if len(pooled) else 0.0


def prognostic_horizon(
    y_true: ArrayLike,
    prediction: Prediction,
    *,
    time: ArrayLike | None = None,
    stack: ArrayLike | None = None,
    alpha: float = 0.05,
) -> float:
    r"""Return the hours before failure from which predictions stay accurate. Longer is better.

    It is averaged over the stacks, and is 0 for one whose last prediction is not accurate.

    With the true value r, its prediction and the age t:

    .. math:: \max\{\, r_k : |\hat r_j - r_j| \le \alpha\,(t_j + r_j) \text{ for all } j \ge k \,\}

    Parameters
    ----------
    y_true, prediction, time, stack
        As for `steadiness_index`.
    alpha : float, default=0.05
        The error allowed, as a share of the true end of life.

    See Also
    --------
    alpha_lambda_accuracy, steadiness_index : Related scores.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> prognostic_horizon([900, 600, 300], [910, 700, 320], time=[100, 400, 700])
    300.0
    """
    alpha = check_number(alpha, "alpha", above=0, below=1)
    horizons = []
    for life in _lives(y_true, prediction, time, stack):
        accurate = np.abs(life.error) <= (alpha + 1e-12) * life.end
        horizons.append(life.truth[::-1][np.logical_and.accumulate(accurate[::-1])].max(initial=0))
    return float(np.mean(horizons))


def cumulative_relative_accuracy(
    y_true: ArrayLike,
    prediction: Prediction,
    *,
    time: ArrayLike | None = None,
    stack: ArrayLike | None = None,
) -> float:
    r"""Return the accuracy, weighted by age within a stack and averaged over the stacks.

    Predictions near the end of life count most. 1 is best. The parameters are those of
    `steadiness_index`.

    With the true value r, its prediction and the age t:

    .. math:: \sum_k t_k \left(1 - |\hat r_k - r_k| / r_k\right) \Big/ \sum_k t_k

    See Also
    --------
    accuracy_index, prognostic_horizon : Related scores.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> cumulative_relative_accuracy([300, 100], [300, 50], time=[100, 300])
    0.625
    """
    scores = []
    for life in _lives(y_true, prediction, time, stack):
        age = np.maximum(life.time, 0)
        accuracy = 1 - np.abs(life.error) / life.truth
        scores.append(np.average(accuracy, weights=age if age.any() else None))
    return float(np.mean(scores))


def _lives(
    y_true: ArrayLike, prediction: Prediction, time: ArrayLike | None, stack: ArrayLike | None
) -> list[_Life]:
    truth, predicted, kept = points(y_true, prediction)
    if time is None:
        if not isinstance(prediction, RULDistribution):
            raise ValueError("time is needed: the age in hours at which each prediction was made.")
        time = prediction.time
    for name, column in (("time", time), ("stack", stack)):
        if column is not None and np.size(column) != len(kept):
            raise ValueError(f"{name} has {np.size(column)} value(s) but y_true has {len(kept)}.")
    age = as_floats(time, "time").ravel()[kept]
    end = age + truth
    if not (np.isfinite(end) & (end > 0)).all():
        raise ValueError("time must be the age in hours: time + y_true must be finite and above 0.")
    if stack is None:
        ends = np.unique(end)
        codes = np.searchsorted(ends[1:][np.diff(ends) > 1e-6 * ends[1:]], end, side="right")
    else:
        codes = pd.factorize(np.ravel(stack)[kept], use_na_sentinel=False)[0]
    order = np.lexsort((age, codes))
    columns = np.array([age, truth, predicted - truth, end])[:, order]
    return [_Life(*life) for life in np.split(columns, np.cumsum(np.bincount(codes))[:-1], axis=1)]
