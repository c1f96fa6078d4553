"""Numbers that stand for dates: Unix time, compact dates and spreadsheet serials."""

import numpy as np
import pandas as pd

from skfcprog._utils.series import odd_stride
from skfcprog._utils.validation import FloatArray

_PER_HOUR = {"s": 3600, "ms": 3.6e6, "µs": 3.6e9, "ns": 3.6e12}
# In hours since 1970: the years 2001 and 2096.
_UNIX_RANGE = 1e9 / 3600, 4e9 / 3600
# A spreadsheet counts the days since 1900. The range is that of the years 2000 to 2070.
SERIAL_1970 = 25_569
_SERIAL_RANGE = (36_526, 62_093)
_COMPACT_DIGITS = (8, 10, 12, 14)
_LOGGER_SECONDS = np.outer([1, 60], [1, 2, 5, 10, 15, 20, 30, 60, 120, 240, 360, 480, 720])


def typical(values: FloatArray) -> float:
    """Return a middle value, which a stray row cannot move."""
    known = values[:: odd_stride(len(values), 1000)]
    known = np.sort(known[~np.isnan(known)])
    return float(known[len(known) // 2]) if len(known) else np.nan


def unix_unit(values: FloatArray) -> str | None:
    """Return the unit in which the values are Unix times of this century, if there is one."""
    middle = typical(values)
    fits = (
        unit for unit, size in _PER_HOUR.items() if _UNIX_RANGE[0] < middle / size < _UNIX_RANGE[1]
    )
    return next(fits, None)


def like_serials(values: FloatArray) -> bool:
    """Whether the values lie where a spreadsheet's dates do, and as closely together."""
    low, high = np.nanquantile(values[:: odd_stride(len(values), 1000)], [0.05, 0.95])
    return bool(_SERIAL_RANGE[0] < low and high < _SERIAL_RANGE[1] and high - low < 0.1 * low)


def steps_like_days(values: FloatArray) -> bool:
    """Whether the usual step is one that a logger is set to if in days, and none if in hours."""
    step = abs(typical(np.diff(values)))
    in_days, in_hours = (
        np.isclose(step * seconds, _LOGGER_SECONDS, rtol=0.01).any() for seconds in (86_400, 3600)
    )
    return bool(in_days and not in_hours)


def compact_dates(values: FloatArray) -> FloatArray | None:
    """Read 20250314 or 20250314083000 as hours since 1970, if nearly all values are dates."""
    middle = typical(values)
    digits = next((n for n in _COMPACT_DIGITS if 1990 <= middle / 10 ** (n - 4) < 2100), None)
    if digits is None:
        return None
    stamps = values * 10.0 ** (14 - digits)
    days, codes = np.unique(np.nan_to_num(stamps // 1e6).clip(19e6, 22e6), return_inverse=True)
    dates = pd.to_datetime([f"{day:08.0f}" for day in days], format="%Y%m%d", errors="coerce")
    hour, minute, second = stamps // 1e4 % 100, stamps // 100 % 100, stamps % 100
    since_1970 = ((dates - pd.Timestamp(0)) / pd.Timedelta(hours=1)).to_numpy()[codes]
    hours = since_1970 + hour + minute / 60 + second / 3600
    hours[(hour > 23) | (minute > 59) | (second >= 61)] = np.nan
    return hours if np.isfinite(hours).sum() >= 0.98 * np.isfinite(values).sum() else None


def calendar_hours(values: FloatArray) -> FloatArray | None:
    """Return hours since 1970 for a column that is named as dates, if its numbers are."""
    if (hours := compact_dates(values)) is not None:
        return hours
    if unit := unix_unit(values):
        return values / _PER_HOUR[unit]
    return (
        24 * (values - SERIAL_1970)
        if np.isfinite(typical(values)) and like_serials(values)
        else None
    )
