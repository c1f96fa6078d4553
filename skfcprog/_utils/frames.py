"""Change a frame without copying its columns."""

import warnings
from typing import Any

import pandas as pd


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
