"""Take a gross change of scale out of the current, before it is mistaken for a stop."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from skfcprog._signals.faults.jumps import find_rescalings
from skfcprog._signals.running import find_stops
from skfcprog._utils.conversion import DAY
from skfcprog._utils.frames import floats, logged
from skfcprog.preprocessing._one_stack import LogTransformer, check_times


class CurrentRescaler(LogTransformer):
    """Bring one stack's current and power to the scale that they have after a recalibration.

    It acts where the scale changes so far that the rows on one side would pass for a stop, while
    the voltage stays as it was: after a wrong shunt factor, say. So it comes before all other
    steps. It uses later rows, and changes nothing in any other log.

    Parameters
    ----------
    times : list of float, default=()
        The hours of the recalibrations on the log's clock, each to within a day.

    Attributes
    ----------
    rescalings_ : list of (float, float)
        The time and the factor of each change that was found.

    See Also
    --------
    RecalibrationTransformer : For any smaller change, which shows as a step of the signal.

    References
    ----------
    The manual: :doc:`/events`.

    Examples
    --------
    >>> current = np.repeat([0.7, 70], 100)
    >>> log = pd.DataFrame({"time": np.arange(200), "voltage": 3.3, "current": current})
    >>> CurrentRescaler([100]).fit_transform(log)["current"].round(6).unique().tolist()
    [70.0]
    """

    def __init__(self, times: Sequence[float] = ()) -> None:
        self.times = times

    def _learn(self, log: pd.DataFrame, running: np.ndarray | None) -> pd.DataFrame:
        stated, time = check_times(self.times), floats(log, "time")
        voltage, current = logged(log, "voltage"), logged(log, "current")
        self.rescalings_: list[tuple[float, float]] = []
        if stated and voltage is not None and current is not None:
            for row, factor in find_rescalings(current, voltage, find_stops(current)):
                if np.abs(np.subtract(stated, time[row])).min() <= DAY:
                    self.rescalings_.append((float(time[row]), factor))
        return self._apply(log)

    def _apply(self, log: pd.DataFrame) -> pd.DataFrame:
        columns = {name: log[name] for name in ("current", "power") if name in log}
        for time, factor in self.rescalings_:
            scale = np.where(floats(log, "time") < time, factor, 1)
            columns = {name: column * scale for name, column in columns.items()}
        return log.assign(**columns)
