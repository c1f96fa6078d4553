"""Choose the transformers that a log and a question call for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.series import sample
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_signal, logged
from skfcprog.base import find_stops
from skfcprog.io._internal import counts_operation, unit_of
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    LogScreener,
    OperatingHoursTransformer,
    ReferenceVoltageTransformer,
    RPLRTransformer,
)

# A load varies if its 2nd and 98th percentiles lie further apart than this share of the latter.
LOAD_SWING = 0.05


def screener(log: pd.DataFrame, name: str, settings: Settings, hindsight: bool) -> LogScreener:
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
    return LogScreener(used, valid_range=ranges, missing_values=missing, hindsight=hindsight)


def later_steps(
    log: pd.DataFrame,
    name: str,
    settings: Settings,
    curve: PolarizationCurve | None,
    hindsight: bool,
) -> list[Any]:
    """Return the steps from a screened log to the signal `name`."""
    gaps = "outage" if settings.gaps == "auto" and runs_by_its_own_clock(log) else settings.gaps
    steps: list[Any] = [OperatingHoursTransformer(gaps, hindsight=hindsight)]
    if curve is not None:
        if settings.at_current or settings.conditions:
            raise ValueError("`polarization=` and a reference point are two indicators; give one.")
        _need_voltage_and_current(log, "RPLR")
        steps.append(RPLRTransformer(curve))
    elif needs_reference(log, name, settings):
        voltage = "voltage" if name == "power" else name
        _need_voltage_and_current(log, "a reference point", voltage)
        reference = ReferenceVoltageTransformer(
            settings.at_current,
            conditions=_condition_columns(log, settings.conditions),
            hindsight=hindsight,
            columns=(voltage, "current"),
        )
        steps.append(reference)
    return steps


def needs_reference(log: pd.DataFrame, name: str, settings: Settings) -> bool:
    """A percentage of a voltage or a power means nothing until the load is fixed."""
    if settings.at_current is not None or settings.conditions:
        return True
    electrical = name == "power" or unit_of(name) in ("V", "mV")
    if (
        settings.rule.percentage is None
        or not electrical
        or (name == "power" and "voltage" not in log)
    ):
        return False
    return load_range(logged(log, "current")) is not None


def load_range(current: FloatArray | None) -> tuple[float, float] | None:
    """Return the low and the high current of a load that varies, and None for a steady one."""
    if current is None:
        return None
    load = np.abs(sample(current))
    running = load[~find_stops(load)]
    if not len(running):
        return None
    low, high = np.quantile(running, [0.02, 0.98], method="nearest")
    return (float(low), float(high)) if high - low > LOAD_SWING * high else None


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
