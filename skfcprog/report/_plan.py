"""A planned load, brought to the log's clock and step."""

import numpy as np
import pandas as pd

from skfcprog._utils.validation import MAX_STEPS, FloatArray
from skfcprog.base._history import usual_step
from skfcprog.io import LogError
from skfcprog.report._indicator import Indicator


def planned_load(
    plan: pd.DataFrame, log: pd.DataFrame, indicator: Indicator, *, from_now: bool = False
) -> tuple[FloatArray, str]:
    """Return the rows `time`, `current` that follow the history, and a note on how they lie.

    Each planned current holds until the next row, and the last for one more usual step.
    """
    source, now = plan.attrs.get("source", {}), indicator.time[-1]
    name = source["files"][0]["path"] if source else "the planned load"
    if "current" not in plan or plan["current"].isna().all():
        raise LogError(f"{name}: a planned load needs a column named current.")
    if indicator.X.shape[1] < 2:
        raise ValueError("a planned load needs the log's current; name its column with `current=`.")
    time, current = plan[["time", "current"]].dropna().sort_values("time").to_numpy(np.float64).T
    starts = source.get("start"), log.attrs.get("source", {}).get("start")
    if from_now or (starts[0] and not starts[1]):
        time = time - time[0] + now
    elif all(starts):
        own, logs = (pd.to_datetime(start, utc=True) for start in starts)
        time = time + (own - logs) / pd.Timedelta(hours=1)
    if time[-1] < now:
        raise LogError(
            f"{name}: the plan ends at {time[-1]:g} h, before the history does at {now:g} h; give "
            "its times on the log's clock, or add `load_from_now=`."
        )
    reach = time[-1] + usual_step(time) - now
    step = max(min(usual_step(indicator.time), reach), reach / MAX_STEPS)
    grid = now + step * np.arange(1, round(reach / step) + 1)
    rows = time.searchsorted(grid - step / 2, "right") - 1
    note = f"The planned load runs from {max(time[0], now):g} to {now + reach:g} h, then repeats."
    if time[0] < now:
        note += f" Its rows before {now:g} h are taken to be past."
    return np.column_stack([grid, np.abs(current[rows])])[rows >= 0], note
