"""A planned load, brought to the log's clock and step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._records.indicator import Indicator
from skfcprog._signals.running import find_stops
from skfcprog._utils.series import usual_step
from skfcprog._utils.validation import MAX_STEPS, FloatArray
from skfcprog.analysis._chain.preparation import as_stack_log
from skfcprog.io import LogError, Source
from skfcprog.preprocessing import OperatingClock


@dataclass(frozen=True)
class Plan:
    """The planned load: `X` by operating hour, the clock that follows it, and its own times."""

    X: FloatArray
    clock: OperatingClock
    restarts: FloatArray
    source: Source
    start: float
    end: float


def planned_load(load: Any, indicator: Indicator, *, from_now: bool = False) -> Plan:
    """Read a planned load. Each current holds until the next row, and the last for one step."""
    record, now = as_stack_log(load), indicator.clock.now
    plan, source = record.rows, record.source
    name = next(iter(source.paths), "the planned load")
    if "current" not in plan or plan["current"].isna().all():
        raise LogError(f"{name}: a planned load needs a column named current.")
    if indicator.X.shape[1] < 2:
        raise ValueError("a planned load needs the log's current; name its column with `current=`.")
    time, current = plan[["time", "current"]].dropna().sort_values("time").to_numpy(np.float64).T
    today = indicator.stack_log.date(now)
    if from_now or (source.start and not today):
        time = time - time[0] + now
    elif source.start and today:
        own, logs = (pd.to_datetime(date, utc=True) for date in (source.start, today))
        time = time + now + (own - logs) / pd.Timedelta(hours=1)
    if time[-1] < now:
        raise LogError(
            f"{name}: the plan ends at {time[-1]:g} h, before the history does at {now:g} h; give "
            "its times on the log's clock, or add `load_from_now=`."
        )
    reach = time[-1] + usual_step(time) - now
    step = max(min(usual_step(indicator.X[:, 0]), reach), reach / MAX_STEPS)
    grid = now + step * np.arange(1, round(reach / step) + 1)
    grid = grid[grid - step / 2 >= time[0]]
    current = np.abs(current)
    on = ~find_stops(np.append(indicator.X[:, 1], current))[-len(current) :]
    edges = np.append(time, now + reach)

    def by_step(values: FloatArray) -> FloatArray:
        """Integrate over each step, as sampling would miss short stops or see only those."""
        total = np.append(0, np.cumsum(values * np.diff(edges)))
        return np.interp(grid, edges, total) - np.interp(grid - step, edges, total)

    ran, charge = by_step(on * 1.0), by_step(on * current)
    running = ran > 1e-6 * step
    clock = indicator.clock.with_plan(grid, running * ran / by_step(np.ones(len(on))), step)
    hours = clock.to_operating(grid)
    restarts = hours[:-1][~running[:-1] & running[1:]]
    X = np.column_stack([hours[running], charge[running] / ran[running]])
    return Plan(X, clock, restarts, source, float(time[0]), now + reach)
