"""Compare the voltage of two stretches of a log, whatever their mix of loads."""

import numpy as np

from skfcprog._utils.series import sample
from skfcprog._utils.validation import FloatArray

LOAD_BAND = 0.03  # relative width of the bands within which two currents count as the same
_ROWS_FOR_A_MEDIAN = 2000


def relative_change(voltage: FloatArray, load: FloatArray, earlier: slice, later: slice) -> float:
    """Return the median change over the currents that both stretches have; NaN if there is none."""
    before, after = (_by_current(voltage[rows], load[rows]) for rows in (earlier, later))
    changes = [after[band] / before[band] - 1 for band in before.keys() & after.keys()]
    return float(np.median(changes)) if changes else np.nan


def _by_current(voltage: FloatArray, load: FloatArray) -> dict[float, float]:
    voltage, load = sample(voltage, _ROWS_FOR_A_MEDIAN), sample(load, _ROWS_FOR_A_MEDIAN)
    band = np.round(np.log(load) / LOAD_BAND)
    order = np.lexsort((voltage, band))
    bands, first, count = np.unique(band[order], return_index=True, return_counts=True)
    return dict(zip(bands, voltage[order][first + count // 2], strict=True))
