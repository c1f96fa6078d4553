"""Each run's answer, a row a stack, and where an earlier one lies in a stack's present record."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog._records.indicator import Indicator
from skfcprog._signals.load import same_load
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis import (
    FleetAnalysis,
    StackLife,
    hours_since_1970,
)

_BAND = "leads", "change_median", "change_lower", "change_upper"
_A_SECOND = 1 / 3600
_SAME_REFERENCE = 0.02
# docs/history-format.md has their meanings.
_FOR_USERS = {
    "run": pa.int64(),
    "stack": pa.string(),
    "date": pa.timestamp("us"),
    "time": pa.float64(),
    "age": pa.float64(),
    "operating_median": pa.float64(),
    "operating_lower": pa.float64(),
    "operating_upper": pa.float64(),
    "coverage": pa.float64(),
    "end_date": pa.timestamp("us"),
    "end_time": pa.float64(),
    "action": pa.string(),
    "safe_date": pa.timestamp("us"),
    "safe_time": pa.float64(),
}
_FOR_LATER_RUNS = {
    "as_of": pa.float64(),
    "signal": pa.string(),
    "reference_current": pa.float64(),
    "settings": pa.string(),
    "mean_reading": pa.float64(),
    **dict.fromkeys(_BAND, pa.list_(pa.float64())),
}
_SCHEMA = pa.schema(_FOR_USERS | _FOR_LATER_RUNS)
_TELL_RUNS_APART = ["stack", "time", "operating_median", "coverage", "action", "settings"]


def runs_from_table(table: pa.Table | None) -> pd.DataFrame:
    return (_SCHEMA.empty_table() if table is None else table).to_pandas()


def runs_as_table(*runs: pd.DataFrame) -> pa.Table:
    return pa.concat_tables(
        pa.Table.from_pandas(one, _SCHEMA, preserve_index=False) for one in runs
    )


def runs_for_users(runs: pd.DataFrame) -> pd.DataFrame:
    shown = runs.sort_values(["as_of", "run"], kind="stable", ignore_index=True)[list(_FOR_USERS)]
    whole_numbers = len(shown) and shown["stack"].str.fullmatch("0|[1-9][0-9]{0,17}").all()
    return shown.astype({"stack": np.int64}) if whole_numbers else shown


def record_run(analysis: FleetAnalysis, number: int, settings: Mapping[str, Any]) -> pd.DataFrame:
    """Return an analysis as a run. `settings` are those that the user stated for all stacks."""
    bands = {
        stack: dict(zip(_BAND, band, strict=True))
        for stack, band in analysis.outlook.readings.items()
    }
    shared = {"run": number, "as_of": _as_of(analysis)}
    rows = [
        shared | {"stack": str(stack)} | _row(life, settings) | bands.get(stack, {})
        for stack, life in analysis.stacks.items()
    ]
    return pa.Table.from_pylist(rows, _SCHEMA).to_pandas()


def runs_before(runs: pd.DataFrame, this_run: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Return the runs that knew no later row, in their order, and whether this one is new.

    A run that only repeats the last is left out of those, unless it is the only one.
    """
    earlier = runs[runs["as_of"] <= this_run["as_of"].iloc[0]].sort_values(["as_of", "run"])
    is_last = earlier["run"].isin(earlier["run"].iloc[-1:])
    last, this = (one[_TELL_RUNS_APART].to_numpy().tolist() for one in (earlier[is_last], this_run))
    is_new = sorted(last) != sorted(this)
    return (earlier if is_new or is_last.all() else earlier[~is_last]), is_new


def ages_then(runs: pd.DataFrame, indicator: Indicator) -> FloatArray:
    """Return the stack's age at each run as it is counted now, or NaN if it was another stack.

    A late file may have moved the log's hour 0, and added to the age.
    """
    source, clock, time = indicator.stack_log.source, indicator.clock, runs["time"].to_numpy()
    if source.start is not None:
        by_date = (runs["date"] - source.start.replace(tzinfo=None)) / pd.Timedelta(hours=1)
        time = np.where(by_date.isna(), time, by_date)
    is_its_own = (clock.time[0] - _A_SECOND <= time) & (time <= clock.now + _A_SECOND)
    return np.where(is_its_own, clock.to_operating(np.minimum(time, clock.now)), np.nan)


def is_of_the_same_signal(run: Any, indicator: Indicator) -> bool:
    """Whether a run's readings compare with this indicator's."""
    then, now = run.reference_current, _reference_current(indicator)
    at_one_current = (np.isnan(then) and np.isnan(now)) or same_load(
        then, now, within=_SAME_REFERENCE
    )
    return bool(run.signal == indicator.name and at_one_current)


def settings_that_differ(run: Any, other: Any) -> set[str]:
    """One that a later release has added counts as unchanged."""
    ours, theirs = json.loads(run.settings), json.loads(other.settings)
    return {name for name in ours.keys() & theirs.keys() if ours[name] != theirs[name]}


def mean_reading(indicator: Indicator, until_age: float) -> float:
    hours, values = indicator.measured
    return float(np.mean(values[: max(hours.searchsorted(until_age, "right"), 1)]))


def age_when_it_ended(indicator: Indicator) -> float:
    """Return the age at the stack's own limit or at its lowest cell's; `inf` before either."""
    return min(indicator.age_at_end_of_life, indicator.age_at_cell_limit)


def age_at_end(life: StackLife) -> float:
    """Return the likeliest age at the end of life, which for a life that is over is past."""
    left = life.operating_rul.median()
    return life.clock.age + left if left else min(age_when_it_ended(life.indicator), life.clock.age)


def _row(life: StackLife, settings: Mapping[str, Any]) -> dict[str, Any]:
    indicator, clock, advice = life.indicator, life.clock, life.advice()
    lower, upper = life.operating_rul.interval(life.settings.coverage)
    wait = float(clock.to_clock(age_at_end(life))) - clock.now
    own_settings = {
        "listed": indicator.stack_log.listed or {},
        "recalibrations": len(indicator.recalibrations),
        "failures": len(indicator.stack_log.failures),
        "was_swapped_in": indicator.replaced is not None,
    }
    return {
        "date": _without_a_zone(life.date()),
        "time": clock.now,
        "age": clock.age,
        "operating_median": life.operating_rul.median(),
        "operating_lower": lower,
        "operating_upper": upper,
        "coverage": life.settings.coverage,
        "end_date": _without_a_zone(life.date(wait)),
        "end_time": clock.now + wait,
        "action": advice.action,
        "safe_date": _without_a_zone(life.date(advice.safe_for)),
        "safe_time": clock.now + advice.safe_for,
        "signal": indicator.name,
        "reference_current": _reference_current(indicator),
        "settings": json.dumps({**settings, **own_settings}, default=str, sort_keys=True),
        "mean_reading": mean_reading(indicator, clock.age),
    }


def _as_of(analysis: FleetAnalysis) -> float:
    """Return the latest row's hours since 1970, or without dates its time on its own clock."""
    logs = [(one.stack_log, one.clock.now) for one in analysis.history.values()]
    dates = [hours_since_1970(date) for log, now in logs if (date := log.date(now))]
    return max(dates or [now for _, now in logs])


def _reference_current(indicator: Indicator) -> float:
    return indicator.reference["current"] if indicator.reference else np.nan


def _without_a_zone(date: datetime | None) -> datetime | None:
    return date and date.replace(tzinfo=None)
