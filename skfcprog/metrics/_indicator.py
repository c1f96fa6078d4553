"""How suitable a signal is as a health indicator, judged on a fleet table."""

from typing import Any

import numpy as np

from skfcprog._signals.layout import check_layout
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray


def monotonicity(X: Any, signal: str | int) -> float:
    r"""Return how steadily a signal goes one way, averaged over the stacks: 0 to 1 (best).

    Noise lowers it, the more so the more often the signal is measured: resample it first.

    .. math:: |\text{rises} - \text{falls}| \,/\, \text{steps}

    Parameters
    ----------
    X : DataFrame or array
        A fleet table: `stack`, `time`, signals. A frame without `stack` is one stack.
    signal : str or int
        The column to judge. NaN is skipped, and so is a stack with under two measurements.

    See Also
    --------
    trendability, prognosability : The other tests of an indicator.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> monotonicity([[0, 0, 9], [0, 1, 7], [0, 2, 8], [0, 3, 5], [0, 4, 4]], signal=2)
    0.5
    """
    shares = [abs(np.sign(np.diff(values)).mean()) for _, values in _series(X, signal, 1)]
    return float(np.mean(shares))


def trendability(X: Any, signal: str | int) -> float:
    r"""Return how alike the two least alike stacks' courses are: 0 to 1 (best).

    Each course is interpolated at 100 even shares of its own span. A constant one gives 0.
    The parameters are those of `monotonicity`, with two or more stacks that ran to failure.

    .. math:: \min_{a, b} |\operatorname{corr}(y_a, y_b)|

    See Also
    --------
    monotonicity, prognosability : The other tests of an indicator.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> round(trendability([[0, 0, 9], [0, 5, 4], [1, 0, 8], [1, 9, 5]], signal=2), 6)
    1.0
    """
    courses = np.array(
        [
            np.interp(np.linspace(time[0], time[-1], 100), time, values)
            for time, values in _series(X, signal, 2)
        ]
    )
    if not np.ptp(courses, axis=1).all():
        return 0.0
    return float(np.abs(np.corrcoef(courses)).min())


def prognosability(X: Any, signal: str | int) -> float:
    r"""Return how well one threshold serves all stacks: 0 to 1 (best).

    It is high when stacks end at one level, far from where they began. The parameters are
    those of `monotonicity`, with two or more stacks that ran to failure.

    .. math:: \exp\left(-\operatorname{std}(y_{\text{last}})
        / \operatorname{mean}|y_{\text{last}} - y_{\text{first}}|\right)

    See Also
    --------
    monotonicity, trendability : The other tests of an indicator.

    References
    ----------
    The manual: :doc:`/metrics`.

    Examples
    --------
    >>> prognosability([[0, 0, 9], [0, 5, 4], [1, 0, 8], [1, 9, 4]], signal=2)
    1.0
    """
    first, last = np.array([values[[0, -1]] for _, values in _series(X, signal, 2)]).T
    travel = np.abs(last - first).mean()
    return float(np.exp(-last.std(ddof=1) / travel)) if travel else 0.0


def _series(X: Any, signal: str | int, n_needed: int) -> list[tuple[FloatArray, FloatArray]]:
    table = Table.parse(X)
    check_layout(table)
    if table.position(signal) not in table.signal_columns:
        raise ValueError(f"signal={signal!r} must come after the columns stack and time of X.")
    values = table.values(signal)
    measured = (rows[~np.isnan(values[rows])] for rows in table.stacks().values())
    series = [(table.time[rows], values[rows]) for rows in measured if len(rows) > 1]
    if len(series) < n_needed:
        raise ValueError(
            f"This needs {n_needed} or more stack(s) with two measurements of {signal!r}; X has "
            f"{len(series)}."
        )
    return series
