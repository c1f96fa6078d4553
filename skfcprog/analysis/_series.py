"""From the rows that the steps return to the short series that a forecaster is fitted on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skfcprog._utils.series import usual_step
from skfcprog._utils.validation import FloatArray
from skfcprog.base import EndOfLife
from skfcprog.base._internal import BASELINE_HOURS, History
from skfcprog.preprocessing import Resampler

_BIN_SECONDS = (3600, 1800, 900, 300, 60, 10, 1)
_FEWEST_BINS = 150
_ROWS_OF_A_COLLAPSE = 20


def bin_means(rows: pd.DataFrame, end: float) -> tuple[pd.DataFrame, int]:
    """Take the widest bins that leave enough to fit on, if the rows are denser than those.

    Return their width in seconds too. The series goes on to `end`, from which the life counts.
    """
    hours = rows["time"].to_numpy()
    span, step = 3600 * (hours[-1] - hours[0]), 3600 * usual_step(hours[:1_000_000])
    seconds = next((width for width in _BIN_SECONDS if span >= _FEWEST_BINS * width), 0)
    seconds = seconds if step < 0.75 * seconds else 0
    if seconds:
        rows = Resampler(seconds / 3600).resample(rows)
        rows = rows[rows.drop(columns="time").notna().any(axis=1)]
        rows = rows.assign(time=rows["time"].clip(upper=end))  # the last bin is unfinished
    return _going_on_to(rows, end), seconds


def keeping_a_collapse(bins: pd.DataFrame, rows: pd.DataFrame, rule: EndOfLife) -> pd.DataFrame:
    """Let the bins end in some of the rows, where those show a collapse that a mean may hide."""
    measured, end = rows["y"].notna().to_numpy(), bins["time"].iloc[-1]
    if not rule.beyond(rows["y"].iloc[-1 - measured[::-1].argmax()]):
        return bins
    start = rule._collapse(as_history(_going_on_to(rows, end)))
    if np.isinf(start):
        return bins
    closing = np.flatnonzero(measured & (rows["time"] >= start))
    kept = np.linspace(0, len(closing) - 1, _ROWS_OF_A_COLLAPSE).astype(np.intp)
    parts = [bins[bins["time"] < start], rows.iloc[closing[np.unique(kept)]]]
    return _going_on_to(pd.concat(parts, ignore_index=True), end)


def as_history(series: pd.DataFrame) -> History:
    columns = series["time"], series["y"], series.drop(columns=["time", "y"])
    return History(*(column.to_numpy(np.float64) for column in columns))


def settled_rule(
    rule: EndOfLife, kind: str | None, rows: pd.DataFrame, bins: pd.DataFrame
) -> EndOfLife:
    """Settle the rule by the single readings of the first day, and the bins after it."""
    hours, values = rows["time"].to_numpy(), rows["y"].to_numpy()
    first_day_ends = hours[np.argmax(~np.isnan(values))] + BASELINE_HOURS
    day = slice(hours.searchsorted(first_day_ends, "right"))
    later = bins[bins["time"] > first_day_ends]
    time: FloatArray = np.append(hours[day], later["time"])
    series: FloatArray = np.append(values[day], later["y"])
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
