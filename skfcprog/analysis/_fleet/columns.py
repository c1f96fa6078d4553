"""Find a fleet's signal, factors and usage, and give them one name and one unit in every stack."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from skfcprog._records.columns import find_column, find_signal, only_signal
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.headings import UNIT_SIZES, parse_label
from skfcprog._signals.load import may_be_its_current
from skfcprog._signals.units import in_unit_of
from skfcprog._utils.frames import floats
from skfcprog.io import (
    FleetFiles,
    LogError,
    Source,
    cell_columns,
    columns_like,
    first_rows,
    with_summed_voltage,
)
from skfcprog.preprocessing import USAGE_KINDS

_ROWS_FOR_THE_COLUMNS = 1000


def with_columns_found(log: StackLog, settings: Settings) -> Settings:
    """Return the settings with their columns named as in this log, or as in the list of stacks."""
    table, source = log.rows, log.source
    factors = [_factor_name(log, settings, name) for name in settings.factors or ()]
    usage = [
        name if name in USAGE_KINDS else find_signal(table, source, name, "usage")
        for name in settings.usage or ()
    ]
    settings = replace(settings, factors=factors or None, usage=usage or settings.usage)
    wanted = settings.signal or only_signal(table, source, settings)
    if wanted == "voltage" and wanted not in table and cell_columns(table):  # they will be summed
        return replace(settings, signal=wanted)
    if wanted == "power" and {"voltage", "current"} <= set(table):
        return replace(settings, signal=wanted)
    return replace(settings, signal=find_signal(table, source, wanted))


def with_shared_names(log: StackLog, settings: Settings) -> tuple[StackLog, Settings]:
    """Give a stack's columns the names that were settled, however its own files spell them."""
    if settings.signal is None:
        settings = with_columns_found(log, settings)
    rows = _with_the_signal(_without_a_false_current(log), settings.signal)
    in_use = [str(settings.signal), *(settings.factors or ()), *(settings.usage or ())]
    for name in (name for name in in_use if name not in USAGE_KINDS):
        rows = _filled_from_other_units(rows, name, [*in_use, *UNIT_SIZES])
        if name in rows:
            continue
        with suppress(ValueError):
            own = find_column(rows, log.source, name, "signal")
            is_measured = rows[own].dtype.kind in "iuf" and parse_label(own).unit
            is_in_another_unit = is_measured and name in (settings.factors or ())
            if own not in in_use and not is_in_another_unit:
                rows = rows.rename(columns={own: name})
        if name not in rows:  # as it would be in one table of all stacks
            rows = rows.assign(**{name: np.nan})
    return replace(log, rows=rows), settings


def refuse_a_hopeless_run(files: FleetFiles, settings: Settings) -> None:
    """Raise the first file's refusal at once, unless some other file shows that it may go well."""
    unreadable: list[LogError] = []
    lacking: list[LogError] = []
    seen: list[pd.DataFrame] = []
    for table in first_rows(files):
        if isinstance(table, LogError):
            unreadable.append(table)
            continue
        log = StackLog.of(table)
        if (refusal := _refusal_of(log, settings)) is None:
            return
        lacking.append(refusal)
        # A stack's columns may be spread over its files.
        seen.append(log.rows.iloc[:_ROWS_FOR_THE_COLUMNS])
        if _refusal_of(replace(log, rows=pd.concat(seen)), settings) is None:
            return
    raise (lacking or unreadable)[0]


def _refusal_of(log: StackLog, settings: Settings) -> LogError | None:
    try:
        with_columns_found(log, settings)
    except ValueError as error:
        return LogError(f"{log.source.paths[0]}: {error}")
    return None


def _factor_name(log: StackLog, settings: Settings, wanted: str) -> str:
    if settings.stacks is not None:
        with suppress(ValueError):
            return find_column(settings.stacks, Source(), wanted, "factor")
    name = find_column(log.rows, log.source, wanted, "factor")
    key = parse_label(str(name)).key
    with_a_unit = [k for k in log.rows if parse_label(str(k)).key == key and parse_label(k).unit]
    if with_a_unit and name not in with_a_unit and log.rows[name].hasnans:
        name = with_a_unit[0]  # the other files' columns can be converted only to such a one
    # A unit that the user writes is the one that `what_if` is given in.
    own_unit, found_unit = (parse_label(str(one)).identity[1] for one in (wanted, name))
    converts = in_unit_of(wanted, str(name), np.ones(1)) is not None
    return wanted if own_unit and found_unit and own_unit != found_unit and converts else name


def _filled_from_other_units(rows: pd.DataFrame, name: str, in_use: list[str]) -> pd.DataFrame:
    """Fill a column's gaps from those that other files head otherwise, and so never beside it."""
    if name in UNIT_SIZES:  # the reader has converted it
        return rows
    if name in rows and (rows[name].dtype.kind != "f" or not rows[name].hasnans):
        return rows
    for other in [k for k in rows if k not in in_use and rows[k].dtype.kind in "iuf"]:
        values = in_unit_of(str(name), str(other), floats(rows, other))
        known = floats(rows, name) if name in rows else np.nan
        if values is not None and np.isnan(known + values).all():
            rows = rows.drop(columns=other).assign(**{name: np.fmax(known, values)})
    return rows


def _with_the_signal(rows: pd.DataFrame, signal: str | None) -> pd.DataFrame:
    """Work out a voltage from the cells or a power from its factors, as for one stack."""
    if signal == "power" and signal not in rows and {"voltage", "current"} <= set(rows):
        return rows.assign(power=rows["voltage"] * rows["current"])
    return with_summed_voltage(rows) if signal == "voltage" else rows


def _without_a_false_current(log: StackLog) -> pd.DataFrame:
    """Drop a current that was taken for its unit alone, if the voltage does not answer to it."""
    rows = log.rows
    voltages = ["voltage"] if "voltage" in rows else columns_like(rows, "voltage")
    if "current" not in rows or not voltages or "current" not in log.source.roles_taken_by_unit:
        return rows
    if may_be_its_current(floats(rows, "current"), floats(rows, voltages[0])):
        return rows
    return rows.drop(columns="current")
