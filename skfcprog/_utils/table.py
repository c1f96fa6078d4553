"""The long fleet table: a stack id, a time and signals, from an array or a data frame."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from skfcprog._utils.validation import FloatArray


class TableMixin:
    """Marks an estimator that reads the stack and time columns itself."""


@dataclass(frozen=True)
class Table:
    """A long table whose stack and time columns have been found.

    A frame names them `stack` and `time`; without `stack` it is one stack, and without `time`
    its first column besides the stack is the time. An array has them at positions 0 and 1.
    """

    frame: pd.DataFrame
    stack_column: int | None
    time_column: int
    time: FloatArray

    @classmethod
    def parse(cls, X: Any, *, one_stack: bool = False) -> "Table":
        """Read `X`; with `one_stack`, an array has no stack column and starts with the time."""
        frame = _as_frame(X)
        names = list(frame.columns)
        if is_named(frame):
            stack = names.index("stack") if "stack" in names else None
        else:
            stack = None if one_stack else 0
        others = [position for position in range(len(names)) if position != stack]
        if not others or frame.empty:
            raise ValueError(
                f"X has {len(frame)} sample(s) and {len(names)} feature(s); a fleet table needs "
                "rows, and the columns stack, time and then the signals."
            )
        time_column = names.index("time") if "time" in names else others[0]
        time = _numbers(frame, time_column)
        if np.isnan(time).any():
            raise ValueError("The time column of X contains NaN; drop the rows that have no time.")
        if stack is not None:
            ids = frame.iloc[:, stack]
            if ids.isna().any() or ids.isin([np.inf, -np.inf]).any():
                raise ValueError("The stack column of X contains NaN or inf; give each row an id.")
        return cls(frame, stack, time_column, time)

    @property
    def signal_columns(self) -> list[int]:
        """Positions of every column but the stack and the time."""
        keys = (self.stack_column, self.time_column)
        return [position for position in range(self.frame.shape[1]) if position not in keys]

    @property
    def numeric_signals(self) -> list[int]:
        """Those of the signals that hold numbers."""
        kinds = {k: pd.api.types.infer_dtype(self.frame.iloc[:, k]) for k in self.signal_columns}
        return [k for k in kinds if kinds[k] in ("floating", "integer", "mixed-integer-float")]

    def position(self, column: str | int) -> int:
        """Find a column given by name or by position."""
        names = list(self.frame.columns)
        if isinstance(column, str) and column in names:
            return names.index(column)
        if isinstance(column, int | np.integer) and -len(names) <= column < len(names):
            return int(column) % len(names)
        raise ValueError(
            f"X has no column {column!r}: its {len(names)} feature(s) are {names}. "
            "Give a name for a data frame or a position for an array."
        )

    def values(self, column: str | int) -> FloatArray:
        """Return a column as floats, with NaN where it was not measured."""
        return _numbers(self.frame, self.position(column))

    def take(self, rows: NDArray[np.intp]) -> "Table":
        """Return the table of these row positions."""
        return replace(self, frame=self.frame.iloc[rows], time=self.time[rows])

    def stacks(self) -> dict[Any, NDArray[np.intp]]:
        """Map each stack's id to its row positions in time order; ties keep the table's order."""
        if self.stack_column is None:
            return {0: np.argsort(self.time, kind="stable")}
        try:
            codes, ids = pd.factorize(self.frame.iloc[:, self.stack_column])
        except TypeError as error:
            raise TypeError(
                f"A stack id argument must be a string or a number: {error}."
            ) from error
        order = np.lexsort((self.time, codes))
        groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
        return dict(zip(ids.tolist(), groups, strict=True))


def validate_table(estimator: Any, X: Any, *, reset: bool) -> Table:
    """Parse `X`, and record (`reset`) or check its width and column names on the estimator."""
    frame = _as_frame(X)
    validate_data(estimator, frame, reset=reset, skip_check_array=True)
    table = Table.parse(frame)
    if table.stack_column is None and len(np.unique(table.time)) < len(table.time) / 2:
        raise ValueError(
            f"X has no 'stack' column, but most values of {frame.columns[table.time_column]!r} "
            "repeat, as in a table of several stacks. Name the columns 'stack' and 'time'."
        )
    return table


def is_named(frame: pd.DataFrame) -> bool:
    """Say whether the columns are known by name, not by position."""
    return all(isinstance(name, str) for name in frame.columns)


def _as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "columns") and hasattr(X, "to_pandas"):
        return X.to_pandas()
    return pd.DataFrame(check_array(X, dtype=None, ensure_all_finite=False))


def _numbers(frame: pd.DataFrame, position: int) -> FloatArray:
    column, name = frame.iloc[:, position], frame.columns[position]
    if column.dtype.kind in "mMc":
        raise ValueError(f"Column {name!r} of X holds {column.dtype}; give plain numbers (hours).")
    try:
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    except ValueError as error:
        raise ValueError(f"Column {name!r} of X must be numeric: {error}.") from error
    if np.isinf(values).any():
        raise ValueError(f"Column {name!r} of X contains infinity; use NaN for a missing value.")
    return values
