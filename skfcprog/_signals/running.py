"""The one definition of a stop, in which the stack delivers next to no current. Else it runs."""

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._signals.load import high_current
from skfcprog._utils.conversion import as_floats
from skfcprog._utils.series import by_prefix, runs, sample
from skfcprog._utils.validation import FloatArray

# Shares of a high value. Idling draws some 4% of the rated current, and a sensor's offset under 1%.
_STOP_CURRENT = 0.02
_STOP_VOLTAGE = 0.1
_LARGEST_OFFSET = 0.08
# High enough to be under load in a car that is mostly parked, and low enough to ignore spikes.
_HIGH_QUANTILE = 0.99
# A column that goes this far to both sides of 0 is no stack current: a scaled load, say.
_BIPOLAR_SHARE = 0.1


def find_stops(
    current: ArrayLike | None = None, voltage: ArrayLike | None = None, *, hindsight: bool = True
) -> np.ndarray:
    """Return which of a stack's rows are stops.

    A row is a stop if its current, of either sign, is at most 2% of the 99th percentile. Where
    the current is unknown or at most 8%, it is one if its voltage is at most 10% of its own.

    Parameters
    ----------
    current, voltage : array-like of shape (n,), optional
        In time order, with NaN where not measured. One of the two is needed.
    hindsight : bool, default=True
        Take the percentile of all rows. With False, each row is judged by the rows up to it, so
        the stop that a log begins with is found only where it reads exactly 0.

    Examples
    --------
    >>> find_stops([-70, -70, 0.1, -35]).tolist()
    [False, False, True, False]
    """
    if current is None and voltage is None:
        raise ValueError("Stops are found from the current or the voltage; give one of them.")
    stopped, unknown = np.array(False), np.array(True)
    for column, share in (current, _STOP_CURRENT), (voltage, _STOP_VOLTAGE):
        if column is not None and unknown.any():
            values = as_floats(column, "The current or the voltage")
            low = _near_zero(values, share, hindsight)
            stopped, unknown = stopped | (unknown & low), unknown & np.isnan(values)
    if current is not None and voltage is not None:
        # A stack without voltage delivers nothing, so a small current is the sensor's offset.
        no_voltage = _near_zero(as_floats(voltage, "voltage"), _STOP_VOLTAGE, hindsight) & ~stopped
        if no_voltage.any():
            loaded = ~_near_zero(as_floats(current, "current"), _LARGEST_OFFSET, hindsight)
            for start, stop in runs(
                no_voltage
            ):  # a dead voltage sensor shows in a current that goes on
                later = loaded[start:stop]
                stopped[start:stop] = ~(later.any() if hindsight else np.maximum.accumulate(later))
    return np.asarray(stopped)


def stop_current(current: FloatArray) -> float:
    """Return the size of current up to which a row is a stop; negative if none can be."""
    return _STOP_CURRENT * _high_value(current)


def _near_zero(values: FloatArray, share: float, hindsight: bool) -> np.ndarray:
    limit = share * max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0))
    low = (values <= limit) & (values >= -limit)
    for rows, seen in by_prefix(values, hindsight) if low.any() else ():
        limit = share * _high_value(seen)
        low[rows] = (values[rows] <= limit) & (values[rows] >= -limit)
    return low


def _high_value(values: FloatArray) -> float:
    known = sample(values)
    known = known[np.isfinite(known)]
    if not len(known):
        return 0.0
    high = high_current(known, quantile=_HIGH_QUANTILE, method="linear")
    bottom, top = np.quantile(known, [0.05, 0.95])
    return -1.0 if min(-bottom, top) > _BIPOLAR_SHARE * high else high
