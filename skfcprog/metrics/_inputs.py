"""Line a prediction up with the truth: the rules for unknown truths and censored predictions."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.distribution import RULDistribution

Prediction: TypeAlias = ArrayLike | RULDistribution


class Scored(NamedTuple):
    """The rows that count: their truth, their finite prediction, and which rows they were."""

    truth: FloatArray
    predicted: FloatArray
    kept: NDArray[np.bool_]


def points(y_true: ArrayLike, prediction: Prediction) -> Scored:
    """Return one prediction a row, for the rows whose RUL is above 0."""
    median = prediction.median() if isinstance(prediction, RULDistribution) else prediction
    values = _vector(median, "prediction")
    truth, predicted, kept = _align(y_true, values[:, None], prediction, relative=True)
    return Scored(truth, predicted[:, 0], kept)


def draws(y_true: ArrayLike, prediction: Prediction, *, relative: bool) -> Scored:
    """Return draws of shape (n, n_draws). A point prediction is a single draw."""
    if isinstance(prediction, RULDistribution):
        return _align(y_true, np.atleast_2d(prediction.samples), prediction, relative=relative)
    values = as_floats(prediction, "prediction")
    n_rows = np.size(y_true)
    if values.ndim > 2:
        raise ValueError(f"Draws must have the shape (n_samples, n); got {values.shape}.")
    is_point = (values.ndim < 2 and n_rows > 1) or values.shape == (n_rows, 1)
    values = values.reshape(-1, 1) if is_point else np.atleast_2d(values.T)
    return _align(y_true, values, prediction, relative=relative)


def bounds(y_true: ArrayLike, prediction: Prediction, coverage: float, *, relative: bool) -> Scored:
    """Return the lower and upper bounds, of shape (n, 2)."""
    return _align(y_true, raw_bounds(prediction, coverage), prediction, relative=relative)


def raw_bounds(prediction: Prediction, coverage: float) -> FloatArray:
    """Return every row's bounds, still `inf` where censored."""
    check_number(coverage, "coverage", above=0, below=1)
    interval = (
        prediction.interval(coverage) if isinstance(prediction, RULDistribution) else prediction
    )
    values = np.atleast_2d(as_floats(interval, "prediction"))
    if values.shape[1:] != (2,) or (values[:, 0] > values[:, 1]).any():
        raise ValueError(
            "prediction must be a RULDistribution, or intervals of shape (n, 2) with the lower "
            f"bound first; got the shape {values.shape}."
        )
    return values


def _vector(values: ArrayLike, name: str) -> FloatArray:
    array = as_floats(values, name)
    if array.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must hold one number a row; got the shape {array.shape}.")
    return array.ravel()


def _align(y_true: ArrayLike, values: FloatArray, source: Prediction, *, relative: bool) -> Scored:
    truth = _vector(y_true, "y_true")
    if len(truth) != len(values):
        raise ValueError(
            f"y_true has {len(truth)} row(s) but the prediction has {len(values)}. An array of "
            "draws must have the shape (n_samples, n)."
        )
    if np.isinf(truth).any():
        raise ValueError("y_true contains infinity; use NaN where the truth is not known.")
    if relative and (truth < 0).any():
        raise ValueError("y_true must hold remaining lives from 0 up; it has negative values.")
    kept = truth > 0 if relative else ~np.isnan(truth)
    if not kept.any():
        raise ValueError(
            f"Nothing to score: y_true is all NaN{' or 0' if relative else ''}. Give every fold a "
            "stack that failed, as with StratifiedGroupKFold().split(X, np.isnan(y), X['stack'])."
        )
    truth, values = truth[kept], values[kept]
    if not (values > -np.inf).all():
        raise ValueError("The prediction contains NaN or -inf on a row whose truth is known.")
    censored = np.isinf(values)
    if censored.any():
        horizon = source.horizon if isinstance(source, RULDistribution) else np.inf
        if np.isinf(horizon):  # no horizon stated: it was at least as far as any finite prediction
            horizon = values[~censored].max(initial=0) or 1.0
        values = np.where(censored, np.maximum(horizon, 2 * truth)[:, None], values)
    return Scored(truth, values, kept)
