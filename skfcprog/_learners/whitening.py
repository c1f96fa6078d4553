"""Take the wander out of a series, so that what is left can be judged against white noise."""

import numpy as np
from scipy.signal import lfilter

from skfcprog._utils.robust import clip_spikes
from skfcprog._utils.validation import FloatArray

# The share of a running level that each step keeps: 0 suits a random walk, and 1 white noise.
_SMOOTHINGS = 0.0, 0.3, 0.5, 0.65, 0.8, 0.9, 0.97


def innovations(series: FloatArray, smoothing: float) -> FloatArray:
    """Return how far each row is from the running level of the rows before it."""
    return lfilter([1, -1], [1, -smoothing], series - series[0], axis=0)


def best_smoothing(series: FloatArray) -> float:
    """Return the smoothing with which the running level follows this series best."""
    return min(_SMOOTHINGS, key=lambda one: float(np.var(clip_spikes(innovations(series, one)))))
