"""Find an hour meter that stands still while the timestamps go on and the stack runs."""

import numpy as np

from skfcprog._signals.gaps import is_long_step
from skfcprog._signals.load import other_load, same_load
from skfcprog._utils.validation import FloatArray
from skfcprog.io._part import DATES, Columns, take_rows

# A meter is stuck if it has a gap in its counts, and misses this share of its hours.
_MISSED_SHARE = 0.02
# Any meter may stand under this share of the usual current, or this far from the usual voltage.
_IDLING_SHARE = 0.2
# Values that are held or interpolated through a stop have under this share of the usual scatter.
_LEAST_SCATTER_SHARE = 0.3


def missed_hours(rows: Columns) -> tuple[float, float] | None:
    """Return the reading at which one stack's meter first sticks, and the hours that it misses."""
    signal = next((name for name in ("voltage", "power", "current") if name in rows), None)
    if signal is None:
        return None
    dates = rows[DATES]
    known = np.flatnonzero(np.isfinite(dates + rows["time"] + rows[signal]))
    order = known[np.argsort(dates[known], kind="stable")]
    rows, passed = take_rows(rows, order), np.diff(dates[order])
    meter, values = rows["time"], rows[signal]
    counted = np.diff(meter)
    counts = counted > 0
    if counts.all() or counts.sum() < 2:
        return None

    should_count = _should_count(rows, signal, counts)
    stands = (counted == 0) & should_count & ~is_long_step(passed, np.median(passed))
    reading = np.cumsum(counted != 0)
    missed = np.bincount(reading, passed * stands)
    stuck = stands & is_long_step(missed[reading], np.median(counted[counts]))
    if passed[stuck].sum() <= _MISSED_SHARE * np.ptp(meter) or not np.diff(values)[stuck].any():
        return None
    scatter = np.abs(np.diff(values, 2, prepend=values[0]))
    if np.median(scatter[stuck]) < _LEAST_SCATTER_SHARE * np.median(scatter[counts]) - 1e-9:
        return None
    return float(meter[stuck.argmax()]), float(passed[stuck].sum())


def _should_count(rows: Columns, signal: str, counts: np.ndarray) -> np.ndarray:
    """Return the steps in which the stack works, given those that the meter `counts`."""
    name = "current" if "current" in rows else signal
    size = np.nan_to_num(np.abs(rows[name]))
    usual = np.median(size[1:][counts])
    if name == "current":
        works = size > _IDLING_SHARE * usual
    else:
        works = same_load(size, usual, within=_IDLING_SHARE)
    # A voltage rises as the load falls.
    works &= ~_skipped_as_idling(-size if name == "voltage" else size, counts)
    return works[1:] & works[:-1]


def _skipped_as_idling(load: FloatArray, counts: np.ndarray) -> np.ndarray:
    """Return the rows at a load under all that the meter counts, if it has gone on after such."""
    # A step may begin or end at rest, so its higher load stands for it.
    least = np.quantile(np.maximum(load[:-1], load[1:])[counts], 0.05)
    lower = (load < least) & other_load(load, least)
    last_count = np.flatnonzero(counts)[-1]
    stood_there = lower[:-1] & lower[1:] & ~counts
    skipped = load[:last_count][stood_there[:last_count]]
    if not len(skipped):
        return np.zeros(len(load), dtype=bool)
    return lower & ((load <= skipped.max()) | same_load(load, skipped.max()))
