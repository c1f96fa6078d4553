"""Spike removal by a trailing median."""

import numpy as np
import pandas as pd

from skfcprog._utils.robust import NORMAL_80
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.preprocessing._base import Columns, TableTransformer


class SpikeRemover(TableTransformer):
    r"""Replace measurements that are far from the median of the latest ones (a Hampel filter).

    The past alone cannot tell a spike from a lasting step, so a step comes through half a window
    late. A stack's first `window` measurements are never changed. Unmeasured cells stay NaN.

    .. math:: |y_k - m_k| > n_\sigma\, s_k

    marks a spike, where m is the trailing median and s a robust spread of the distances from it.

    Parameters
    ----------
    window : int, default=11
        Measurements in the median. A spike may last for less than half of them.
    n_sigmas : float, default=5
        How far from the median a spike is, in robust standard deviations. Those are taken from
        the last ten windows.
    fill : {"median", "nan"}, default="median"
        What takes a spike's place.
    columns : str, int or list of them, optional
        The signals to work on, by name or position. By default, every numeric one.
    layout : {"stack", "fleet"}, optional
        What an array holds: `time, signals` or `stack, time, signals`. By default one stack,
        and an array that looks like a fleet is refused. A frame is read by its column names.

    See Also
    --------
    LogScreener : Finds faulty sensors, and says what it found.

    References
    ----------
    The manual: :doc:`/indicators`.

    Examples
    --------
    >>> X = np.column_stack([np.arange(30), np.tile([3.29, 3.3, 3.31], 10)])
    >>> X[20, 1] = 2.0
    >>> SpikeRemover().fit_transform(X)[19:22, 1]
    array([3.3 , 3.3 , 3.29])
    """

    def __init__(
        self,
        window: int = 11,
        *,
        n_sigmas: float = 5.0,
        fill: str = "median",
        columns: Columns = None,
        layout: str | None = None,
    ) -> None:
        self.window = window
        self.n_sigmas = n_sigmas
        self.fill = fill
        self.columns = columns
        self.layout = layout

    def _check_parameters(self) -> None:
        check_count(self.window, "window", at_least=3)
        check_number(self.n_sigmas, "n_sigmas", above=0)
        check_option(self.fill, "fill", ("median", "nan"))

    def _filter(self, time: FloatArray, values: FloatArray) -> FloatArray:
        median = pd.Series(values).rolling(self.window, min_periods=1).median()
        distance = (values - median).abs()
        # Not the usual median distance: that is 0 for a quiet signal logged with few digits.
        usual = distance.rolling(10 * self.window, min_periods=self.window + 1).quantile(0.8)
        spike = distance > self.n_sigmas * usual / NORMAL_80
        return np.where(spike, median if self.fill == "median" else np.nan, values)
