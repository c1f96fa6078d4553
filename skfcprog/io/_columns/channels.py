"""Bring a stack's channels to one convention: on the same rows, and with the load positive."""

import numpy as np
import pandas as pd

from skfcprog._utils.series import odd_stride
from skfcprog.io._part import Columns
from skfcprog.io._source import FileRecord

# Channels are logged apart if under this share of the voltage's rows have the other one too.
_SHARED_ROWS_SHARE = 0.5
# A reading within this share of the voltage's step after it belongs to the same scan.
_SAME_SCAN = 0.1
# A negative sign is a convention if the positive values sum to under this share of the total.
_OTHER_SIGN = 0.05


def make_load_positive(columns: Columns, record: FileRecord) -> None:
    """Turn the sign of a current or a power that is negative under load, as many testers log it."""
    for role in ("current", "power"):
        if role in record.columns:
            values = columns[role]
            if not (values < 0).any():
                continue
            seen = np.sort(values[:: odd_stride(len(values), 20_000)])
            distinct = np.unique(seen[~np.isnan(seen)])  # so a sentinel has one vote, and is cut
            seen = seen[~np.isnan(seen)]
            if len(distinct) > 4:
                seen = np.clip(seen, distinct[1], distinct[-2])
            if (
                np.sum(seen < 0) > np.sum(seen > 0) / 4
                and seen[seen > 0].sum() < -_OTHER_SIGN * seen.sum()
            ):
                columns[role] = 0.0 - values
                record.note(f"The {role} is negative under load; its sign was turned.")


def join_channels(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Give each voltage the reading of the same scan, or else the last one, of each other channel.

    A row that has nothing left of its own is dropped. `frame` is one stack's, in time order.
    """
    if "voltage" not in frame or "current" not in frame or not frame["voltage"].hasnans:
        return frame
    has_voltage, time = frame["voltage"].notna().to_numpy(), frame["time"].to_numpy()
    rows = np.flatnonzero(has_voltage)
    if len(rows) < 2 or not _is_logged_apart(frame["current"].notna().to_numpy(), has_voltage):
        return frame
    reach = time[rows] + _SAME_SCAN * np.median(np.diff(time[rows]))
    frame, needed = frame.copy(), has_voltage.copy()
    for name in frame.columns.drop(["time", "voltage", "stack"], errors="ignore"):
        known = frame[name].notna().to_numpy()
        unused = known.copy()
        if _is_logged_apart(known, has_voltage):
            latest = time[known].searchsorted(reach, "right") - 1
            source = np.flatnonzero(known)[latest[latest >= 0]]
            frame.iloc[rows[latest >= 0], frame.columns.get_loc(name)] = frame[name].to_numpy()[
                source
            ]
            unused[source] = False
        needed |= unused
    notes.append("Channels that were logged on separate rows were joined to the voltage's.")
    return frame[needed].reset_index(drop=True)


def _is_logged_apart(known: np.ndarray, has_voltage: np.ndarray) -> bool:
    """Whether a channel is logged on rows of its own, and does not merely have gaps."""
    own_rows = np.sum(known & ~has_voltage)
    return bool(
        known[has_voltage].mean() < _SHARED_ROWS_SHARE and own_rows > np.sum(known & has_voltage)
    )
