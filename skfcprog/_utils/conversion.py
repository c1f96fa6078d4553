"""Arrays of plain numbers, from input in which a cast alone would go wrong without a word.

A cast turns dates and durations into nanoseconds, and uncovers masked values.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from skfcprog._utils.validation import FloatArray

# In hours.
DAY = 24.0
WEEK = 168.0
YEAR = 8766.0

HOURS_FROM_DATES = "(stamps - stamps.min()) / pandas.Timedelta(hours=1)"
_DURATIONS = (datetime.timedelta, np.timedelta64)
_DATES = (datetime.date, np.datetime64)


def unmasked(values: Any) -> Any:
    """Return a masked array with NaN where it is masked, and anything else as it is."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    if values.dtype.kind in "mM":
        return values.filled(values.dtype.type("NaT"))
    return np.ma.filled(values.astype(object if values.dtype.kind in "OUS" else float), np.nan)


def as_floats(values: Any, name: str) -> FloatArray:
    """Return floats, with durations in hours and NaN where a value is masked; refuse dates."""
    array = np.asarray(unmasked(values))
    kind = clock_kind(array)
    if kind == "M":
        raise ValueError(f"{name} holds dates; give hours, such as {HOURS_FROM_DATES}.")
    if kind == "m":
        hours = pd.to_timedelta(array.ravel()) / pd.Timedelta(hours=1)
        return np.asarray(hours, dtype=np.float64).reshape(array.shape)
    if array.dtype.kind == "O":
        array = np.where(pd.isna(array), np.nan, array)
    return array.astype(np.float64, copy=False)


def clock_kind(values: Any) -> str:
    """Return "M" if an array or a table holds dates, "m" if durations, and otherwise ""."""
    if hasattr(values, "schema") or hasattr(values, "dtypes"):
        return _clock_kind_of_columns(values)
    if issparse(values):  # numbers only, and some kinds refuse to become an array
        return ""
    array = np.asarray(values)
    if array.dtype.kind == "O" and array.size:
        kinds = set(map(type, array.ravel()[:: array.size // 1000 + 1])) - {type(pd.NaT)}
        if any(issubclass(kind, _DATES) for kind in kinds):
            return "M"
        return "m" if any(issubclass(kind, _DURATIONS) for kind in kinds) else ""
    return array.dtype.kind if array.dtype.kind in "mM" else ""


def _clock_kind_of_columns(table: Any) -> str:
    types = table.dtypes if hasattr(table, "dtypes") else table.schema.types
    names = [str(kind).lower() for kind in np.ravel(np.array(types, dtype=object))]
    if any(name.startswith(("date", "timestamp")) for name in names):
        return "M"
    return "m" if any(name.startswith(("time", "duration")) for name in names) else ""


def date_after(start: datetime.datetime, hours: float) -> datetime.datetime | None:
    """Return the date so many hours later, to the second; None for never, or past the year 9999."""
    try:
        return start + datetime.timedelta(seconds=round(3600 * hours))
    except (OverflowError, ValueError):
        return None
