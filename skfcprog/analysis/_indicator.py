"""From a log's rows to the series that a forecaster is fitted on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from skfcprog._utils.series import usual_step
from skfcprog._utils.table import as_frame
from skfcprog._utils.text import counted
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._collapse import find_collapse
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_signal, floats, logged
from skfcprog.analysis._steps import later_steps, load_range, screener
from skfcprog.base import EndOfLife, find_stops
from skfcprog.base._internal import BASELINE_HOURS
from skfcprog.io import read_log
from skfcprog.io._internal import unit_of, with_summed_voltage
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    Finding,
    LogScreener,
    OperatingClock,
    OperatingHoursTransformer,
    ReferenceVoltageTransformer,
    Resampler,
)

_BIN_SECONDS = (3600, 1800, 900, 300, 60, 10, 1)
_FEWEST_BINS, _FEWEST_TIMES = 150, 3
_APPENDED = ["operating_hours", "reference_voltage"]


class UnmeasuredError(ValueError):
    """The signal has no value at all while the stack is under load."""


@dataclass(frozen=True, eq=False, repr=False)
class Indicator:
    """One stack's health indicator by operating hour, and every step that led to it.

    Attributes
    ----------
    name, unit : str
        Of the signal.
    steps : Pipeline
        The fitted transformers.
    log, table : DataFrame
        The log's rows as they were given, and as the steps left them.
    clock : OperatingClock
    X, y : ndarray
        What a forecaster is fitted on: the operating hours and, if it matters, the current; and
        the indicator. A dense log is reduced to bin means.
    rule : EndOfLife
        With its level and direction settled.
    n_stopped, n_unmeasured : int
        The rows that are stops, and the other rows without a value of the indicator.
    bin_seconds : int
        The width of the bins, or 0 if the rows were kept.
    collapse : float or None
        The operating hour from which the log ends in a collapse, if it does.
    """

    name: str
    unit: str
    steps: Pipeline
    log: pd.DataFrame
    table: pd.DataFrame
    clock: OperatingClock
    X: FloatArray
    y: FloatArray
    rule: EndOfLife
    n_stopped: int
    n_unmeasured: int
    bin_seconds: int
    collapse: float | None

    @property
    def measured(self) -> tuple[FloatArray, FloatArray]:
        """The operating hours and the values of the rows that have a value."""
        rows = ~np.isnan(self.y)
        return self.X[rows, 0], self.y[rows]

    @property
    def reference(self) -> dict[str, Any] | None:
        """The `current` and the `conditions` that the signal was brought to, if it was."""
        step = self.step(ReferenceVoltageTransformer)
        return None if step is None else {"current": step.current_, "conditions": step.conditions_}

    @property
    def gaps(self) -> pd.DataFrame | None:
        """The gaps in the log, and what each was taken for."""
        step = self.step(OperatingHoursTransformer)
        return None if step is None else step.gaps_

    @property
    def end_of_life(self) -> float:
        """When the measurements first met the rule, on the log's clock; or `inf`."""
        end = min(
            self.rule.find(*self.measured), np.inf if self.collapse is None else self.collapse
        )
        return float(self.clock.to_clock(end))

    @property
    def findings(self) -> list[Finding]:
        """What the screener set aside or flagged."""
        step = self.step(LogScreener)
        return [] if step is None else step.findings_

    @property
    def _X_without_plan(self) -> FloatArray:
        """At a reference point the load has left the signal, and serves only to follow a plan."""
        return self.X[:, :1] if self.reference else self.X

    def step(self, kind: type) -> Any:
        """Return the fitted step of this class, or None."""
        return _step(self.steps, kind)


def health_indicator(
    log: Any,
    settings: Settings,
    *,
    polarization: PolarizationCurve | None = None,
    steps: Pipeline | None = None,
    hindsight: bool = True,
) -> Indicator:
    """Take one stack's log through the chain, up to the series that is forecast.

    Parameters
    ----------
    log : DataFrame
        As `skfcprog.io.read_log` returns it, or any frame that it reads: with timestamps in a
        column or in the index, say.
    settings : Settings
    polarization : PolarizationCurve, optional
        Of the new stack. With it the signal is RPLR.
    steps : Pipeline, optional
        Transformers in place of the usual ones. A clone is fitted. The columns `operating_hours`
        and `reference_voltage` are used where the steps append them.
    hindsight : bool, default=True
        Let the usual steps judge by all rows up to `settings.until`. A backtest must not.

    Examples
    --------
    >>> from skfcprog.datasets import make_service_stack
    >>> indicator = health_indicator(make_service_stack("bench", 336), Settings("10%"))
    >>> round(indicator.clock.age), indicator.reference["current"]
    (312, 300.0)
    """
    log = _known_rows(as_log(log), settings.until)
    signal = settings.signal
    if polarization is not None and (signal or "rplr").lower() != "rplr":
        raise ValueError(f"`polarization=` serves only the signal rplr, not {signal!r}.")
    name = find_signal(log, signal or "voltage") if polarization is None else "rplr"
    indicator = run_steps(log, name, settings, polarization, steps, hindsight)
    if (n_times := len(np.unique(indicator.measured[0]))) < _FEWEST_TIMES:
        remedy = "give a longer log" if settings.until is None else "set a later `until=`"
        raise ValueError(
            f"{name!r} is measured at {counted(n_times, 'time')}, and a forecast needs "
            f"{_FEWEST_TIMES} or more; {remedy}."
        )
    return indicator


def as_log(log: Any) -> pd.DataFrame:
    """Return a frame whose `time` is in hours."""
    frame = as_frame(log)
    in_hours = "time" in frame and frame["time"].dtype.kind in "iuf"
    return with_summed_voltage(frame) if in_hours else read_log(frame, sum_cells=True)


def run_steps(
    log: pd.DataFrame,
    name: str,
    settings: Settings,
    curve: PolarizationCurve | None = None,
    steps: Pipeline | None = None,
    hindsight: bool = True,
) -> Indicator:
    """Run the steps on rows in time order, and bin the signal `name` by operating hour."""
    stale = [c for c in (*_APPENDED, "stack", "rplr" if curve else "") if c in log and c != name]
    log = log.drop(columns=stale) if stale else log
    if steps is None:  # whether the load varies is judged once its faults are gone
        first = [screener(log, name, settings, hindsight)] if settings.screen else []
        table = first[0].fit_transform(log) if first else log
        later = later_steps(table, name, settings, curve, hindsight)
        steps, table = make_pipeline(*first, *later), make_pipeline(*later).fit_transform(table)
    else:
        steps = clone(steps)
        table = steps.fit_transform(log)
    table.attrs = log.attrs
    time, current = floats(table, "time"), logged(table, "current")
    hours = floats(table, "operating_hours") if "operating_hours" in table else time
    voltage, stopped = logged(table, "voltage"), np.zeros(len(time), dtype=bool)
    if current is not None or voltage is not None:
        current = None if current is None else np.abs(current)
        stopped = find_stops(current, voltage, hindsight=hindsight)
    values = _signal(table, name, _step(steps, ReferenceVoltageTransformer), curve)
    rows: Any = ~stopped if stopped.any() else slice(None)
    series = {"time": hours[rows], "y": values[rows]}
    if current is not None and name != "current":
        series["current"] = current[rows]
    n_unmeasured = int(np.isnan(series["y"]).sum())
    if n_unmeasured == len(series["y"]):
        raise UnmeasuredError(f"no row has a value of {name!r} while the stack is under load.")
    binned, seconds = _binned(pd.DataFrame(series, copy=False), hours[-1])
    X, y = binned.drop(columns="y").to_numpy(), binned["y"].to_numpy()
    rule = _resolve(settings.rule, name, series["time"], series["y"], (X[:, 0], y))
    collapse = None
    steady = (
        _step(steps, ReferenceVoltageTransformer) is not None
        or curve is not None
        or not load_range(current)
    )
    if steady and name in ("voltage", "power", "rplr"):
        sure = current is not None or not stopped[-1]
        collapse = find_collapse(series["time"], series["y"], rule, float(name == "rplr"), sure)
    clock, counts = OperatingClock.of(time, hours), (int(stopped.sum()), n_unmeasured, seconds)
    return Indicator(name, unit_of(name), steps, log, table, clock, X, y, rule, *counts, collapse)


def _step(steps: Pipeline, kind: type) -> Any:
    return next((step for _, step in steps.steps if isinstance(step, kind)), None)


def _known_rows(log: pd.DataFrame, until: float | None) -> pd.DataFrame:
    if not log["time"].is_monotonic_increasing:
        log = log.sort_values("time", kind="stable")
    if until is not None:
        start, log = log["time"].min(), log.iloc[: log["time"].searchsorted(until, "right")]
        if log.empty:
            raise ValueError(f"`until=` is {until:g} h, but the log starts at {start:g} h.")
    return log


def _signal(
    table: pd.DataFrame, name: str, reference: Any, curve: PolarizationCurve | None
) -> FloatArray:
    values = floats(table, name if reference is None else reference.name)
    if np.isnan(values).all() and curve is not None:
        low, high = curve.current_range
        raise ValueError(f"no current is within the polarization curve's {low:.4g}-{high:.4g} A.")
    if np.isnan(values).all() and reference is not None and reference.current_ > 0:
        low, high = np.nanquantile(np.abs(floats(table, "current")), [0.01, 0.99])
        raise UnmeasuredError(
            f"the log does not show the voltage at {reference.current_:g} A: its currents run from "
            f"{low:.3g} to {high:.3g} A. Give one that the stack runs at with `at_current=`."
        )
    if name == "power":  # delivered, whichever way the current is counted
        values = np.abs(values) if reference is None else values * reference.current_
    return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values


def _binned(series: pd.DataFrame, age: float) -> tuple[pd.DataFrame, int]:
    """Take the widest bins that leave enough to fit on, if the rows are denser than those."""
    hours = series["time"].to_numpy()
    span, step = 3600 * (hours[-1] - hours[0]), 3600 * usual_step(hours[:1_000_000])
    seconds = next((width for width in _BIN_SECONDS if span >= _FEWEST_BINS * width), 0)
    seconds = seconds if step < 0.75 * seconds else 0
    if seconds:
        series = Resampler(seconds / 3600).resample(series)
        series = series[series.drop(columns="time").notna().any(axis=1)]
        series = series.assign(time=series["time"].clip(upper=age))  # the last bin is unfinished
    if series["time"].iloc[-1] < age:  # the life counts from the log's last row
        series = pd.concat([series, pd.DataFrame({"time": [age]})], ignore_index=True)
    return series, seconds


def _resolve(
    rule: EndOfLife,
    name: str,
    hours: FloatArray,
    values: FloatArray,
    binned: tuple[FloatArray, FloatArray],
) -> EndOfLife:
    """Settle the rule by the single readings of the first day, and the bins after it."""
    first_day_ends = hours[np.argmax(~np.isnan(values))] + BASELINE_HOURS
    day, later = slice(hours.searchsorted(first_day_ends, "right")), binned[0] > first_day_ends
    time, series = np.append(hours[day], binned[0][later]), np.append(values[day], binned[1][later])
    if name != "rplr" or rule.percentage is None:
        return rule.resolve(time, series)
    # RPLR is P / P0 - 1, so a share of the power is a share of RPLR + 1.
    given = None if rule.baseline is None else rule.baseline + 1
    power = replace(rule, baseline=given).resolve(time, series + 1)
    return replace(power, threshold=power.level - 1, baseline=float(power.baseline or 0) - 1)
