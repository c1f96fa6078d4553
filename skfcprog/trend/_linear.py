"""The least-squares line."""

import numpy as np

from skfcprog._utils.random import RandomStateLike
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BaseForecaster
from skfcprog.base._history import History
from skfcprog.base._load_plan import LoadPlan


class LinearTrendForecaster(BaseForecaster):
    """The least-squares line through the history: the baseline that every result stands beside.

    Its band is the textbook one, which takes the residuals to be independent. On real stacks
    they are not, and the band is far too narrow. Load columns are ignored, but for the stops
    that they show.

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
