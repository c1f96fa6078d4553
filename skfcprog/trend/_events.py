"""Find spikes, dips, recoveries and stops in a series that rises with age."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from skfcprog._utils.robust import robust_spread
from skfcprog._utils.series import runs
from skfcprog._utils.validation import FloatArray

# A dip lasts a day or two, so a median over four days passes it by.
_DIP_WINDOW_HOURS = 96.0
_RECOVERY_HOURS = 6.0
# All in robust spreads. Noise alone hardly ever reaches a spike's or a dip's peak. A dip's edges,
# and a recovery that is then checked against the level before it, need less.
_SPIKE = 5.0
_DIP_PEAK = 4.0
_DIP_EDGE = 2.0
_RECOVERY_STEP = 3.0
_RECOVERY_GAIN = 1.5
# A spike lasts for at most this many rows, and takes these many rows to be told from noise.
_SPIKE_ROWS = 3
_FEWEST_ROWS = 10


def running_median(values: FloatArray, half_width: int) -> FloatArray:
    return median_filter(
        values, size=2 * min(half_width, (len(values) - 1) // 2) + 1, mode="mirror"
    )


def spikes(residuals: FloatArray) -> np.ndarray:
    """Return which rows stand far from their neighbours."""
    if len(residuals) < _FEWEST_ROWS:
        return np.zeros(len(residuals), dtype=bool)
    spread = robust_spread(np.diff(residuals))
    return (np.abs(residuals - running_median(residuals, _SPIKE_ROWS)) > _SPIKE * spread) & (
        spread > 0
    )


def dips(residuals: FloatArray, step: float, floor: float) -> FloatArray:
    """Return the depth of each bin that is part of a dip, and 0 elsewhere."""
    half_width, depth = max(round(_DIP_WINDOW_HOURS / 2 / step), 3), np.zeros(len(residuals))
    if len(residuals) < 3 * half_width:
        return depth
    excess = residuals - running_median(residuals, half_width)
    spread = max(robust_spread(excess), robust_spread(np.diff(residuals)) / np.sqrt(2), floor)
    for start, stop in runs(excess > _DIP_EDGE * spread):
        # In a sparse series the window is wider, and would take a knee at the end for a dip.
        lasts_on = stop == len(excess) and (stop - start) * step > _DIP_WINDOW_HOURS / 2
        if excess[start:stop].max() > _DIP_PEAK * spread and not lasts_on:
            depth[start:stop] = excess[start:stop]
    return depth


def recoveries(residuals: FloatArray, step: float, floor: float) -> np.ndarray:
    """Return the bins at which the indicator jumps to better than before, not just out of a dip."""
    width = max(round(_RECOVERY_HOURS / step), 2)
    if len(residuals) < 8 * width:
        return np.empty(0, dtype=np.intp)
    levels = np.median(sliding_window_view(residuals, width), axis=1)
    gain = levels[:-width] - levels[width:]
    spread = max(robust_spread(gain), floor)
    found = []
    for start, stop in runs(gain > _RECOVERY_STEP * spread) + width:
        at = start + np.argmin(np.diff(residuals[start - 1 : stop]))
        usual = np.median(residuals[max(at - max(round(_DIP_WINDOW_HOURS / step), 6), 0) : at])
        if usual - levels[at] > _RECOVERY_GAIN * spread:
            found.append(at)
    return np.array(found, dtype=np.intp)


def restarts_after_stops(time: FloatArray, stopped: np.ndarray) -> FloatArray:
    """Return the times at which the load comes back."""
    return time[1:][stopped[:-1] & ~stopped[1:]]
