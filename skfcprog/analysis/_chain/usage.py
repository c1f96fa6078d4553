"""How a stack has been used, and under which factors, by operating hour."""

import numpy as np
import pandas as pd

from skfcprog._records.columns import find_column, find_signal
from skfcprog._records.indicator import Indicator
from skfcprog._records.settings import Settings
from skfcprog._records.usage import Usage
from skfcprog._signals.load import peak_current
from skfcprog._utils.frames import floats, logged
from skfcprog.preprocessing import (
    USAGE_KINDS,
    UsageTransformer,
    count_usage,
    operating_hours_of,
    sampling_step,
)


def usage_at(indicator: Indicator, settings: Settings) -> Usage | None:
    """Count the use up to each row of the indicator. Totals that its table has are kept."""
    if settings.usage is not None and not len(settings.usage):
        return None
    table, log, running = indicator.table, indicator.stack_log, indicator.running
    counters = [kind for kind in USAGE_KINDS if kind in table and table[kind].dtype.kind in "iuf"]
    named = [name for name in settings.usage or () if name not in USAGE_KINDS]
    counters += [find_signal(table, log.source, name, "usage") for name in named]
    rows, time = _last_rows(indicator), floats(table, "time")

    totals, rated = {}, None
    current = None if log.check_ups else logged(table, "current")
    if current is not None and not set(USAGE_KINDS) <= set(counters):
        rated = settings.rated_current or peak_current(current, running) or None
    if rated and current is not None:
        columns = time, operating_hours_of(table), current, running
        counts = count_usage(UsageTransformer(layout="stack"), rated, rows, *columns)
        totals = dict(zip(USAGE_KINDS, counts.T, strict=True))
    for name in counters:
        totals[name] = _latest(table[name], rows).to_numpy(np.float64, na_value=np.nan)
    if not totals:
        return None
    hours = pd.Index(indicator.X[:, 0], name="hours")
    return Usage(pd.DataFrame(totals, hours), rated, sampling_step(time))


def factors_at(indicator: Indicator, settings: Settings) -> pd.DataFrame:
    """Return each number's mean under load since the row before, and each text's latest value."""
    table, rows, columns = indicator.table, _last_rows(indicator), {}
    for wanted in settings.factors or ():
        if (stated := indicator.stack_log.fact(wanted)) is not None:
            columns[wanted] = stated
            continue
        name = find_column(table, indicator.stack_log.source, wanted, "factor")
        if table[name].dtype.kind not in "iuf":
            columns[name] = _latest(table[name], rows)
            continue
        values = floats(table, name)
        known = indicator.running & np.isfinite(values)
        if settings.screen:
            known &= ~np.isin(values, settings.missing_values or ())
        sums = np.diff(np.cumsum(np.where(known, values, 0))[rows], prepend=0)
        counts = np.diff(np.cumsum(known)[rows], prepend=0)
        columns[name] = sums / np.where(counts > 0, counts, np.nan)
    return pd.DataFrame(columns, index=range(len(rows)))


def _last_rows(indicator: Indicator) -> np.ndarray:
    """Return the table's last row up to each row of the indicator."""
    hours = operating_hours_of(indicator.table)
    return np.maximum(hours.searchsorted(indicator.X[:, 0] + 1e-9, "right") - 1, 0)


def _latest(column: pd.Series, rows: np.ndarray) -> pd.Series:
    """Return the last reading up to each of the rows, if it came after the row before."""
    known = np.flatnonzero(column.notna().to_numpy())
    if not len(known):
        return pd.Series(np.nan, index=range(len(rows)))
    latest = known.searchsorted(rows, "right") - 1
    is_new = np.diff(latest, prepend=-1) > 0
    return column.iloc[known[latest]].reset_index(drop=True).where(is_new)
