"""Read and change a frame without copying its columns."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.series import odd_stride
from skfcprog._utils.validation import FloatArray


def own_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame that can be changed without touching this one; pandas 3 copies on write."""
    return frame.copy(deep=pd.__version__.startswith("2."))


def add_column(frame: pd.DataFrame, name: str, values: Any, position: int | None = None) -> None:
    """Insert a column, by default as the last, without a copy of it or of the others."""
    column = pd.Series(values, index=frame.index, copy=False)
    with warnings.catch_warnings():
        # Columns are stored separately to save memory, and pandas warns of that from 100 on.
        warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
        frame.insert(
            frame.shape[1] if position is None else position, name, column, allow_duplicates=True
        )


def floats(table: pd.DataFrame, name: str) -> FloatArray:
    """Return a column with NaN where it has no value, and with no copy if it holds floats."""
    column = table[name]
    plain = column.dtype == np.float64
    return column.to_numpy() if plain else column.to_numpy(np.float64, na_value=np.nan)


def logged(table: pd.DataFrame, name: str) -> FloatArray | None:
    """Return a column that the table has, and has a value in."""
    values = floats(table, name) if name in table else None
    return None if values is None or np.isnan(values).all() else values


def thinned(frame: pd.DataFrame, n_rows: int) -> pd.DataFrame:
    """Return evenly spread rows, about so many or more."""
    return frame.iloc[:: odd_stride(len(frame), n_rows)]
