"""Choose the public transformers that a log and a question call for, and fit them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skfcprog._records.columns import find_signal
from skfcprog._records.indicator import step_of
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.kinds import electrical_names, kind_in
from skfcprog._signals.load import load_range
from skfcprog._signals.temperature import temperature_column
from skfcprog._utils.frames import floats, logged, with_columns
from skfcprog._utils.table import as_frame
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    CurrentRescaler,
    IndicatorBinner,
    LogScreener,
    OperatingClock,
    OperatingHoursTransformer,
    RecalibrationTransformer,
    ReferenceVoltageTransformer,
    RPLRTransformer,
    operating_hours_of,
)


@dataclass(frozen=True)
class Chain:
    """How a log is to be prepared, besides the settings.

    Without hindsight, `known_until` gives the last operating hour that may decide on the steps.
    """

    curve: PolarizationCurve | None = None
    steps: Pipeline | None = None
    hindsight: bool = True
    known_until: Callable[[OperatingClock], float] | None = None


class FittedSteps(NamedTuple):
    """Transformers that keep every row, the table that they made, and the one that counts hours."""

    steps: Pipeline
    table: pd.DataFrame
    counter: Any


@config_context(transform_output="default")
def fit_row_steps(log: StackLog, settings: Settings, chain: Chain) -> FittedSteps:
    """Fit the steps that clean the rows and append to them: the usual ones, or the user's."""
    rescaler = CurrentRescaler(log.recalibrated)
    log = replace(log, rows=rescaler.fit_transform(log.rows))
    if chain.steps is None:
        fitted = _fit_usual_steps(log, settings, chain)
    else:
        fitted = _fit_given_steps(log, chain.steps)
    if rescaler.rescalings_:
        fitted.steps.steps.insert(0, ("currentrescaler", rescaler))
    return fitted


def series_steps(
    log: StackLog, fitted: FittedSteps, settings: Settings, chain: Chain
) -> list[tuple[str, Any]]:
    """Return the unfitted steps that make the series to forecast of the table."""
    reference = step_of(fitted.steps, ReferenceVoltageTransformer)
    column = log.signal if reference is None else reference.name
    running = None if fitted.counter is None else fitted.counter.running
    binner = IndicatorBinner(
        column,
        settings.rule,
        factor=reference.current_ if reference and log.signal == "power" else 1.0,
        merge_ties=reference is not None or log.signal == "rplr",
        running=running if running in fitted.table else None,
        hindsight=chain.hindsight if fitted.counter is None else fitted.counter.hindsight,
    )
    if not log.recalibrated:
        return [("indicatorbinner", binner)]
    recalibration = RecalibrationTransformer(
        log.recalibrated, column, running=binner.running, hindsight=chain.hindsight
    )
    return [("recalibrationtransformer", recalibration), ("indicatorbinner", binner)]


@config_context(transform_output="default")
def screen_and_count(log: StackLog, settings: Settings, hindsight: bool) -> FittedSteps:
    """Fit the steps that every log gets. The later ones take the stops from the second."""
    counter = _hour_counter(log, settings, hindsight)
    screening = [_screener(log, settings, hindsight)] if settings.screen else []
    steps = make_pipeline(*screening, counter)
    return FittedSteps(steps, steps.fit_transform(log.rows), counter)


def reference_step(
    log: StackLog, table: pd.DataFrame, running: str, settings: Settings
) -> ReferenceVoltageTransformer | None:
    """Return the step that brings the signal to a reference point, if it needs one."""
    voltage = "voltage" if log.signal == "power" else log.signal
    own_temperature = temperature_column(table.columns)
    conditions_off = settings.conditions is not None and not len(settings.conditions)
    ambient = None if own_temperature or conditions_off else _ambient_column(table)
    if settings.at_current is None and not settings.conditions:
        if kind_in(table, log.signal) not in ("voltage", "power") or voltage not in table:
            return None
        if load_range_of(table, table[running].to_numpy()):
            needed = settings.rule.percentage is not None  # which means nothing at a varying load
        else:
            needed = ambient is not None and logged(table, "current") is not None
        if not needed:
            return None
    _need_voltage_and_current(table, "a reference point", voltage)
    return ReferenceVoltageTransformer(
        settings.at_current,
        conditions=_condition_columns(log, settings.conditions, table),
        temperature="auto" if own_temperature or ambient else None,
        hindsight=True,
        columns=(voltage, "current"),
        running=running,
    )


def load_range_of(table: pd.DataFrame, running: np.ndarray) -> tuple[float, float] | None:
    return load_range(floats(table, "current"), running) if "current" in table else None


def _fit_usual_steps(log: StackLog, settings: Settings, chain: Chain) -> FittedSteps:
    fitted = screen_and_count(log, settings, chain.hindsight)
    if (last_step := _indicator_step(log, fitted, settings, chain)) is None:
        return fitted
    table = last_step.fit_transform(fitted.table)
    return FittedSteps(make_pipeline(*fitted.steps, last_step), table, fitted.counter)


def _indicator_step(log: StackLog, fitted: FittedSteps, settings: Settings, chain: Chain) -> Any:
    """Return the step that takes the load out of the signal, or None if it needs none."""
    _, table, counter = fitted
    if chain.curve is not None:
        if settings.at_current or settings.conditions:
            raise ValueError("`polarization=` and a reference point are two indicators; give one.")
        _need_voltage_and_current(table, "RPLR")
        return RPLRTransformer(chain.curve)
    if chain.known_until is not None:
        table = table[table[counter.name] <= chain.known_until(counter.clock_)]
    if (step := reference_step(log, table, counter.running, settings)) is None:
        return None
    if chain.known_until is not None:  # the rows known by then choose the current for all
        current = settings.at_current or step.fit(table).current_
        step.set_params(current=current if np.isfinite(current) else None)
    return step.set_params(hindsight=chain.hindsight)


def _fit_given_steps(log: StackLog, given: Pipeline) -> FittedSteps:
    """Fit a clone of the user's steps, with the hours counted from the stack's known age."""
    steps = clone(given)
    counter = step_of(steps, OperatingHoursTransformer)
    if log.start_age is not None:
        if counter is None or counter.name != "operating_hours":
            shift = FunctionTransformer(_count_from, kw_args={"start_age": log.start_age})
            steps.steps.append(("start_age", shift))
        elif counter.start_age is None:
            counter.set_params(start_age=log.start_age)
    table = as_frame(steps.fit_transform(log.rows))
    return FittedSteps(steps, table, step_of(steps, OperatingHoursTransformer))


def _count_from(table: Any, start_age: float) -> pd.DataFrame:
    hours = operating_hours_of(table := as_frame(table))
    return with_columns(table, operating_hours=hours - hours[0] + start_age)


def _hour_counter(log: StackLog, settings: Settings, hindsight: bool) -> OperatingHoursTransformer:
    unstated = isinstance(settings.gaps, str) and settings.gaps == "auto"
    voltage, current = electrical_names(log.rows, log.signal)
    running = "under_load"
    while running in log.rows:
        running += "_"
    return OperatingHoursTransformer(
        "outage" if unstated and log.has_no_time_off else settings.gaps,
        hindsight=hindsight,
        columns=None if voltage in (None, "voltage") else (voltage, current),
        start_age=log.start_age,
        running=running,
    )


def _screener(log: StackLog, settings: Settings, hindsight: bool) -> LogScreener:
    """Return the first step, for the columns that the others will use."""
    signal = "voltage" if log.signal == "rplr" else log.signal
    ranges = {
        find_signal(log.rows, log.source, column or signal, "valid_range"): bounds
        for column, bounds in dict(settings.valid_range or {}).items()
    }
    used = [signal, *_condition_columns(log, settings.conditions, log.rows)]
    return LogScreener(
        [column for column in used if column in log.rows],
        valid_range=ranges,
        missing_values=settings.missing_values or (),
        jumps=False,
        hindsight=hindsight,
    )


def _ambient_column(table: pd.DataFrame) -> str | None:
    """Return the ambient temperature to correct for unasked: one read in nearly every hour."""
    name = temperature_column(table.select_dtypes("number"), ambient=True)
    if name is None:
        return None
    return name if table[name].notna().groupby(table["time"] // 1).any().mean() > 0.95 else None


def _need_voltage_and_current(table: pd.DataFrame, purpose: str, voltage: str = "voltage") -> None:
    for role, column in ("voltage", voltage), ("current", "current"):
        if logged(table, column) is None:
            raise ValueError(f"{purpose} needs the log's {role}; name its column with `{role}=`.")


def _condition_columns(log: StackLog, conditions: Any, table: pd.DataFrame) -> Any:
    """Return the conditions as they were given, a list or a dict, with the table's names."""

    def column(name: str) -> str:
        return find_signal(table, log.source, name, "conditions")

    if isinstance(conditions, Mapping):
        return {column(name): value for name, value in conditions.items()}
    return list(map(column, [conditions] if isinstance(conditions, str) else conditions or []))
