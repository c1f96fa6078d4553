"""Three baselines. The straight line alone is too easy to beat on a stack that flattens."""

import numpy as np

from skfcprog._ageing.shapes import HEAD_START
from skfcprog._utils.random import RandomStateLike
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BaseForecaster, History, LoadPlan


class LinearTrendForecaster(BaseForecaster):
    r"""The least-squares line through the history: the baseline that every result stands beside.

    Its band is the textbook one, which takes the residuals to be independent. On real stacks
    they are not, and the band is far too narrow. Load columns are ignored, but for the stops
    that they show.

    .. math:: y(t) = a + b\,t + \varepsilon

    Parameters
    ----------
    calibrate : bool, default=False
        Widen the paths to the errors that the line made on the stack's own past.
    random_state : int, RandomState, Generator or None
        Seeds the paths.

    Attributes
    ----------
    slope_ : float
        Change of the indicator per hour.
    intercept_ : float
        The line at time 0.

    See Also
    --------
    LogarithmicTrendForecaster, LastValueForecaster : The other baselines.

    References
    ----------
    The manual: :doc:`/models`.

    Examples
    --------
    >>> line = LinearTrendForecaster().fit([[0], [100], [200]], [3.30, 3.29, 3.28])
    >>> round(line.predict_rul(3.25).median())
    300
    """

    _reads_stops = False

    def __init__(self, *, calibrate: bool = False, random_state: RandomStateLike = None) -> None:
        self.calibrate = calibrate
        self.random_state = random_state

    def _fit(self, history: History) -> None:
        clock = self._clock(history.time)
        self._centre, self._level = clock.mean(), history.values.mean()
        offsets, deviations = clock - self._centre, history.values - self._level
        self._time_scatter = (offsets**2).sum()
        self.slope_ = float((offsets * deviations).sum() / self._time_scatter)
        self.intercept_ = float(self._level - self.slope_ * self._centre)
        residuals = deviations - self.slope_ * offsets
        self.noise_ = float(np.sqrt((residuals**2).sum() / (len(offsets) - 2)))

    def _clock(self, time: FloatArray) -> FloatArray:
        return time

    def _line(self, time: FloatArray) -> FloatArray:
        return self._level + self.slope_ * (self._clock(time) - self._centre)

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        return self._line(time)

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return self._line(time)

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        level, slope = np.copysign(self.noise_, self.slope_) * rng.standard_normal((2, n_paths))
        tilt = np.outer(self._clock(time) - self._centre, slope / np.sqrt(self._time_scatter))
        return self._line(time)[:, None] + level / np.sqrt(len(self.history_.time)) + tilt


class LogarithmicTrendForecaster(LinearTrendForecaster):
    r"""Least squares on the logarithm of the age: a baseline for stacks that flatten.

    With t0 the first time and T the length of the history, it fits

    .. math:: y(t) = a + b \log(t - t_0 + 0.1\,T).

    Its band is as narrow as the line's. The parameters are those of `LinearTrendForecaster`.

    Attributes
    ----------
    slope_, intercept_ : float
        The b and the a.

    See Also
    --------
    LinearTrendForecaster, LastValueForecaster : The other baselines.

    References
    ----------
    The manual: :doc:`/models`.

    Examples
    --------
    >>> hours = np.arange(101.0)
    >>> model = LogarithmicTrendForecaster().fit(hours[:, None], 3.4 - 0.02 * np.log(hours + 10))
    >>> round(model.slope_, 3)
    -0.02
    """

    def _clock(self, time: FloatArray) -> FloatArray:
        history = self.history_
        return np.log(np.maximum(time - history.time[0], 0) + HEAD_START * history.span)


class LastValueForecaster(BaseForecaster):
    r"""The last measurement, as a random walk with no drift: the baseline that knows no ageing.

    .. math:: y(t) \sim N(y_n,\ \sigma^2 (t - t_n)),

    where σ is the spread of the changes from row to row, over the root of the usual step. Load
    columns are ignored, but for the stops that they show.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None
        Seeds the paths.

    Attributes
    ----------
    spread_ : float
        The σ, in the indicator's unit over the root of an hour.

    See Also
    --------
    LinearTrendForecaster, LogarithmicTrendForecaster : The other baselines.

    References
    ----------
    The manual: :doc:`/models`.

    Examples
    --------
    >>> LastValueForecaster().fit([[0], [1], [2]], [3.3, 3.2, 3.25]).predict([[100]])
    array([3.25])
    """

    _reads_stops = False

    def __init__(self, *, random_state: RandomStateLike = None) -> None:
        self.random_state = random_state

    def _fit(self, history: History) -> None:
        self.spread_ = float(np.diff(history.values).std() / np.sqrt(history.step))
        self.noise_ = 0.0  # the walk's steps hold it

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        return np.interp(time, self.history_.time, self.history_.values)

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return np.full(len(time), self.history_.values[-1])

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        gaps = np.diff(time, prepend=self.history_.time[-1])[:, None]
        steps = self.spread_ * np.sqrt(gaps) * rng.standard_normal((len(time), n_paths))
        return self.history_.values[-1] + steps.cumsum(axis=0)
