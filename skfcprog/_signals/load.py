"""The one definition each of a high current and of the same load.

A caller whose purpose needs another limit passes it by name. A test for a sensor fault, say, waits
for a change of load that any voltage must show, and a stop is judged by a current that even a
mostly parked car reaches.
"""

from typing import Any, Literal

import numpy as np

from skfcprog._utils.series import sample, sample_where
from skfcprog._utils.validation import FloatArray

_ROWS_FOR_A_RESPONSE = 100_000
# In rows, as the two channels need not be read at once.
_SLOWEST_RESPONSE = 5
# Two currents are the same load within this share.
SAME_LOAD = 0.05
# Voltages are compared within bands of the current that have this relative width.
_LOAD_BAND = 0.03
_ROWS_FOR_A_MEDIAN = 2000


def high_current(
    current: FloatArray,
    *,
    quantile: float = 0.98,
    method: Literal["lower", "nearest", "linear"] = "lower",
) -> float:
    """Return a size that only spikes and rare peaks exceed; 0 if there is no reading."""
    return float(np.quantile(np.abs(current), quantile, method=method)) if len(current) else 0.0


def peak_current(current: FloatArray, running: np.ndarray) -> float:
    """Return the highest current that a stack runs at, even if it seldom does."""
    return high_current(sample_where(current, running), quantile=0.999)


def load_range(current: FloatArray, running: np.ndarray) -> tuple[float, float] | None:
    """Return the low and the high current of a load that varies, and None for a steady one."""
    if not len(load := np.abs(sample_where(current, running))):
        return None
    low = float(np.quantile(load, 0.02, method="nearest"))
    high = high_current(load, method="nearest")
    return (low, high) if other_load(low, high) else None


def same_load(current: Any, reference: Any, *, within: float = SAME_LOAD) -> Any:
    """Return which currents are within a share of the reference. An unknown one is not."""
    return np.abs(current - reference) <= within * np.abs(reference)


def other_load(current: Any, reference: Any, *, by: float = SAME_LOAD) -> Any:
    """Return which currents are known, and are not the `same_load`."""
    return ~same_load(current, reference, within=by) & ~np.isnan(current + reference)


def load_band(load: FloatArray) -> FloatArray:
    """Return for each size of current the number of its band."""
    return np.round(np.log(load) / _LOAD_BAND)


def change_at_like_currents(
    voltage: FloatArray, load: FloatArray, earlier: slice, later: slice
) -> float:
    """Return the voltage's relative change between two stretches; NaN if they share no current."""
    before, after = (_by_current(voltage[rows], load[rows]) for rows in (earlier, later))
    changes = [after[band] / before[band] - 1 for band in before.keys() & after.keys()]
    return float(np.median(changes)) if changes else np.nan


def _by_current(voltage: FloatArray, load: FloatArray) -> dict[float, float]:
    voltage, load = sample(voltage, _ROWS_FOR_A_MEDIAN), sample(load, _ROWS_FOR_A_MEDIAN)
    band = load_band(load)
    order = np.lexsort((voltage, band))
    bands, first, count = np.unique(band[order], return_index=True, return_counts=True)
    return dict(zip(bands, voltage[order][first + count // 2], strict=True))


def may_be_its_current(current: FloatArray, voltage: FloatArray) -> bool:
    """Whether a stack's voltage moves where this current does, as it does not with a heater's."""
    known = np.flatnonzero(~np.isnan(current + voltage))[-_ROWS_FOR_A_RESPONSE:]
    amperes, volts = np.abs(current[known]), voltage[known]
    for apart in (1, _SLOWEST_RESPONSE):
        now, then = amperes[apart:], amperes[:-apart]
        moved = other_load(np.minimum(now, then), np.maximum(now, then), by=0.3)
        if moved.all() or not moved.any():
            return True
        response = np.abs(volts[apart:] - volts[:-apart])
        if np.median(response[moved]) > 2 * np.median(response[~moved]):
            return True
    return False
