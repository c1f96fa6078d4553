"""From the rows that the steps return to the short series that a forecaster is fitted on."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.series import usual_step
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BASELINE_HOURS, EndOfLife, History
from skfcprog.preprocessing import Resampler

_BIN_SECONDS = (3600, 1800, 900, 300, 60, 10, 1)
_FEWEST_BINS = 150
_ROWS_OF_A_COLLAPSE = 20
_ROWS_A_BLOCK = 500_000
_ROWS_FOR_A_STEP = 200_000


@dataclass(frozen=True)
class Rows:
    """A log's `time` and other columns, of which the `chosen` rows count. It copies none whole."""

    columns: dict[str, FloatArray]
    chosen: np.ndarray

    def frame(self, rows: Any = slice(None)) -> pd.DataFrame:
        """Return the chosen ones of these rows, with the current as a size."""
        kept = {name: values[rows][self.chosen[rows]] for name, values in self.columns.items()}
        if "current" in kept:
            kept["current"] = np.abs(kept["current"])
        return pd.DataFrame(kept, copy=False)

    @cached_property
    def measured(self) -> np.ndarray:
        return self.chosen & ~np.isnan(self.columns["y"])


def bin_means(rows: Rows, end: float) -> tuple[pd.DataFrame, int]:
    """Take the widest bins that leave enough to fit on, if the rows are denser than those.

    Return their width in seconds too. The series goes on to `end`, from which the life counts.
    """
    hours, first, last = rows.columns["time"], rows.chosen.argmax(), -1 - rows.chosen[::-1].argmax()
    early = slice(first, first + _ROWS_FOR_A_STEP)
    span, step = (
        3600 * (hours[last] - hours[first]),
        3600 * usual_step(hours[early][rows.chosen[early]]),
    )
    seconds = next((width for width in _BIN_SECONDS if span >= _FEWEST_BINS * width), 0)
    if step >= 0.75 * seconds:
        return _going_on_to(rows.frame(), end), 0
    resampler = Resampler(seconds / 3600)
    # A block ends with a bin, so the means are those of all rows at once.
    last_bins = resampler._bins(hours[_ROWS_A_BLOCK::_ROWS_A_BLOCK])
    cuts = [bisect_right(hours, last_bin, key=resampler._bins) for last_bin in last_bins]
    parts = (rows.frame(slice(*ends)) for ends in pairwise([0, *cuts, len(hours)]))
    bins = pd.concat([resampler.resample(part) for part in parts if len(part)], ignore_index=True)
    bins = bins[bins.drop(columns="time").notna().any(axis=1)]
    bins = bins.assign(time=bins["time"].clip(upper=end))  # the last bin is unfinished
    return _going_on_to(bins, end), seconds


def keeping_a_collapse(bins: pd.DataFrame, given: Rows, rule: EndOfLife) -> pd.DataFrame:
    """Let the bins end in some of the rows, where those show a collapse that a mean may hide."""
    end, n_rows = bins["time"].iloc[-1], len(given.chosen)
    if not rule.beyond(given.columns["y"][-1 - given.measured[::-1].argmax()]):
        return bins
    recent = max(n_rows - _ROWS_A_BLOCK, 0)  # the earlier rows only show the signal's range
    rows = given.frame(np.r_[0 : recent : recent // _ROWS_A_BLOCK | 1, recent:n_rows])
    start = rule._collapse(as_history(_going_on_to(rows, end)))
    if np.isinf(start):
        return bins
    closing = np.flatnonzero(rows["y"].notna() & (rows["time"] >= start))
    kept = np.linspace(0, len(closing) - 1, _ROWS_OF_A_COLLAPSE).astype(np.intp)
    parts = [bins[bins["time"] < start], rows.iloc[closing[np.unique(kept)]]]
    return _going_on_to(pd.concat(parts, ignore_index=True), end)


def as_history(series: pd.DataFrame) -> History:
    columns = series["time"], series["y"], series.drop(columns=["time", "y"])
    return History(*(column.to_numpy(np.float64) for column in columns))


def settled_rule(rule: EndOfLife, kind: str | None, rows: Rows, bins: pd.DataFrame) -> EndOfLife:
    """Settle the rule by the single readings of the first day, and the bins after it."""
    hours = rows.columns["time"]
    first_day_ends = hours[rows.measured.argmax()] + BASELINE_HOURS
    day = rows.frame(slice(hours.searchsorted(first_day_ends, "right")))
    later = bins[bins["time"] > first_day_ends]
    time: FloatArray = np.append(day["time"], later["time"])
    series: FloatArray = np.append(day["y"], later["y"])
    return resolved(rule, kind, time, series)


def resolved(rule: EndOfLife, kind: str | None, time: FloatArray, series: FloatArray) -> EndOfLife:
    if kind != "rplr" or rule.percentage is None:
        return rule.resolve(time, series)
    # RPLR is P / P0 - 1, so a share of the power is a share of RPLR + 1.
    given = None if rule.baseline is None else rule.baseline + 1
    power = replace(rule, baseline=given).resolve(time, series + 1)
    return replace(power, threshold=power.level - 1, baseline=float(power.baseline or 0) - 1)


def _going_on_to(series: pd.DataFrame, end: float) -> pd.DataFrame:
    if series["time"].iloc[-1] >= end:
        return series
    return pd.concat([series, pd.DataFrame({"time": [end]})], ignore_index=True)
