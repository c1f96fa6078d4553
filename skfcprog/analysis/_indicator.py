"""From a log's rows to the series that a forecaster is fitted on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skfcprog._utils.memory import shortage
from skfcprog._utils.table import as_frame
from skfcprog._utils.text import counted
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._series import Rows, as_history, bin_means, keeping_a_collapse, settled_rule
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_signal, floats, logged
from skfcprog.analysis._steps import Chain, fit_steps, kind_of, load_range, step_of
from skfcprog.analysis._usage import Usage, factors_at, usage_at
from skfcprog.base import EndOfLife
from skfcprog.base._internal import History
from skfcprog.io import read_log
from skfcprog.io._internal import unit_of, with_summed_voltage
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    Finding,
    LogScreener,
    OperatingClock,
    OperatingHoursTransformer,
    ReferenceVoltageTransformer,
)

FEWEST_TIMES = 3
# Besides the log, the chain holds at most so many columns at once.
_WORKING_COLUMNS = 5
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
        The log's rows as they were given, and as the steps left them. In a fleet that was read
        from its files, both are empty.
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
    kind : {"voltage", "power", "rplr"} or None
        What the signal is, by its unit.
    running : ndarray of bool
        Which rows of the table are under load.
    load_range : (float, float) or None
        The low and the high current, if the load varies.
    known_from : float or None
        For a fleet's stack that was logged late, the age at which its sisters gave its baseline.
    usage : Usage or None
        The stack's use up to each row of `X`, if the log shows any.
    factors : DataFrame
        The settings' factors at each row of `X`.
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
    kind: str | None = None
    running: Any = None
    load_range: tuple[float, float] | None = None
    known_from: float | None = None
    usage: Usage | None = None
    factors: Any = None
    _condition_cautions: list[Any] | None = None  # found before the rows were dropped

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
        return float(self.clock.to_clock(self._last_hour))

    @cached_property
    def _last_hour(self) -> float:
        """The end of life in operating hours."""
        return self.rule._find(self._history)

    @property
    def _history(self) -> History:
        return History(self.X[:, 0], self.y, self.X[:, 1:])

    @property
    def shows_the_load(self) -> bool:
        """Whether the signal is a voltage or a power as logged, under a load that varies."""
        return bool(self.kind in ("voltage", "power") and self.load_range and not self.reference)

    @property
    def findings(self) -> list[Finding]:
        """What the screener set aside or flagged."""
        step = self.step(LogScreener)
        return [] if step is None else step.findings_

    @property
    def _X_without_plan(self) -> FloatArray:
        """At a reference point the load has left the signal, and serves only to follow a plan."""
        step = self.step(ReferenceVoltageTransformer)
        # A steady load stays, where the step is there only for the ambient temperature.
        took_the_load_out = step and (self.load_range or step.current or step.conditions)
        return self.X[:, :1] if took_the_load_out else self.X

    @property
    def _row_hours(self) -> FloatArray:
        return _operating_hours(self.table)

    def _on_log_clock(self) -> tuple[FloatArray, FloatArray]:
        """Return X and y of the signal as it was logged, with a current of 0 in the stops."""
        time, values = floats(self.table, "time"), _signal(self.table, self.name)
        signals = {"y": values} | (
            {"current": floats(self.table, "current")} if self.X.shape[1] > 1 else {}
        )
        columns = {name: np.where(self.running, column, np.nan) for name, column in signals.items()}
        columns = {"time": time, **columns, "running": 1.0 * self.running}
        bins = bin_means(Rows(columns, np.ones(len(time), dtype=bool)), self.clock.now)[0]
        X = bins.drop(columns=["y", "running"])
        X.loc[bins["running"] == 0, X.columns[1:]] = 0.0
        return X.to_numpy(), bins["y"].to_numpy()

    def step(self, kind: type) -> Any:
        """Return the fitted step of this class, or None."""
        return step_of(self.steps, kind)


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
    return indicator_of(log, settings, Chain(polarization, steps, hindsight))


def indicator_of(log: Any, settings: Settings, chain: Chain) -> Indicator:
    """Run the steps on the rows up to `settings.until`, and refuse too few to forecast from."""
    log = _known_rows(as_log(log), settings.until)
    signal = settings.signal
    if chain.curve is not None and (signal or "rplr").lower() != "rplr":
        raise ValueError(f"`polarization=` serves only the signal rplr, not {signal!r}.")
    name = find_signal(log, signal or "voltage") if chain.curve is None else "rplr"
    indicator = run_steps(log, name, settings, chain)
    if (n_times := len(np.unique(indicator.measured[0]))) < FEWEST_TIMES:
        remedy = "give a longer log" if settings.until is None else "set a later `until=`"
        raise ValueError(
            f"{name!r} is measured at {counted(n_times, 'time')}, and a forecast needs "
            f"{FEWEST_TIMES} or more; {remedy}."
        )
    return indicator


def as_log(log: Any) -> pd.DataFrame:
    """Return a frame whose `time` is in hours."""
    frame = as_frame(log)
    in_hours = "time" in frame and frame["time"].dtype.kind in "iuf"
    return with_summed_voltage(frame) if in_hours else read_log(frame, sum_cells=True)


def run_steps(log: pd.DataFrame, name: str, settings: Settings, chain: Chain) -> Indicator:
    """Run the steps on rows in time order, and bin the signal `name` by operating hour."""
    log = without_results(log, name, chain)
    if problem := shortage(len(log), _WORKING_COLUMNS):
        raise ValueError(problem)
    steps, table, counter = fit_steps(log, name, settings, chain)
    table.attrs = log.attrs
    running, hours, kind = counter.running_, _operating_hours(table), kind_of(table, name)
    values = _signal(table, name, step_of(steps, ReferenceVoltageTransformer), chain.curve)
    columns = {"time": hours, "y": values}
    if name != "current" and (current := logged(table, "current")) is not None:
        columns["current"] = current
    rows = Rows(columns, running)
    if not rows.measured.any():
        raise UnmeasuredError(f"no row has a value of {name!r} while the stack is under load.")
    bins, bin_seconds = bin_means(rows, hours[-1])
    rule = settled_rule(settings.rule, kind, rows, bins)
    if bin_seconds:
        bins = keeping_a_collapse(bins, rows, rule)
    collapse = rule._collapse(as_history(bins))
    clock = counter.clock_
    if chain.steps is not None:  # the user's steps may count the hours in a way of their own
        clock = OperatingClock.of(floats(table, "time"), hours)
    by_bin = bins["time"].to_numpy(), table, hours, running, settings
    return Indicator(
        name=name,
        unit=unit_of(name),
        steps=steps,
        log=log,
        table=table,
        clock=clock,
        X=bins.drop(columns="y").to_numpy(),
        y=bins["y"].to_numpy(),
        rule=rule,
        n_stopped=int(np.sum(~running)),
        n_unmeasured=int(np.sum(running & ~rows.measured)),
        bin_seconds=bin_seconds,
        collapse=collapse if np.isfinite(collapse) else None,
        kind=kind,
        running=running,
        load_range=load_range(table, running),
        usage=usage_at(*by_bin) if chain.hindsight else None,
        factors=factors_at(*by_bin),
    )


def without_results(log: pd.DataFrame, name: str, chain: Chain) -> pd.DataFrame:
    """Drop the stack's id, and the columns that an earlier run of the steps appended."""
    appended = [*_APPENDED, "stack", *(["rplr"] if chain.curve else [])]
    stale = [column for column in appended if column in log and column != name]
    return log.drop(columns=stale) if stale else log


def _operating_hours(table: pd.DataFrame) -> FloatArray:
    return floats(table, "operating_hours" if "operating_hours" in table else "time")


def _known_rows(log: pd.DataFrame, until: float | None) -> pd.DataFrame:
    if not log["time"].is_monotonic_increasing:
        log = log.sort_values("time", kind="stable")
    if until is not None:
        start, log = log["time"].min(), log.iloc[: log["time"].searchsorted(until, "right")]
        if log.empty:
            raise ValueError(f"`until=` is {until:g} h, but the log starts at {start:g} h.")
    return log


def _signal(
    table: pd.DataFrame, name: str, reference: Any = None, curve: PolarizationCurve | None = None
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
