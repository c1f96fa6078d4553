"""The one definition of a counter's reset: any fall of a running total."""

import numpy as np

from skfcprog._utils.validation import FloatArray


def is_reset(readings: FloatArray) -> np.ndarray:
    """Return for each step from one reading to the next whether the counter was reset in it."""
    return np.diff(readings) < 0


def count_since_start(readings: FloatArray) -> FloatArray:
    """Return what has been counted up to each reading. The step of a reset counts nothing."""
    counted = np.where(is_reset(readings), 0, np.diff(readings))
    return np.append(np.zeros(min(len(readings), 1)), np.cumsum(counted))
