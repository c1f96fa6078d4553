"""Settle what is known of a log before any step runs: its signal, its stacks and their events."""

from dataclasses import replace
from typing import Any

import pandas as pd

from skfcprog._records.columns import find_signal, roles_kept_twice, usual_signal
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.headings import parse_label
from skfcprog._utils.table import as_frame
from skfcprog.analysis._chain.events import event_time, split_at_replacements
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.io import lowest_cell_column, read_log, with_summed_voltage
from skfcprog.preprocessing import CheckUpTransformer

_DERIVED_COLUMNS = ["operating_hours", "reference_voltage"]


def as_stack_log(log: Any) -> StackLog:
    """Take a frame whose `time` is in hours as it is, and any other through the reader."""
    frame = as_frame(log)
    in_hours = "time" in frame and frame["time"].dtype.kind in "iuf"
    if in_hours and frame.empty:
        raise ValueError("the log has no rows.")
    return StackLog.of(with_summed_voltage(frame) if in_hours else read_log(frame, sum_cells=True))


def prepare_log(log: StackLog, settings: Settings, chain: ChainOptions) -> list[StackLog]:
    """Return the record of each stack that a log holds in turn. The last is the one in use.

    Every indicator is made of such a record. The log and the settings are those that
    `add_stated_facts` returns.
    """
    stacks = split_at_replacements(prepare_rows(log, settings, chain), settings)
    return [_add_recalibrations_and_vehicles(one, settings) for one in stacks]


def prepare_rows(log: StackLog, settings: Settings, chain: ChainOptions) -> StackLog:
    """Choose the rows, the signal and the columns, which is all that needs no events."""
    log = replace(log, rows=_rows_until(log.rows, settings.until))
    if settings.until is not None:
        log = replace(log, source=log.source.until(log.time[-1]))
    log = replace(log, signal=_choose_signal(log, settings, chain))
    n_cells = log.own_settings(settings).n_cells
    log = replace(log, lowest_cell=_lowest_cell(log, settings), n_cells=n_cells)
    log = _drop_derived_columns(log, chain)
    return _take_curves_as_check_ups(log, settings)


def _rows_until(rows: pd.DataFrame, until: float | None) -> pd.DataFrame:
    """Return the rows up to a time, in time order."""
    if not rows["time"].is_monotonic_increasing:
        rows = rows.sort_values("time", kind="stable")
    if until is None:
        return rows
    if (n_known := rows["time"].searchsorted(until, "right")) == 0:
        raise ValueError(
            f"`until=` is {until:g} h, but the log starts at {rows['time'].min():g} h."
        )
    return rows.iloc[:n_known]


def _choose_signal(log: StackLog, settings: Settings, chain: ChainOptions) -> str:
    if chain.curve is None:
        return find_signal(log.rows, log.source, settings.signal or usual_signal(log.rows))
    if (settings.signal or "rplr").lower() != "rplr":
        raise ValueError(f"`polarization=` serves only the signal rplr, not {settings.signal!r}.")
    return "rplr"


def _lowest_cell(log: StackLog, settings: Settings) -> str | None:
    """Return its column, unless that is the signal itself."""
    name = lowest_cell_column(log.rows)
    if settings.lowest_cell is not None:
        name = find_signal(log.rows, log.source, settings.lowest_cell, "lowest_cell")
    return None if name == log.signal else name


def _drop_derived_columns(log: StackLog, chain: ChainOptions) -> StackLog:
    """Drop the stack's id, and the columns that an earlier run of the steps appended."""
    stale = [name for name in (*_DERIVED_COLUMNS, "stack") if name != log.signal]
    if roles_kept_twice(log.rows, log.source).get(log.signal) == "voltage":
        stale.append("voltage")  # the user wants it as it is headed, and it may be no voltage
    if chain.curve is not None:
        stale.append("rplr")
    stale = [name for name in stale if name in log.rows]
    return replace(log, rows=log.rows.drop(columns=stale)) if stale else log


def _take_curves_as_check_ups(log: StackLog, settings: Settings) -> StackLog:
    if not isinstance(settings.gaps, str) or settings.gaps == "storage":  # the user knows better
        return log
    step = CheckUpTransformer().fit(log.rows)
    return replace(log, rows=step.transform(log.rows), check_ups=step) if step.n_curves_ else log


def _add_recalibrations_and_vehicles(log: StackLog, settings: Settings) -> StackLog:
    """Place the recalibrations in one stack's rows, and note its vehicles."""
    times = (event_time(when, log, "recalibrated") for when in settings.recalibrated or ())
    return replace(log, recalibrated=tuple(sorted(times)), vehicles=_first_and_last_vehicle(log))


def _first_and_last_vehicle(log: StackLog) -> tuple[Any, ...]:
    for name in log.rows:
        if parse_label(str(name)).names_vehicle and len(known := log.rows[name].dropna()):
            return known.iloc[0], known.iloc[-1]
    return ()
