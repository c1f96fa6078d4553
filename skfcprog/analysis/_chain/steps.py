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
from skfcprog._signals.temperature import is_a_temperature, temperature_column
from skfcprog._utils.frames import floats, logged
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

_START_AGE_STEP = "count-from-start-age"


@dataclass(frozen=True)
class ChainOptions:
    """How a log is to be prepared, besides the settings.

    Without hindsight, `known_until` gives the last operating hour that may decide on the steps.
    In a fleet, a stack whose rated current is listed is compared at the `reference_share` of it,
    and no row counts that is later than the hour or the date `fleet_until`.
    """

    curve: PolarizationCurve | None = None
    steps: Pipeline | None = None
    hindsight: bool = True
    known_until: Callable[[OperatingClock], float] | None = None
    reference_share: float | None = None
    fleet_until: Any = None


class _AgeOfThisLog(float):
    """A first age that the chain found. It does not hold if its step is given for another log."""


class FittedSteps(NamedTuple):
    """Transformers that keep every row, the table that they made, and the one that counts hours."""

    steps: Pipeline
    table: pd.DataFrame
    hours_step: Any


@config_context(transform_output="default")
def fit_row_steps(log: StackLog, settings: Settings, chain: ChainOptions) -> FittedSteps:
    """Fit the steps that clean the rows and append to them: the usual ones, or the user's."""
    rescaler = CurrentRescaler(log.recalibrated)
    if log.recalibrated:
        log = replace(log, rows=rescaler.fit_transform(log.rows))
    if chain.steps is None:
        fitted = _fit_usual_steps(log, settings, chain)
    else:
        fitted = _fit_given_steps(log, chain.steps)
    if log.recalibrated and rescaler.rescalings_:
        fitted.steps.steps.insert(0, ("currentrescaler", rescaler))
    return fitted


def fit_series_steps(
    log: StackLog, fitted: FittedSteps, settings: Settings, chain: ChainOptions
) -> tuple[Pipeline, pd.DataFrame]:
    """Fit the steps that make the series to forecast of the table, and return that series too."""
    _, table, hours_step = fitted
    reference = step_of(fitted.steps, ReferenceVoltageTransformer)
    column = log.signal if reference is None else reference.name
    knows_the_stops = hours_step is not None and len(hours_step.running_) == len(table)
    steps: list[Any] = []
    if log.recalibrated:
        steps.append(RecalibrationTransformer(log.recalibrated, column, hindsight=chain.hindsight))
    binner = IndicatorBinner(
        column,
        settings.rule,
        factor=reference.current_ if reference and log.signal == "power" else 1.0,
        merge_ties=reference is not None or log.signal == "rplr",
        hindsight=hours_step.hindsight if knows_the_stops else chain.hindsight,
    )
    steps.append(binner)
    for step in steps:
        table = step.fit_transform(table, running=hours_step.running_ if knows_the_stops else None)
    return make_pipeline(*steps), table


@config_context(transform_output="default")
def screen_and_count(log: StackLog, settings: Settings, hindsight: bool) -> FittedSteps:
    """Fit the steps that every log gets. The later ones take the stops from the second."""
    hours_step = _hours_step(log, settings, hindsight)
    screening = [_screener(log, settings, hindsight)] if settings.screen else []
    steps = make_pipeline(*screening, hours_step)
    return FittedSteps(steps, steps.fit_transform(log.rows), hours_step)


def reference_step(
    log: StackLog, table: pd.DataFrame, running: np.ndarray, settings: Settings
) -> ReferenceVoltageTransformer | None:
    """Return the step that brings the signal to a reference point, if it needs one."""
    voltage = "voltage" if log.signal == "power" else log.signal
    own_temperature = temperature_column(table.select_dtypes("number"))
    conditions_off = settings.conditions is not None and not len(settings.conditions)
    ambient = None if own_temperature or conditions_off else _ambient_column(table)
    if settings.at_current is None and not settings.conditions:
        if kind_in(table, log.signal) not in ("voltage", "power") or voltage not in table:
            return None
        if load_range_of(table, running):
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
        layout="stack",
    )


def load_range_of(table: pd.DataFrame, running: np.ndarray) -> tuple[float, float] | None:
    return load_range(floats(table, "current"), running) if "current" in table else None


def _fit_usual_steps(log: StackLog, settings: Settings, chain: ChainOptions) -> FittedSteps:
    fitted = screen_and_count(log, settings, chain.hindsight)
    if (last_step := _indicator_step(log, fitted, settings, chain)) is None:
        return fitted
    # The stops are those of the column `voltage`, so a step for another one finds its own.
    is_alike = last_step.columns[0] == electrical_names(log.rows, log.signal)[0]
    takes_stops = isinstance(last_step, ReferenceVoltageTransformer) and is_alike
    found = {"running": fitted.hours_step.running_} if takes_stops else {}
    table = last_step.fit_transform(fitted.table, **found)
    return FittedSteps(make_pipeline(*fitted.steps, last_step), table, fitted.hours_step)


def _indicator_step(
    log: StackLog, fitted: FittedSteps, settings: Settings, chain: ChainOptions
) -> Any:
    """Return the step that takes the load out of the signal, or None if it needs none."""
    _, table, hours_step = fitted
    if chain.curve is not None:
        if settings.at_current or settings.conditions:
            raise ValueError("`polarization=` and a reference point are two indicators; give one.")
        _need_voltage_and_current(table, "RPLR")
        return RPLRTransformer(chain.curve, layout="stack")
    if chain.known_until is not None:
        table = table[table[hours_step.name] <= chain.known_until(hours_step.clock_)]
    running = hours_step.running_[: len(table)]
    if (step := reference_step(log, table, running, settings)) is None:
        return None
    if chain.known_until is not None:  # the rows known by then choose the current for all
        current = settings.at_current or step.fit(table).current_
        step.set_params(current=current if np.isfinite(current) else None)
    return step.set_params(hindsight=chain.hindsight)


def _fit_given_steps(log: StackLog, given: Pipeline) -> FittedSteps:
    """Fit a clone of the user's steps, with the hours counted from the stack's known age."""
    steps = clone(given)
    steps.steps = [(name, step) for name, step in steps.steps if name != _START_AGE_STEP]
    hours_step = step_of(steps, OperatingHoursTransformer)
    start_age = _known_start_age(log)
    if hours_step is not None:
        if isinstance(hours_step.start_age, _AgeOfThisLog | None):
            hours_step.set_params(start_age=start_age)
        else:  # the user has stated it
            start_age = None
    table = as_frame(steps.fit_transform(log.rows))
    if start_age is not None and operating_hours_of(table)[0] != start_age:
        shift = FunctionTransformer(_count_from, kw_args={"start_age": start_age})
        table = shift.fit_transform(table)
        steps.steps.append((_START_AGE_STEP, shift))
    return FittedSteps(steps, table, hours_step)


def _known_start_age(log: StackLog) -> float | None:
    return None if log.start_age is None else _AgeOfThisLog(log.start_age)


def _count_from(table: Any, start_age: float) -> pd.DataFrame:
    hours = operating_hours_of(table := as_frame(table))
    return table.assign(operating_hours=hours - hours[0] + start_age)


def _hours_step(log: StackLog, settings: Settings, hindsight: bool) -> OperatingHoursTransformer:
    unstated = isinstance(settings.gaps, str) and settings.gaps == "auto"
    voltage, current = electrical_names(log.rows, log.signal)
    return OperatingHoursTransformer(
        "outage" if unstated and log.has_no_time_off else settings.gaps,
        hindsight=hindsight,
        columns=None if voltage in (None, "voltage") else (voltage, current),
        start_age=_known_start_age(log),
        layout="stack",
    )


def _screener(log: StackLog, settings: Settings, hindsight: bool) -> LogScreener:
    """Return the first step, for the columns that the others will use."""
    signal = "voltage" if log.signal == "rplr" else log.signal
    ranges = {
        find_signal(log.rows, log.source, column or signal, "valid_range"): bounds
        for column, bounds in dict(settings.valid_range or {}).items()
    }
    used = [signal, *_condition_columns(log, settings.conditions, log.rows)]
    factors = [name for name in settings.factors or () if name in log.rows]
    used += [
        name for name in factors if is_a_temperature(str(name)) and log.rows[name].dtype.kind == "f"
    ]
    return LogScreener(
        [column for column in dict.fromkeys(used) if column in log.rows],
        valid_range=ranges,
        missing_values=settings.missing_values or (),
        jumps=False,
        hindsight=hindsight,
        layout="stack",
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
