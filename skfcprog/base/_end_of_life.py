"""The one end-of-life rule, for measured series and sampled paths."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray, check_number, check_option

Direction: TypeAlias = Literal["down", "up"] | None

_SIGNS = {"down": -1.0, "up": 1.0}


def end_of_life(
    time: ArrayLike,
    values: ArrayLike,
    threshold: float,
    *,
    hold: float = 0.0,
    direction: Direction = None,
) -> float:
    """Return the time at which a measured series ends its life, or `inf` if it never does.

    That is the first measurement of the first stretch that stays at or beyond the threshold
    for `hold` hours. A stretch that the end of the series cuts short does not count.

    Parameters
    ----------
    time, values : array-like of shape (n,)
        Hours, in any order, and the health indicator. NaN values are skipped.
    threshold : float
        The end-of-life level, in the indicator's unit.
    hold : float, default=0
        Hours from the stretch's first measurement to its last.
    direction : {"down", "up"}, optional
        The way the indicator goes to fail. By default, away from where the series began.

    Examples
    --------
    >>> end_of_life([0, 1, 2, 3, 4, 5], [9, 4, 8, 5, 4, 3], threshold=5, hold=2)
    3.0
    """
    hours, series = np.asarray(time, dtype=np.float64), np.asarray(values, dtype=np.float64)
    if hours.ndim != 1 or hours.shape != series.shape:
        raise ValueError(
            f"time and values must be 1-D and of one length; got {hours.shape} and {series.shape}."
        )
    if not np.isfinite(hours).all():
        raise ValueError("time contains NaN or infinity; drop those rows.")
    threshold = check_number(threshold, "threshold")
    hold = check_number(hold, "hold", at_least=0)
    order = np.argsort(hours, kind="stable")
    order = order[~np.isnan(series[order])]
    if not len(order):
        raise ValueError("values holds no measurement: it is empty or all NaN.")
    hours, series = hours[order], series[order]
    sign = failure_sign(series, threshold, direction)
    return float(first_passage(hours, series[:, None], threshold, sign, hold, hours[0], False)[0])


def failure_sign(values: FloatArray, threshold: float, direction: Direction) -> float:
    """Return +1 if failing means rising to the threshold, -1 if it means falling to it."""
    check_option(direction, "direction", (None, *_SIGNS))
    if direction is not None:
        return _SIGNS[direction]
    # A median, so that a start-up transient or a spike does not turn the rule around.
    beginning = np.median(values[: max(1, len(values) // 20)])
    if beginning == threshold:
        return 1.0 if values[-1] > threshold else -1.0
    return 1.0 if threshold > beginning else -1.0


@kernel
def first_passage(
    time: FloatArray,
    paths: FloatArray,
    threshold: float,
    sign: float,
    hold: float,
    beyond_since: float,
    interpolate: bool,
) -> FloatArray:
    """Apply the rule to each column of `paths` (n_times, n_paths).

    A path that is beyond at `time[0]` has been so since `beyond_since`. With `interpolate`,
    paths are straight between their points; without, only the points count.
    """
    n_paths = paths.shape[1]
    start = np.full(n_paths, np.inf)
    done = np.zeros(n_paths, dtype=np.bool_)
    for k in range(len(time)):
        for i in range(n_paths):
            excess = sign * (paths[k, i] - threshold)
            beyond = excess >= 0
            was_beyond = start[i] < np.inf
            if done[i] or not (beyond or was_beyond):
                continue
            crossing = time[k] if k else beyond_since
            if k and interpolate and beyond != was_beyond:
                before = sign * (paths[k - 1, i] - threshold)
                crossing = time[k - 1] + (time[k] - time[k - 1]) * before / (before - excess)
            if not was_beyond:
                start[i] = crossing
            if beyond:
                done[i] = time[k] - start[i] >= hold - 1e-9 * hold
            elif interpolate and crossing - start[i] >= hold:
                done[i] = True
            else:
                start[i] = np.inf
    for i in range(n_paths):
        if not done[i]:
            start[i] = np.inf
    return start
