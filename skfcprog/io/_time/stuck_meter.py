"""Find an hour meter that stands still while the timestamps go on and the stack runs."""

import numpy as np
import pandas as pd

from skfcprog._signals.gaps import is_gap
from skfcprog._signals.load import same_load
from skfcprog._signals.running import find_stops
from skfcprog._utils.validation import FloatArray

# A meter is stuck if it has a gap in its counts, and misses this share of its hours.
_MISSED_SHARE = 0.02
# Values that are held or interpolated through a stop have under this share of the usual scatter.
_LEAST_SCATTER_SHARE = 0.3


def missed_hours(rows: pd.DataFrame, dates: FloatArray) -> tuple[float, float] | None:
    """Return the reading at which one stack's meter first sticks, and the hours that it misses."""
    signal = next((name for name in ("voltage", "power", "current") if name in rows), None)
    if signal is None:
        return None
    known = np.flatnonzero(np.isfinite(dates + rows["time"].to_numpy() + rows[signal].to_numpy()))
    order = known[np.argsort(dates[known], kind="stable")]
    rows, passed = rows.iloc[order], np.diff(dates[order])
    meter, values = rows["time"].to_numpy(), rows[signal].to_numpy()
    counted = np.diff(meter)
    counts = counted > 0
    if counts.all() or counts.sum() < 2:
        return None

    should_count = _at_a_counted_load(rows, signal, counts)
    stands = (counted == 0) & should_count & ~is_gap(passed, np.median(passed))
    reading = np.cumsum(counted != 0)
    missed = np.bincount(reading, passed * stands)
    stuck = stands & is_gap(missed[reading], np.median(counted[counts]))
    if passed[stuck].sum() <= _MISSED_SHARE * np.ptp(meter) or not np.diff(values)[stuck].any():
        return None
    scatter = np.abs(np.diff(values, 2, prepend=values[0]))
    if np.median(scatter[stuck]) < _LEAST_SCATTER_SHARE * np.median(scatter[counts]) - 1e-9:
        return None
    return float(meter[stuck.argmax()]), float(passed[stuck].sum())


def _at_a_counted_load(rows: pd.DataFrame, signal: str, counts: np.ndarray) -> np.ndarray:
    """Return the steps in which the stack runs as in those that the meter `counts`.

    A meter may skip idling as well as stops, and then it never counts at such a load.
    """
    name = "current" if "current" in rows else signal
    size = rows[name].abs().fillna(0).to_numpy()
    # A step may begin or end in a stop, so the end that is nearer the usual value stands for it.
    ends = np.array([size[:-1], size[1:]])[:, counts]
    counted_at = np.choose(np.abs(ends - np.median(ends)).argmin(axis=0), ends)
    lowest, highest = np.quantile(counted_at, [0.05, 0.95])
    nearest = np.clip(size, lowest, highest if name == "voltage" else np.inf)
    like_those = same_load(size, nearest) & ~find_stops(size)
    return like_those[1:] & like_those[:-1]
