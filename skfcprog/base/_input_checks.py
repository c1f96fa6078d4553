"""Check a forecaster's input for what would give a wrong life, such as stray readings."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._signals.faults.overloads import UsualRange
from skfcprog._signals.merged_stacks import refuse_merged_stacks
from skfcprog._utils.conversion import HOURS_FROM_DATES, clock_kind
from skfcprog._utils.robust import clip_spikes, robust_fit
from skfcprog._utils.series import sample
from skfcprog._utils.validation import FloatArray
from skfcprog.base._history import NOISE_FLOOR, History

# So many rows do not come in rising order by chance.
_FEWEST_ROWS_TO_CHECK = 12
# Hours in a millisecond, a second, a minute, an hour and a day.
TIME_UNITS = (1 / 3.6e6, 1 / 3600, 1 / 60, 1.0, 24.0)
_LEAVE_THE_TIME = (
    "Let the time pass unchanged as column 0: ColumnTransformer([('time', 'passthrough', [0]), "
    "('load', step, slice(1, None))]). The forecasters need no scaling."
)
# The test serves a signal like a voltage, whose quartiles are within this share of its median.
_QUARTILE_TOLERANCE = 0.1
# A reading is stray if it jumped by this share of the median, as to open circuit. Where the load
# is known and may explain a jump, the second share applies: that of a dead sensor or an overload.
_LEAP = 0.3
_LEAP_UNDER_LOAD = 0.9
# The models tolerate this many stray readings, unless they are overloads.
_TOLERATED_READINGS = 3
_FEWEST_READINGS = 20
_FEWEST_HELD_OUT = 5


def refuse_dates(values: Any, name: str) -> None:
    if clock_kind(values):
        raise ValueError(
            f"{name} holds dates or durations; give the time in hours, such as {HOURS_FROM_DATES}."
        )


def check_time_is_first(X: Any, rows: FloatArray) -> None:
    """Go by the names, or else see whether a later column or the index runs like a clock."""
    names = getattr(X, "column_names", getattr(X, "columns", []))
    is_time = [str(name).split("__")[-1] == "time" for name in names]
    if any(is_time[:1]):
        return
    steps = np.diff(rows, axis=0)
    repeats = np.count_nonzero(steps[:, 0] == 0) > len(rows) / 2
    is_clock = not repeats and ((steps[:, 0] >= 0).all() or (steps[:, 0] <= 0).all())
    if getattr(getattr(X, "index", None), "dtype", np.dtype(int)).kind in "mM" and not is_clock:
        raise ValueError(
            "The time of X is its index, and a forecaster reads column 0; insert it with "
            "X.insert(0, 'time', (X.index - X.index.min()) / pandas.Timedelta(hours=1))."
        )
    later_clock = len(rows) >= _FEWEST_ROWS_TO_CHECK and (steps[:, 1:] > 0).all(axis=0).any()
    if any(is_time) or (later_clock and not is_clock):
        raise ValueError(
            "The time must be column 0 of X, before the load, but a later column looks like the "
            f"time. Reorder the columns, or name column 0 'time'. {_LEAVE_THE_TIME}"
        )


def refuse_a_fleet(X: Any, time: FloatArray, values: FloatArray, load: FloatArray) -> None:
    refuse_merged_stacks(
        X if isinstance(X, pd.DataFrame) else pd.DataFrame(),
        time,
        lambda: [values],
        lambda: list(load.T),
        "A forecaster takes one stack. Fit it on each by itself, or give the fleet to RULRegressor "
        "or benchmark. If it is one stack, sort its rows by time and leave the ids out.",
    )


def warn_of_held_out_rows(history: History, time: FloatArray) -> None:
    """Warn if the rows asked for are missing from amid the history, as a shuffled fold's are."""
    inside = np.unique(time[time < history.time[-1]])
    if len(inside) < max(len(np.unique(time)) / 2, _FEWEST_HELD_OUT):
        return
    places = history.row_time.searchsorted(inside)
    if (history.row_time[places] == inside).any():
        return
    # An even grid for a plot is finer or coarser than the rows, and does not just fill their gaps.
    gaps = np.diff(history.row_time, prepend=-np.inf)[places]
    is_a_grid = np.allclose(np.diff(inside), inside[1] - inside[0], rtol=1e-6, atol=0)
    if not is_a_grid or (gaps > 1.5 * history.step).all():
        warnings.warn(
            "These times lie before the last one fitted, so the results are interpolated and no "
            "forecasts. As a score they are far too good. To cross-validate, split forward in "
            "time with ForwardSplit or TimeSeriesSplit, and not with KFold or a shuffle.",
            stacklevel=4,
        )


def refuse_standardised(time: FloatArray) -> None:
    if abs(time.mean()) < 1e-9 and abs(time.std() - 1) < 1e-9:
        raise ValueError(
            f"The time was standardised, so a RUL would not be in hours. {_LEAVE_THE_TIME}"
        )


def check_time_kept(step: Any, before: Any, after: Any, units: tuple[float, ...]) -> None:
    """Refuse a pipeline's step unless its column 0 is a column it was given, times a unit."""
    if clock_kind(before):  # turning dates into hours is what the step is for
        return
    try:
        given, time = np.asarray(before, dtype=np.float64), np.asarray(after, np.float64)[:, :1]
    except (TypeError, ValueError):
        return
    elapsed, given = time - time[0], given.reshape(len(time), -1)
    for unit in units:
        # A few rows are enough, and keep this cheap beside a forecast.
        rows = slice(None, None, len(time) // 100 + 1)
        same = np.isclose(unit * (given[rows] - given[0]), elapsed[rows], rtol=1e-4, atol=1e-9)
        if same.all(axis=0).any():
            return
    raise ValueError(
        f"{type(step).__name__} changes the time, so the forecaster's lives are not in the hours "
        f"of X. Transform X beforehand if that is meant. {_LEAVE_THE_TIME}"
    )


def load_matters(running: History) -> bool:
    """Whether the load moves the indicator by more than all else that is off a bent line."""
    if len(running.time) < _FEWEST_READINGS or not running.load.shape[1]:
        return False
    terms = LoadTerms.of(running.load)
    if not terms.columns:
        return False
    rows = sample(np.arange(len(running.time), dtype=np.float64)).astype(np.intp)
    values, load = running.values[rows], running.load[rows]
    age = (running.time[rows] - running.time[0]) / running.span
    bent_line = np.column_stack([np.ones(len(age)), age, np.sqrt(age)])
    without, with_load = (
        np.var(clip_spikes(robust_fit(design, values)[1]))
        for design in (bent_line, np.hstack([bent_line, terms.immediate(load)]))
    )
    return bool(without > 2 * with_load + (NOISE_FLOOR * values.std()) ** 2)


def warn_of_stray_readings(running: History) -> None:
    """Warn of stops and sensor faults, which a forecaster takes for the stack's health."""
    values = running.values
    if len(values) < _FEWEST_READINGS:
        return
    low, median, high = np.quantile(sample(values), [0.25, 0.5, 0.75])
    if high - low < _QUARTILE_TOLERANCE * abs(median):
        limit = (_LEAP_UNDER_LOAD if running.load.shape[1] else _LEAP) * abs(median)
    else:
        limit = np.inf
    overloaded = UsualRange.of(values).overloads(values)
    far = overloaded | (np.abs(values - median) > limit)
    if far.sum() <= _TOLERATED_READINGS and not overloaded.any():
        return
    # A collapse gets there too, but through the values in between.
    sudden = (np.abs(np.diff(values)) > limit) | overloaded[1:] | overloaded[:-1]
    leaps = np.flatnonzero((far[1:] != far[:-1]) & sudden)
    if len(leaps):
        row = leaps[0] + far[leaps[0] + 1]
        warnings.warn(
            f"y leaps to {values[row]:.4g} at {running.time[row]:g} h, from a usual {median:.4g}, "
            "so the RUL may be wrong. For stops, give the current as X's second column; for "
            "faulty readings, use LogScreener. skfcprog.analysis.analyse_stack does both.",
            stacklevel=3,
        )
