"""The series that a forecaster is fitted on, with all that led to it."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._chain.steps import step_of
from skfcprog.analysis._chain.usage import Usage
from skfcprog.analysis._recalibration import Recalibration
from skfcprog.analysis._series import Rows, bin_means
from skfcprog.analysis._signals import floats
from skfcprog.base import EndOfLife, History
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    Finding,
    LogScreener,
    OperatingClock,
    OperatingHoursTransformer,
    ReferenceVoltageTransformer,
)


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
    recalibrations : tuple
        Those that were taken out, each with its `time`, its `factor` and that one's `error`.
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
    recalibrations: tuple[Recalibration, ...] = ()
    _vehicles: tuple[Any, ...] = ()
    _jumps: tuple[Finding, ...] = ()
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
        """What the screener set aside, and the jumps of the finished indicator."""
        step = self.step(LogScreener)
        found = [] if step is None else step.findings_
        return found if any(one.code == "jump" for one in found) else [*found, *self._jumps]

    @property
    def time_unit(self) -> str:
        """Of the log's clock: "h" or "cycles"."""
        files = self.log.attrs.get("source", {}).get("files")
        return "cycles" if files and files[0]["columns"]["time"]["unit"] == "cycles" else "h"

    @property
    def replaced(self) -> float | None:
        """When this stack was put in, on the log's clock, if the log had another before it."""
        return self.log.attrs.get("replaced")

    @property
    def _X_without_plan(self) -> FloatArray:
        """At a reference point the load has left the signal, and serves only to follow a plan."""
        step = self.step(ReferenceVoltageTransformer)
        # A steady load stays, where the step is there only for the ambient temperature.
        took_the_load_out = step and (self.load_range or step.current or step.conditions)
        return self.X[:, :1] if took_the_load_out else self.X

    @property
    def _row_hours(self) -> FloatArray:
        return operating_hours_of(self.table)

    def _on_log_clock(self) -> tuple[FloatArray, FloatArray]:
        """Return X and y of the signal as it was logged, with a current of 0 in the stops."""
        time, values = floats(self.table, "time"), signal_of(self.table, self.name)
        signals = {"y": values} | (
            {"current": floats(self.table, "current")} if self.X.shape[1] > 1 else {}
        )
        columns = {name: np.where(self.running, column, np.nan) for name, column in signals.items()}
        columns = {"time": time, **columns, "running": 1.0 * self.running}
        bins = bin_means(Rows(columns, np.ones(len(time), dtype=bool)), self.clock.now)[0]
        X = bins.drop(columns=["y", "running"])
        X.loc[bins["running"] == 0, X.columns[1:]] = 0.0
        return X.to_numpy(), bins["y"].to_numpy()

    def _date(self, time: float) -> datetime | None:
        """Return the date of an hour on the log's clock, if the log has timestamps."""
        start = self.table.attrs.get("source", {}).get("start")
        if not start:
            return None
        first = datetime.fromisoformat(start.removesuffix(" UTC"))
        first = first.replace(tzinfo=timezone.utc if start.endswith("UTC") else None)
        try:
            return first + timedelta(seconds=round(3600 * time))
        except OverflowError:  # censored, or past the year 9999
            return None

    def step(self, kind: type) -> Any:
        """Return the fitted step of this class, or None."""
        return step_of(self.steps, kind)


def operating_hours_of(table: pd.DataFrame) -> FloatArray:
    return floats(table, "operating_hours" if "operating_hours" in table else "time")


def signal_of(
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
