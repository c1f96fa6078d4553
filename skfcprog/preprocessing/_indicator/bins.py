"""The rows of one signal under load, and their means over bins of time."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.kinds import electrical_names
from skfcprog._signals.running import find_stops
from skfcprog._utils.frames import floats, logged
from skfcprog._utils.series import usual_step
from skfcprog._utils.validation import FloatArray, check_option
from skfcprog.preprocessing._clock.operating_hours import operating_hours_of
from skfcprog.preprocessing._indicator.resampler import Resampler

# The widest of these that leaves enough bins to fit on is taken.
_BIN_SECONDS = (3600, 1800, 900, 300, 60, 10, 1)
_FEWEST_BINS = 150
ROWS_A_BLOCK = 500_000
_ROWS_FOR_A_STEP = 200_000


@dataclass(frozen=True)
class SignalRows:
    """A log's `time`, a signal `y` and any `current`, of which the `chosen` rows count.

    It holds the log's own columns, and copies none of them whole.
    """

    columns: dict[str, FloatArray]
    chosen: np.ndarray

    @classmethod
    def under_load(
        cls, log: pd.DataFrame, signal: str, running: np.ndarray | None, hindsight: bool
    ) -> "SignalRows":
        """Take a signal by operating hour. The stops are found here, unless `running` is given."""
        check_option(hindsight, "hindsight", (False, True))
        if signal not in log:
            raise ValueError(f"X has no column {signal!r}; its columns are {list(log)}.")
        values = floats(log, signal)
        if signal == "power":  # delivered, whichever way the current is counted
            values = np.abs(values)
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.nan, values)
        columns = {"time": operating_hours_of(log), "y": values}
        if signal != "current" and (current := logged(log, "current")) is not None:
            columns["current"] = current
        if running is not None:
            return cls(columns, running)
        names = electrical_names(log, signal)
        if not any(names):
            return cls(columns, np.ones(len(log), dtype=bool))
        voltage, current = (None if name is None else floats(log, name) for name in names)
        return cls(columns, ~find_stops(current, voltage, hindsight=hindsight))

    def with_signal(self, values: FloatArray) -> "SignalRows":
        return SignalRows(self.columns | {"y": values}, self.chosen)

    def frame(self, rows: Any = slice(None)) -> pd.DataFrame:
        """Return the chosen ones of these rows, with the current as a size."""
        kept = {name: values[rows][self.chosen[rows]] for name, values in self.columns.items()}
        if "current" in kept:
            kept["current"] = np.abs(kept["current"])
        return pd.DataFrame(kept, copy=False)

    @cached_property
    def measured(self) -> np.ndarray:
        return self.chosen & ~np.isnan(self.columns["y"])


def bin_means(rows: SignalRows) -> tuple[pd.DataFrame, int]:
    """Return the means over the widest bins that leave enough to fit on, and their seconds.

    Rows that are no denser than those bins are kept, with a width of 0. The series goes on to the
    log's last row, from which the life counts.
    """
    hours = rows.columns["time"]
    first, last = rows.chosen.argmax(), -1 - rows.chosen[::-1].argmax()
    early = slice(first, first + _ROWS_FOR_A_STEP)
    span = 3600 * (hours[last] - hours[first])
    step = 3600 * usual_step(hours[early][rows.chosen[early]])
    seconds = next((width for width in _BIN_SECONDS if span >= _FEWEST_BINS * width), 0)
    if step >= 0.75 * seconds:
        return extended_to(rows.frame(), hours[-1]), 0
    resampler = Resampler(seconds / 3600, layout="stack")
    # A block ends with a bin, so the means are those of all rows at once.
    last_bins = resampler._bins(hours[ROWS_A_BLOCK::ROWS_A_BLOCK])
    cuts = [bisect_right(hours, last_bin, key=resampler._bins) for last_bin in last_bins]
    parts = (rows.frame(slice(*ends)) for ends in pairwise([0, *cuts, len(hours)]))
    bins = pd.concat([resampler.resample(part) for part in parts if len(part)], ignore_index=True)
    bins = bins[bins.drop(columns="time").notna().any(axis=1)]
    bins = bins.assign(time=bins["time"].clip(upper=hours[-1]))  # the last bin is unfinished
    return extended_to(bins, hours[-1]), seconds


def bin_on_log_clock(
    log: pd.DataFrame, signal: str, running: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    """Return a forecaster's X and y of the signal as logged, with a current of 0 in stops."""
    logged_columns = SignalRows.under_load(log, signal, running, True).columns
    columns = {name: np.where(running, values, np.nan) for name, values in logged_columns.items()}
    columns |= {"time": floats(log, "time"), "running": 1.0 * running}
    bins = bin_means(SignalRows(columns, np.ones(len(log), dtype=bool)))[0]
    X = bins.drop(columns=["y", "running"])
    X.loc[bins["running"] == 0, X.columns[1:]] = 0.0
    return X.to_numpy(), bins["y"].to_numpy()


def extended_to(series: pd.DataFrame, end: float) -> pd.DataFrame:
    """Add an unmeasured row at `end`, unless the series reaches that far."""
    if series["time"].iloc[-1] >= end:
        return series
    return pd.concat([series, pd.DataFrame({"time": [end]})], ignore_index=True)


def mean_by_time(hours: Any, values: Any) -> tuple[FloatArray, FloatArray]:
    """Return each measured time and its mean, so that a polarization curve is one reading."""
    hours, values = np.asarray(hours), np.asarray(values)
    if (hours[1:] > hours[:-1]).all():
        return hours[~np.isnan(values)], values[~np.isnan(values)]
    means = pd.Series(values).groupby(hours).mean().dropna()
    return means.index.to_numpy(), means.to_numpy()
