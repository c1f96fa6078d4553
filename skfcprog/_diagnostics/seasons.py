"""Slow changes of the conditions, such as a season, that can pass for ageing or hide it.

What a condition does within a day is no ageing, so that shows what it does over months.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from skfcprog._records.indicator import Indicator
from skfcprog._signals.headings import quantity_of
from skfcprog._signals.temperature import temperature_column
from skfcprog._utils.conversion import DAY
from skfcprog._utils.frames import floats
from skfcprog._utils.series import odd_stride
from skfcprog._utils.validation import FloatArray
from skfcprog.io import cell_columns
from skfcprog.preprocessing import operating_hours_of

_FEWEST_DAYS = 7
_ROWS_SAMPLED = 50_000
# An effect is believed if the days agree on it to within so many standard errors.
_STANDARD_ERRORS = 5.0
# In a temperate climate the year's swing of temperature is some three times the day's.
_YEAR_TO_DAY = 3.0
# A condition counts from this share of the trend, and a drift from this share of its value.
_SHARE_OF_THE_TREND = 0.25
_SMALL_DRIFT = 0.03


def drifting_conditions(indicator: Indicator) -> Iterator[tuple[str, float]]:
    """Yield each condition that changes too little within a day to be corrected, and its drift."""
    conditions = (indicator.reference or {}).get("conditions", {})
    for name, hourly in _by_hour(indicator, list(conditions)).items():
        days = hourly.dropna().groupby(lambda hour: hour // DAY)
        drift = float(np.ptp(days.median())) if days.ngroups else 0.0
        # Past this, the error of the learned effect, over the drift, exceeds the signal's scatter.
        reach = days.std().dropna().median() * np.sqrt(hourly.count())
        if drift > max(reach, _SMALL_DRIFT * abs(conditions[name])):
            yield name, drift


def confounding_columns(indicator: Indicator) -> Iterator[tuple[str, float]]:
    """Yield each uncorrected column that explains much of the trend, and its share of that."""
    table, corrected = indicator.table, (indicator.reference or {}).get("conditions", {})
    known = {"time", "current", "operating_hours", "reference_voltage", indicator.name, *corrected}
    known |= set(cell_columns(table.columns))
    numbers = table.select_dtypes("number").columns
    names = [name for name in numbers if name not in known and not quantity_of(str(name))]
    if not names or indicator.kind is None or indicator.shows_the_load:
        return
    signal = _signal_by_hour(indicator)
    columns = _by_hour(indicator, [indicator.name, *names]).reindex(signal.index)
    as_logged = columns.pop(indicator.name)
    shares, of_the_logged = (
        _daily_effects(one, columns) * _slopes(columns) / _slopes(one.to_frame()).item()
        for one in (signal, as_logged)
    )
    # A column that explains the whole trend, such as an efficiency, is the signal in another form.
    is_the_signal = np.fmin(abs(shares - 1), abs(of_the_logged - 1)) < _SHARE_OF_THE_TREND / 2
    counts = (shares.abs() > _SHARE_OF_THE_TREND) & ~is_the_signal
    yield from shares[counts].sort_values(key=abs, ascending=False).items()


def unexplained_season(indicator: Indicator) -> float:
    """Return the likely amplitude of a season that no logged temperature takes out, or 0."""
    if indicator.kind is None or (indicator.load_range and not indicator.reference):
        return 0.0
    if any(drifting_conditions(indicator)):
        return float(np.ptp(_signal_by_hour(indicator).rolling(int(DAY), 1).median()) / 2)
    if temperature_column(indicator.table.columns) or (indicator.reference or {}).get("conditions"):
        return 0.0
    signal = _signal_by_hour(indicator)
    angle = 2 * np.pi * indicator.clock.to_clock(signal.index) / DAY
    waves = pd.DataFrame({"sin": np.sin(angle), "cos": np.cos(angle)}, signal.index)
    return _YEAR_TO_DAY * float(np.hypot(*_daily_effects(signal, waves)))


def _daily_effects(signal: pd.Series, columns: pd.DataFrame) -> pd.Series:
    """Regress the signal's changes within days on each column's; 0 where the days disagree."""
    first_of_a_day = np.unique(signal.index.to_numpy() // DAY, return_index=True)[1]
    if len(first_of_a_day) < _FEWEST_DAYS or len(signal) <= DAY:
        return pd.Series(0.0, columns.columns)
    values = np.column_stack([signal, columns.to_numpy(float)])
    half = int(DAY) // 2
    changes = np.zeros(values.shape)
    around = sliding_window_view(values, 2 * half + 1, axis=0).mean(axis=2)
    changes[half:-half] = np.nan_to_num(values[half:-half] - around)
    products = np.add.reduceat(changes[:, :1] * changes[:, 1:], first_of_a_day)
    error = products.std(axis=0, ddof=1) / np.sqrt(len(products))
    significant = np.abs(products.mean(axis=0)) > _STANDARD_ERRORS * error
    squares = np.where(significant, (changes[:, 1:] ** 2).sum(axis=0), np.inf)
    return pd.Series(products.sum(axis=0) / squares, columns.columns)


def _slopes(columns: pd.DataFrame) -> pd.Series:
    centred_hours: FloatArray = columns.index.to_numpy() - columns.index.to_numpy().mean()
    return (columns - columns.mean()).mul(centred_hours, axis=0).sum() / (
        centred_hours @ centred_hours or 1.0
    )


def _signal_by_hour(indicator: Indicator) -> pd.Series:
    hours, values = indicator.measured
    return pd.Series(values).groupby(np.ceil(hours)).mean()


def _by_hour(indicator: Indicator, names: list[str]) -> pd.DataFrame:
    if not names:
        return pd.DataFrame()
    rows = np.flatnonzero(indicator.running)
    rows = rows[:: odd_stride(len(rows), _ROWS_SAMPLED)]
    columns = pd.DataFrame({name: floats(indicator.table, name)[rows] for name in names})
    return (
        columns.where(np.isfinite(columns))
        .groupby(np.ceil(operating_hours_of(indicator.table)[rows]))
        .mean()
    )
