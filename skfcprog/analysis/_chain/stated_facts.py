"""Find one stack's entries in the logbook and in the list of stacks."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._diagnostics.log_checks import LEVEL_FACTOR
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._utils.conversion import DAY
from skfcprog._utils.frames import logged
from skfcprog._utils.series import sample
from skfcprog._utils.text import listed
from skfcprog.analysis._chain.events import hours_meant
from skfcprog.io import CELL_VOLTAGES, EVENTS, Source, family_of, read_events, read_stacks

_SPREADSHEETS_DAY_0 = datetime(1899, 12, 30)


def with_lists_read(settings: Settings) -> Settings:
    """Read the logbook and the list once, and here, where their files are."""
    return replace(
        settings,
        events=None if settings.events is None else read_events(settings.events),
        stacks=None if settings.stacks is None else read_stacks(settings.stacks),
    )


def add_stated_facts(
    log: StackLog, settings: Settings, stack: Any = None
) -> tuple[StackLog, Settings]:
    """Put a stack's row of the list into its record, and its logbook's entries into the settings.

    Both come from `with_lists_read`. Without its id, the log has to show which stack it is of.
    """
    log = add_listed_facts(log, settings, stack)
    if not isinstance(settings.until, Real | None):
        settings = replace(settings, until=hours_meant(settings.until, log, "until")[0])
    if settings.events is None:
        return log, replace(settings, stacks=None)
    entries = settings.events
    if "stack" in entries:
        named = entries[entries["stack"] != ""]
        entries = _rows_of(named, stack, log, "the logbook")
    times: dict[str, list[str]] = {event: [] for event in EVENTS}
    passed_over = []
    until = settings.until if log.known_until is None else log.known_until
    for when, event in zip(entries["time"], entries["event"], strict=True):
        if event not in EVENTS:
            continue
        when = _as_a_date_if_it_is_no_hour(when, log)
        if _was_still_to_come(when, log, until):
            continue
        if fault := _fault_of(when, event, log):
            passed_over.append(f"{event} at {when!r}, {fault}")
        else:
            times[event].append(when)
    log = replace(
        log,
        entries_passed_over=tuple(passed_over),
        said_to_have_failed=tuple(times["failed"]),
        is_retired=bool(times["retired"]),
    )
    return log, replace(
        settings,
        events=None,
        stacks=None,
        replaced=[*(settings.replaced or ()), *times["replaced"]],
        recalibrated=[*(settings.recalibrated or ()), *times["recalibrated"]],
        since=times["from"][-1] if settings.since is None and times["from"] else settings.since,
    )


def add_listed_facts(log: StackLog, settings: Settings, stack: Any) -> StackLog:
    if settings.stacks is None:
        return log
    rows = _rows_of(Source.without(settings.stacks), stack, log, "the list of stacks")
    if rows.empty:
        return log
    facts = rows.drop(columns="stack").iloc[0].dropna().to_dict()
    if "n_cells" in facts:
        facts["n_cells"] = int(facts["n_cells"])
    faults = _facts_that_the_voltage_belies(facts, log, settings)
    return replace(
        log,
        listed={name: value for name, value in facts.items() if name not in faults},
        start_age=facts.get("start_hours", log.start_age),
        facts_passed_over=tuple(faults.values()),
    )


def _facts_that_the_voltage_belies(
    facts: dict[str, Any], log: StackLog, settings: Settings
) -> dict[str, str]:
    """Word each count of cells and each baseline that is off by far more than any ageing."""
    volts = logged(log.rows, "voltage") if settings.signal in (None, "voltage") else None
    if volts is None or not len(volts := np.abs(sample(volts[np.abs(volts) > 0]))):
        return {}
    level, faults = float(np.quantile(np.unique(volts), 0.75)), {}
    if "n_cells" in facts and not CELL_VOLTAGES[0] <= level / facts["n_cells"] <= CELL_VOLTAGES[1]:
        faults["n_cells"] = f"n_cells cannot be {facts['n_cells']} at {level:.3g} V"
    if "baseline" in facts and not 1 / LEVEL_FACTOR < abs(facts["baseline"]) / level < LEVEL_FACTOR:
        faults["baseline"] = f"baseline cannot be {facts['baseline']:g} beside {level:.3g} V"
    return faults


def _as_a_date_if_it_is_no_hour(when: str, log: StackLog) -> str:
    """Take a number past the log's end for a spreadsheet's day, if that day lies within the log."""
    with suppress(ValueError, OverflowError):
        date = str(_SPREADSHEETS_DAY_0 + timedelta(days=float(when)))
        first, last = log.time.min(), log.time.max()
        if float(when) > last and first <= hours_meant(date, log, "events")[0] <= last:
            return date
    return when


def _was_still_to_come(when: str, log: StackLog, until: float | None) -> bool:
    with suppress(ValueError):
        return until is not None and hours_meant(when, log, "events")[0] > until
    return False


def _fault_of(when: str, event: str, log: StackLog) -> str | None:
    """Say why an entry cannot be placed in the log, if it cannot."""
    try:
        first, last = hours_meant(when, log, event)
    except ValueError:
        if log.date(log.time.max()) is None:
            return "which is no hour, and the log has no dates"
        return "which is neither an hour nor a date that reads in one way"
    if event in ("replaced", "from") and first > log.time.max():
        return "which is after the log's last row"
    if event == "retired" and last + DAY < log.time.max():
        return "though the log goes on after that"
    return None


def _rows_of(table: pd.DataFrame, stack: Any, log: StackLog, called: str) -> pd.DataFrame:
    stack = _id_among(table["stack"], log, called) if stack is None else stack
    return table.loc[[family_of(name) == family_of(str(stack)) for name in table["stack"]], :]


def _id_among(ids: Iterable[str], log: StackLog, called: str) -> Any:
    """Find a log's id among these: the one that was chosen, or by its text columns or its path."""
    is_text = [not pd.api.types.is_float_dtype(kind) for kind in log.rows.dtypes]
    candidates = [*log.rows.iloc[0][is_text]]
    for path in log.source.paths[:1]:
        file = PurePath(path.removesuffix(".gz"))
        candidates += [file.stem, file.parent.name]
    names = {family_of(name): name for name in ids}
    if (chosen := log.source.stack) not in (None, "all") and family_of(str(chosen)) in names:
        return chosen
    found = [name for name in candidates if family_of(str(name)) in names]
    if not found and chosen not in (None, "all"):
        return chosen
    found = found or [*names.values()]
    if len({family_of(str(name)) for name in found}) > 1:
        remedy = ", or use `replaced=`" if called == "the logbook" else ""
        raise ValueError(
            f"{called} is of {listed(names.values())}, and the log does not say which it "
            f"is; keep its own entries{remedy}."
        )
    return found[0] if found else None
