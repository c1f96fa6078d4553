"""Choose the transformers that a log and a question call for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from skfcprog._signals.headings import counts_operation
from skfcprog._signals.kinds import signal_kind
from skfcprog._signals.load import load_range
from skfcprog._signals.temperature import temperature_column
from skfcprog._utils.table import as_frame
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_signal, floats, logged
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    LogScreener,
    OperatingClock,
    OperatingHoursTransformer,
    ReferenceVoltageTransformer,
    RPLRTransformer,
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


@config_context(transform_output="default")
def fit_steps(
    log: pd.DataFrame, name: str, settings: Settings, chain: Chain
) -> tuple[Pipeline, pd.DataFrame, OperatingHoursTransformer]:
    """Return the fitted steps, their table, and the step that decided which rows are running."""
    if chain.steps is not None:
        steps = clone(chain.steps)
        table = as_frame(steps.fit_transform(log))
        counter = step_of(steps, OperatingHoursTransformer)
        if counter is None or len(counter.running_) != len(table):
            counter = _hour_counter(table, name, settings, chain.hindsight)
            counter.fit(table.drop(columns=counter.name, errors="ignore"))
        return steps, table, counter
    steps, table, counter = screened_and_counted(log, name, settings, chain.hindsight)
    if chain.curve is not None:
        if settings.at_current or settings.conditions:
            raise ValueError("`polarization=` and a reference point are two indicators; give one.")
        _need_voltage_and_current(table, "RPLR")
        last_step: Any = RPLRTransformer(chain.curve)
    elif chain.known_until is None:
        last_step = reference_step(table, counter.running_, name, settings, chain.hindsight)
    else:
        known = table[table[counter.name] <= chain.known_until(counter.clock_)]
        last_step = reference_step(known, counter.running_[: len(known)], name, settings, True)
        if last_step is not None:
            current = settings.at_current or last_step.fit(known).current_
            last_step.set_params(current=current if np.isfinite(current) else None, hindsight=False)
    if last_step is not None:
        table = last_step.fit_transform(table)
        steps = make_pipeline(*steps, last_step)
    return steps, table, counter


@config_context(transform_output="default")
def screened_and_counted(
    log: pd.DataFrame, name: str, settings: Settings, hindsight: bool
) -> tuple[Pipeline, pd.DataFrame, OperatingHoursTransformer]:
    """Run the steps that every log gets."""
    counter = _hour_counter(log, name, settings, hindsight)
    screening = [_screener(log, name, settings, hindsight)] if settings.screen else []
    steps = make_pipeline(*screening, counter)
    return steps, steps.fit_transform(log), counter


def reference_step(
    table: pd.DataFrame, running: np.ndarray, name: str, settings: Settings, hindsight: bool
) -> ReferenceVoltageTransformer | None:
    """Return the step that brings the signal to a reference point, if it needs one."""
    voltage = "voltage" if name == "power" else name
    own_temperature = temperature_column(table.columns)
    conditions_off = settings.conditions is not None and not len(settings.conditions)
    ambient = None if own_temperature or conditions_off else _ambient_column(table)
    if settings.at_current is None and not settings.conditions:
        if kind_of(table, name) not in ("voltage", "power") or voltage not in table:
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
        conditions=_condition_columns(table, settings.conditions),
        temperature="auto" if own_temperature or ambient else None,
        hindsight=hindsight,
        columns=(voltage, "current"),
    )


def load_range_of(table: pd.DataFrame, running: np.ndarray) -> tuple[float, float] | None:
    return load_range(floats(table, "current"), running) if "current" in table else None


def kind_of(table: pd.DataFrame, name: str) -> str | None:
    return signal_kind(name, floats(table, name) if name in table else np.empty(0))


def step_of(steps: Pipeline, kind: type) -> Any:
    return next((step for _, step in steps.steps if isinstance(step, kind)), None)


def _ambient_column(table: pd.DataFrame) -> str | None:
    """A correction that nobody asked for needs a reading in nearly every hour."""
    name = temperature_column(table.select_dtypes("number"), ambient=True)
    if name is None:
        return None
    return name if table[name].notna().groupby(table["time"] // 1).any().mean() > 0.95 else None


def _hour_counter(
    log: pd.DataFrame, name: str, settings: Settings, hindsight: bool
) -> OperatingHoursTransformer:
    no_time_off = runs_by_its_own_clock(log) or "n_curves" in log.attrs
    gaps = "outage" if settings.gaps == "auto" and no_time_off else settings.gaps
    columns = None
    if "voltage" not in log and kind_of(log, name) == "voltage":
        columns = name, "current" if "current" in log else None
    return OperatingHoursTransformer(gaps, hindsight=hindsight, columns=columns)


def _screener(log: pd.DataFrame, name: str, settings: Settings, hindsight: bool) -> LogScreener:
    """Return the first step, for the columns that the others will use."""
    signal = "voltage" if name == "rplr" else name
    ranges = {
        find_signal(log, column or signal, "valid_range"): bounds
        for column, bounds in dict(settings.valid_range or {}).items()
    }
    used = [
        column
        for column in (signal, *_condition_columns(log, settings.conditions))
        if column in log
    ]
    missing = settings.missing_values or ()
    return LogScreener(
        used, valid_range=ranges, missing_values=missing, jumps=False, hindsight=hindsight
    )


def runs_by_its_own_clock(log: pd.DataFrame) -> bool:
    """Whether the log's own clock stands still with the stack, so that no gap is storage."""
    clocks = [file["columns"]["time"] for file in log.attrs.get("source", {}).get("files", [])]
    return any(c["unit"] == "cycles" or counts_operation(c["name"]) for c in clocks)


def _need_voltage_and_current(log: pd.DataFrame, purpose: str, voltage: str = "voltage") -> None:
    for role, column in ("voltage", voltage), ("current", "current"):
        if logged(log, column) is None:
            raise ValueError(f"{purpose} needs the log's {role}; name its column with `{role}=`.")


def _condition_columns(log: pd.DataFrame, conditions: Any) -> Any:
    if isinstance(conditions, Mapping):
        return {find_signal(log, name, "conditions"): value for name, value in conditions.items()}
    names = [conditions] if isinstance(conditions, str) else conditions or []
    return [find_signal(log, name, "conditions") for name in names]
