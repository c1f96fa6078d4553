"""The long fleet table: a stack id, a time and signals, from an array or a data frame."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_array

from skfcprog._utils.conversion import unmasked
from skfcprog._utils.validation import FloatArray


class TableMixin:
    """Marks an estimator that reads the stack and time columns itself."""


_NUMBERS = ("floating", "integer", "mixed-integer-float")


@dataclass(frozen=True)
class Table:
    """A long table whose stack and time columns have been found.

    A frame names them `stack` and `time`; without `stack` it is one stack. Without `time`, the
    time is an index or a column of dates or durations, or else the first column besides the
    stack. An array has the two at positions 0 and 1.
    """

    frame: pd.DataFrame
    stack_column: int | None
    time_column: int | None  # None where the index is the time
    time: FloatArray

    @classmethod
    def parse(cls, X: Any, *, one_stack: bool = False, dates: bool = False) -> "Table":
        """Read `X`; with `one_stack`, an array has no stack column and starts with the time.

        With `dates`, timestamps become hours since each stack's first. Without, they are refused,
        as a model that goes by age cannot tell the age from them.
        """
        frame = as_frame(X)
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
        ids = None if stack is None else frame.iloc[:, stack]
        if ids is not None and (ids.isna().any() or _infinite(ids)):
            raise ValueError("The stack column of X contains NaN or inf; give each row an id.")
        time_column = _time_column(frame, others)
        clock = frame.index.to_series() if time_column is None else frame.iloc[:, time_column]
        time = _hours(clock, ids, dates)
        if np.isnan(time).any():
            raise ValueError("The time column of X contains NaN; drop the rows that have no time.")
        return cls(frame, stack, time_column, time)

    @property
    def signal_columns(self) -> list[int]:
        """Positions of every column but the stack and the time."""
        keys = (self.stack_column, self.time_column)
        return [position for position in range(self.frame.shape[1]) if position not in keys]

    @property
    def ids(self) -> np.ndarray:
        """Each row's stack."""
        if self.stack_column is None:
            return np.zeros(len(self.time), dtype=np.intp)
        return self.frame.iloc[:, self.stack_column].to_numpy()

    @property
    def numeric_signals(self) -> list[int]:
        """Those of the signals that hold numbers."""
        frame, types = self.frame, self.frame.dtypes.tolist()
        return [
            k
            for k in self.signal_columns
            if types[k].kind in "fiu" or pd.api.types.infer_dtype(frame.iloc[:, k]) in _NUMBERS
        ]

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

    def values(self, column: str | int, *, infinite: bool = False) -> FloatArray:
        """Return a column as floats, with NaN where it was not measured."""
        return _numbers(self.frame.iloc[:, self.position(column)], infinite)

    def current(self, column: str | int | None = None) -> FloatArray | None:
        """Return the given column, or else the one named `current` if there is one."""
        if column is None and "current" not in self.frame.columns:
            return None
        return self.values("current" if column is None else column)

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

    def last_rows(self) -> NDArray[np.intp]:
        """Return the position of each stack's last row."""
        return np.array([rows[-1] for rows in self.stacks().values()])

    def views(self) -> dict[Any, Any]:
        """Return `stacks`, with a slice for a sorted log: that spares the copies of a large one."""
        if self.stack_column is None and (self.time[1:] >= self.time[:-1]).all():
            return {0: slice(None)}
        return self.stacks()


class ByStack:
    """A column that is filled through `Table.views`. One stack's values are taken with no copy."""

    def __init__(self, n_rows: int) -> None:
        self._n_rows = n_rows

    @cached_property
    def values(self) -> FloatArray:
        return np.full(self._n_rows, np.nan)

    def __setitem__(self, rows: Any, values: FloatArray) -> None:
        if isinstance(rows, slice):
            self.values = values
        else:
            self.values[rows] = values


def is_named(frame: pd.DataFrame) -> bool:
    """Say whether the columns are known by name, not by position."""
    return all(isinstance(name, str) for name in frame.columns)


def as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "columns") and hasattr(X, "to_pandas"):
        return X.to_pandas()
    return pd.DataFrame(check_array(unmasked(X), dtype=None, ensure_all_finite=False))


def _infinite(ids: pd.Series) -> bool:
    could_be = ids.dtype.kind == "f" or ids.dtype == object
    return could_be and bool(ids.isin([np.inf, -np.inf]).any())


def _time_column(frame: pd.DataFrame, candidates: list[int]) -> int | None:
    if "time" in frame.columns:
        return list(frame.columns).index("time")
    if frame.index.dtype.kind in "mM":
        return None
    return next((k for k in candidates if frame.dtypes.iloc[k].kind in "mM"), candidates[0])


def _hours(clock: pd.Series, ids: pd.Series | None, dates: bool) -> FloatArray:
    if clock.dtype == object:  # as in an array of ids, stamps and signals
        clock = clock.infer_objects()
    if clock.dtype.kind == "M" and dates:
        first = clock.min() if ids is None else clock.groupby(ids.to_numpy()).transform("min").array
        clock = clock - first
    return _numbers(clock / pd.Timedelta(hours=1) if clock.dtype.kind == "m" else clock)


def _numbers(column: pd.Series, infinite: bool = False) -> FloatArray:
    name = "The index" if column.name is None else f"Column {column.name!r}"
    if column.dtype.kind in "mMc":
        raise ValueError(f"{name} of X holds {column.dtype}; give plain numbers (hours).")
    try:
        plain = column.dtype == np.float64
        values = column.to_numpy() if plain else column.to_numpy(np.float64, na_value=np.nan)
    except ValueError as error:
        raise ValueError(f"{name} of X must be numeric: {error}.") from error
    if not infinite and np.isinf(values).any():
        raise ValueError(f"{name} of X contains infinity; use NaN for a missing value.")
    return values
