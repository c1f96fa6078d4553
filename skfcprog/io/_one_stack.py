"""Never blend several stacks into one log."""

import numpy as np
import pandas as pd

from skfcprog._utils.text import listed
from skfcprog.io._errors import LogError
from skfcprog.io._names import parse_label

_REMEDY = "predict them with `skfcprog fleet` or read them with read_fleet"
# Rows that share a time are of different stacks if their voltages keep their order this often.
_IN_ORDER, _FEWEST_PAIRS = 0.95, 20


def keep_one_stack(
    frame: pd.DataFrame, ids: pd.Series | None, heading: str, wanted: str | None
) -> pd.DataFrame:
    """Return the rows of the `wanted` id, or all rows if they are one stack's."""
    found = [] if ids is None else ids.dropna().unique().tolist()
    if wanted is not None:
        if ids is None or wanted not in found:
            raise LogError(
                f"`stack=` is {wanted!r}, but the ids are {listed(found) or 'missing'}.", "stack"
            )
        return frame[(ids == wanted).to_numpy()].reset_index(drop=True)
    if ids is not None and 1 < len(found) <= len(frame) / 2:
        # An "id" or a "name" may be that of a test's step, so its times must overlap as well.
        certain = parse_label(heading).rank("stack") == 0
        if certain or frame["time"].duplicated().mean() > 0.25:
            raise LogError(
                f"column {heading!r} names several stacks ({listed(found)}); {_REMEDY}, or choose "
                "one with `stack=`.",
                "stack",
            )
    if "voltage" in frame and _interleaved(frame["time"].to_numpy(), frame["voltage"].to_numpy()):
        raise LogError(f"each time has the voltages of several stacks; {_REMEDY}.")
    return frame


def _interleaved(time: np.ndarray, voltage: np.ndarray) -> bool:
    time, voltage = time[:20_000], voltage[:20_000]
    first = np.flatnonzero(np.diff(time, prepend=np.nan) != 0)[:-1]
    first = first[time[first + 1] == time[first]]
    if len(first) < max(_FEWEST_PAIRS, 0.9 * len(np.unique(time))):
        return False
    apart = voltage[first + 1] - voltage[first]
    ordered = max(np.mean(apart > 0), np.mean(apart < 0)) >= _IN_ORDER
    return bool(
        ordered and np.median(np.abs(apart)) > 3 * np.median(np.abs(np.diff(voltage[first])))
    )
