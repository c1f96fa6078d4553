"""Make each factor one thing throughout a fleet: numbers in one unit, or else names."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._records.settings import Settings
from skfcprog._signals.faults.implausible import dead_probe_reading
from skfcprog._signals.headings import parse_label
from skfcprog._signals.temperature import in_celsius, is_a_temperature, is_ambient, is_in_kelvin
from skfcprog._signals.units import in_unit_of
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.io import is_a_name

_DEAD_PROBES_SHARE = 0.25
# In degrees Celsius. A fleet of high-temperature stacks lies wholly above it.
_RUNS_BETWEEN = (0, 120)

# A factor's values, by the table's number and the stack's id.
_ByStack = dict[tuple[int, Any], pd.Series]


def settle_factors(tables: list[FleetStacks], settings: Settings) -> list[FleetStacks]:
    """Return the tables with each factor settled, and a caution of the stacks without a value."""
    everyone = {
        (k, stack): one for k, table in enumerate(tables) for stack, one in table.indicators.items()
    }
    from_paths = {name for table in tables for name in table.source.path_columns}
    settled: dict[str, _ByStack] = {}
    cautions: list[Caution] = []
    for name in tables[0].first.factors:
        columns = {key: one.factors[name] for key, one in everyone.items()}
        columns = _as_numbers_or_names(name, columns, name in from_paths)
        if is_a_temperature(str(name)) and _are_numbers(columns):
            columns = _on_one_scale(name, columns)
            if tables[0].first.kind is not None and _is_screened(name, settings):
                cautions += _check_stack_temperatures(name, columns)
        if lacking := [stack for (_, stack), own in columns.items() if own.isna().all()]:
            cautions.append(
                caution("stacks:no-factor", name=name, stacks=[*dict.fromkeys(lacking)])
            )
        settled[name] = columns
    if not settled:
        return tables

    def with_settled_factors(k: int, table: FleetStacks) -> FleetStacks:
        indicators = {
            stack: replace(
                one, factors=pd.DataFrame({n: own[k, stack] for n, own in settled.items()})
            )
            for stack, one in table.indicators.items()
        }
        return replace(table, indicators=indicators, cautions=tuple(cautions) if k == 0 else ())

    return [with_settled_factors(k, table) for k, table in enumerate(tables)]


def _is_screened(temperature: str, settings: Settings) -> bool:
    """Whether it is judged as a stack's: not the weather, and not where the user gave its range."""
    stated = {parse_label(name).key for name in settings.valid_range or () if name}
    is_stated = parse_label(temperature).key in stated
    return settings.screen and not is_stated and not is_ambient(temperature)


def _as_numbers_or_names(name: str, columns: _ByStack, is_from_paths: bool) -> _ByStack:
    """Settle a factor that is text in some stacks. Designs 1, 2 and 2b are all names."""
    if _are_numbers(columns):
        return columns
    values = {value for own in columns.values() for value in own.dropna().unique()}
    texts = [value for value in values if isinstance(value, str)]
    if not texts or (len(texts) == len(values) and not is_from_paths):
        return columns
    is_a_number = ~np.isnan(pd.to_numeric(np.array(texts, dtype=object), errors="coerce"))
    has_numbers = len(texts) < len(values) or is_a_number.any()
    is_measured = parse_label(name).unit or is_a_temperature(name)
    names = [text for text, number in zip(texts, is_a_number, strict=True) if not number]
    if has_numbers and (is_measured or not any(map(is_a_name, names))):
        return {
            key: pd.to_numeric(own.astype(object), errors="coerce").astype(float)
            for key, own in columns.items()
        }
    return {
        key: own.astype(object).map(_as_name, na_action="ignore") for key, own in columns.items()
    }


def _as_name(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _are_numbers(columns: _ByStack) -> bool:
    return all(own.dtype.kind in "iuf" for own in columns.values())


def _usual_values(columns: _ByStack) -> dict[tuple[int, Any], float]:
    return {key: float(own.dropna().median()) for key, own in columns.items() if own.notna().any()}


def _on_one_scale(name: str, columns: _ByStack) -> _ByStack:
    """Convert the stacks that seem to be in kelvin, if that brings them nearer to the others."""
    usual = _usual_values(columns)
    in_kelvin = [key for key in usual if is_in_kelvin(usual[key])]
    if len(in_kelvin) in (0, len(usual)):
        return columns
    others = np.median([usual[key] for key in usual if key not in in_kelvin])
    converted = {
        key: pd.Series(in_unit_of(name, name, columns[key].to_numpy())) for key in in_kelvin
    }
    nearer = [
        k for k in in_kelvin if 2 * abs(converted[k].median() - others) < abs(usual[k] - others)
    ]
    return columns | {key: converted[key] for key in nearer}


def _check_stack_temperatures(name: str, columns: _ByStack) -> Iterator[Caution]:
    """Empty the stacks whose probe never worked, and name others that no stack would run at."""
    usual = _usual_values(columns)
    dead = dead_probe_reading(np.round(list(usual.values()), 6))
    keys = [key for key in usual if np.allclose(columns[key].dropna(), dead)]
    # A condition that many stacks are tested at need be no fault.
    if 0 < len(keys) <= _DEAD_PROBES_SHARE * len(columns):
        for key in keys:
            columns[key] = columns[key] * np.nan
            del usual[key]
        yield caution("stacks:dead-probe", name=name, value=dead, stacks=[k for _, k in keys])
    celsius = in_celsius(name, np.array(list(usual.values())))
    is_odd = (celsius <= _RUNS_BETWEEN[0]) | (celsius > _RUNS_BETWEEN[1])
    if is_odd.any() and not is_odd.all():
        stacks = [stack for (_, stack), odd in zip(usual, is_odd, strict=True) if odd]
        yield caution("stacks:odd-temperature", name=name, stacks=stacks)
