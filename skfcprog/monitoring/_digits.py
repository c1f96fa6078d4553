"""Make readings that seldom repeat compress well, with none of their written digits lost.

A decimal's binary digits look random. So each reading is moved to a binary grid that is finer than
its last decimal, and rounding to that decimal brings it back.
"""

import numpy as np

from skfcprog._utils.series import sample
from skfcprog._utils.validation import FloatArray

# No sensor has so many. Fewer would do for a reading, but the chain's choices could then tip over.
_MOST_DIGITS = 10
# Larger multiples of the last decimal are not all doubles.
_MOST_STEPS = 1e14


def decimals_of(values: FloatArray) -> int:
    """Return how many decimals the values were written with, up to ten digits of a usual one."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    usual = np.median(sample(sizes)) if len(sizes) else 1.0
    most = int(np.clip(_MOST_DIGITS - 1 - np.floor(np.log10(usual)), 0, 22))
    for decimals in range(most):
        if all((rounded(some, decimals) == some).all() for some in (sample(sizes), sizes)):
            return decimals
    return most


def on_a_binary_grid(values: FloatArray, decimals: int) -> FloatArray:
    step = 2.0 ** np.floor(np.log2(10.0**-decimals))
    rows, moved = _can_be_rounded(values, decimals), values.copy()
    moved[rows] = np.round(rounded(values[rows], decimals) / step) * step
    return moved


def rounded(values: FloatArray, decimals: int) -> FloatArray:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(_can_be_rounded(values, decimals), np.round(values, decimals), values)


def _can_be_rounded(values: FloatArray, decimals: int) -> np.ndarray:
    return np.abs(values) < _MOST_STEPS / 10.0**decimals
