"""Find an hour meter that stands still while the timestamps go on and the stack runs."""

import numpy as np
import pandas as pd

from skfcprog._utils.validation import FloatArray

# A meter is stuck if it misses this many of its own steps in a row, and this share of its hours.
_STEPS, _SHARE = 5, 0.02
# The stack is running if its current is over this share of the usual one. Without a current, its
# voltage must be within this share of the usual one.
_RUNNING_SHARE = 0.2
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

    load = rows["current" if "current" in rows else signal].abs().fillna(0).to_numpy()
    usual = np.median(load[1:][counts])
    runs = (
        load > _RUNNING_SHARE * usual
        if "current" in rows
        else abs(load - usual) < _RUNNING_SHARE * usual
    )
    logged = passed <= _STEPS * np.median(passed)
    stands = (counted == 0) & runs[1:] & runs[:-1] & logged
    reading = np.cumsum(counted != 0)
    missed = np.bincount(reading, passed * stands)
    stuck = stands & (missed[reading] > _STEPS * np.median(counted[counts]))
    if passed[stuck].sum() <= _SHARE * np.ptp(meter) or not np.diff(values)[stuck].any():
        return None
    scatter = np.abs(np.diff(values, 2, prepend=values[0]))
    if np.median(scatter[stuck]) < _LEAST_SCATTER_SHARE * np.median(scatter[counts]) - 1e-9:
        return None
    return float(meter[stuck.argmax()]), float(passed[stuck].sum())
