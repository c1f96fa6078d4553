"""The one definition of a sound cell reading. The readers' sum and the chain both go by it."""

import numpy as np

from skfcprog._signals.faults.frozen import frozen_rows
from skfcprog._signals.faults.overloads import DEAD_SHARE, UsualRange
from skfcprog._utils.robust import row_medians
from skfcprog._utils.validation import FloatArray

# A reading under this share of the pack's is believed only if the stack voltage shows it too.
_SUSPECT_SHARE = 0.5
_ROWS_COMPARED = 50


def sound_readings(readings: FloatArray, stack: FloatArray | None = None) -> FloatArray:
    """Return the readings, of shape (n_rows, n_cells), with NaN where a channel is at fault.

    It is if it reads an overload, one frozen value, or a loss that the `stack` voltage does not
    show. Where that cannot tell, only a reading of next to nothing is a fault.
    """
    size, pack = np.abs(readings), np.abs(row_medians(readings))[:, None]
    faulty = np.isnan(size) | UsualRange(pack, pack, pack).overloads(size)
    dead = size <= DEAD_SHARE * pack
    unconnected = (faulty | dead).all(axis=0)
    faulty |= unconnected
    low = (size <= _SUSPECT_SHARE * pack) & ~unconnected
    if stack is None:
        faulty |= dead
    elif low.any():
        # Counted in cells, so that the ageing of those that are not logged drops out.
        with np.errstate(divide="ignore", invalid="ignore"):
            unexplained = (stack - np.where(faulty, pack, readings).sum(axis=1)) / pack[:, 0]
            missing = (low * (1 - np.where(low, readings, 0) / pack)).sum(axis=1)
        known = np.isfinite(unexplained)
        whole = np.flatnonzero(~low.any(axis=1) & known)
        for cell in np.flatnonzero(low.any(axis=0)):
            rows = np.flatnonzero(low[:, cell] & known)
            before = whole[whole < rows[0]][-_ROWS_COMPARED:] if len(rows) else rows
            if not len(before):
                faulty[:, cell] |= dead[:, cell]
                continue
            still_there = (unexplained[rows] - np.median(unexplained[before])) / missing[rows]
            faulty[:, cell] |= low[:, cell] & (np.median(still_there) > 0.5)
    faulty |= _frozen(readings, ~(faulty | low))
    return np.where(faulty, np.nan, readings) if faulty.any() else readings


def _frozen(readings: FloatArray, judged: np.ndarray) -> np.ndarray:
    """Return which readings of each channel are frozen.

    A typical channel's first readings go before each one's own, in case it never moved.
    """
    frozen = np.zeros(readings.shape, dtype=bool)
    n_changes = ((readings[1:] != readings[:-1]) & judged[1:]).sum(axis=0)
    typical = np.argsort(n_changes)[len(n_changes) // 2]
    example = readings[judged[:, typical], typical][:_ROWS_COMPARED]
    for cell in range(readings.shape[1]):
        rows = np.flatnonzero(judged[:, cell])
        found = frozen_rows(np.append(example, readings[rows, cell]), None, True) - len(example)
        frozen[rows[found[found >= 0]], cell] = True
    return frozen
